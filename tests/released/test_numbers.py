"""Today's answers against those of each release."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.inference.sampling import Sampling
from tests.released.calls import RECORDS, answer, calls_of

SHARES = ["cp", "cp_bias_eliminated", "power", "cp_all"]
LATER_CAUTIONS = re.compile(
    r"The \w+ arm is small.*?use sandwich_adjusted\."
    r"|The interval is too short: the IQR.*?sandwich_adjusted\."
    r"|[\d.]+% of the target population has nobody.*?extrapolates to them\."
    r"| Or use estimator=dr_spline, which fits that trend\."
)


def corrected(released):
    """Version 0.1 gave a share of 0 or 1 a Monte Carlo SE of 0. It is now that with two hits and two misses added."""
    for name in (name for name in SHARES if f"{name}_mcse" in released):
        n = released["n"] + 4
        released.loc[released[name].isin([0, 1]), f"{name}_mcse"] = (2 / n * (1 - 2 / n) / n) ** 0.5
    return released


def without_corrected_tmle(released, today):
    """Plain TMLE changed where R's bounds touch a score, and both kinds now say what they bounded."""
    if not {"message", "n_treated"} <= set(released):
        return released, today
    scenario = [today[name] for name in ("model", "effect", "correct", "estimand", "replicate")]
    bounded = today["message"].astype(str).str.contains("scores were bounded", na=False)
    kept = (today["method"] != "tmle") | ~bounded.groupby(scenario).transform("any")
    return released[kept], today.assign(message=released["message"].where(bounded, today["message"]))[kept]


def without_later_cautions(today):
    """Up to version 0.2 a simulation was silent on a small arm, a misleading IQR, and rows without a counterpart."""
    if "message" not in today or today["message"].isna().all():
        return today
    message = today["message"].str.replace(LATER_CAUTIONS, "", regex=True).str.strip()
    return today.assign(message=message.mask(message == ""))


def with_t_for_the_grouped_jackknife(released, groups):
    """Up to version 0.2 its interval was normal without clusters, and so too short."""
    if not {"method", "lower"} <= set(released) or not (released["method"] == "jackknife").any():
        return released
    rows = released[(released["method"] == "jackknife") & released.reindex(columns=["df"])["df"].isna()]
    is_ratio = rows.reindex(columns=["scale"])["scale"].notna()
    centre, upper = (rows[name].mask(is_ratio, np.log(rows[name].abs())) for name in ("estimate", "upper"))
    reach = rows["se"] * stats.t.ppf(stats.norm.cdf((upper - centre) / rows["se"]), groups - 1)
    limits = {"lower": centre - reach, "upper": centre + reach}
    right = {name: limit.mask(is_ratio, np.exp(limit)) for name, limit in limits.items()}
    released.update(
        pd.DataFrame(right | {"p_value": 2 * stats.t.sf(centre.abs() / rows["se"], groups - 1), "df": groups - 1.0})
    )
    return released


def with_the_default_shift(released):
    """Up to version 0.3 a parameter that a scenario left at its default was shown as NaN, which it was not."""
    return released.fillna({"process.shift": 0.0})


def without_cautions(table):
    """A printed table's closing remarks, which have been reworded, follow the line on the Monte Carlo SEs."""
    return table.loc[: table.index[table["line"] == "shows them all."][0]] if "line" in table else table


def assert_same(today, released):
    assert [column for column in today if column in released] == list(released)
    # Refits converge to about 1e-7, and another processor rounds differently.
    pd.testing.assert_frame_equal(today[list(released)], released, rtol=1e-6, atol=1e-12, check_dtype=False)


@pytest.mark.parametrize("name", calls_of("87457ef"))
def test_equals_version_0_1(name):
    released = corrected(pd.read_csv(RECORDS / "87457ef" / f"{name}.csv"))
    released = with_t_for_the_grouped_jackknife(released, groups=25)
    released, today = without_corrected_tmle(released, without_later_cautions(answer("87457ef", name)))
    assert_same(today, released)


@pytest.mark.parametrize("name", calls_of("201f797"))
def test_equals_version_0_2(name, monkeypatch):
    # Its learners' folds ignored the arms, so that some seeds failed. With those folds, all else is as it was.
    monkeypatch.setattr(Sampling, "stratified_folds", Sampling.folds)
    released = with_t_for_the_grouped_jackknife(pd.read_csv(RECORDS / "201f797" / f"{name}.csv"), groups=20)
    today = without_later_cautions(answer("201f797", name))
    assert_same(without_cautions(today), without_cautions(with_the_default_shift(released)))


@pytest.mark.slow
@pytest.mark.in_process
@pytest.mark.parametrize("name", calls_of("e993330"))
def test_equals_version_0_3(name):
    today, released = answer("e993330", name), pd.read_csv(RECORDS / "e993330" / f"{name}.csv")
    if name == "solve":  # it answered N=51 unconfirmed, where the exact power is just under 0.8
        assert today["value"][0] >= 52 and today["achieved"][0] >= 0.8
        released = released.assign(value=[today["value"][0], released["value"][1]]).drop(columns="n")
    assert_same(today, released)
