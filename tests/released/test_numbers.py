"""Today's answers against those of each release."""

import pandas as pd
import pytest

from tests.released.calls import RECORDS, answer, calls_of

SHARES = ["cp", "cp_bias_eliminated", "power", "cp_all"]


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


def assert_same(today, released):
    assert [column for column in today if column in released] == list(released)
    # Refits converge to about 1e-7, and another processor rounds differently.
    pd.testing.assert_frame_equal(today[list(released)], released, rtol=1e-6, atol=1e-12, check_dtype=False)


@pytest.mark.parametrize("name", calls_of("87457ef"))
def test_equals_version_0_1(name):
    released = corrected(pd.read_csv(RECORDS / "87457ef" / f"{name}.csv"))
    released, today = without_corrected_tmle(released, answer("87457ef", name))
    assert_same(today, released)


@pytest.mark.parametrize("name", calls_of("201f797"))
def test_equals_version_0_2(name):
    assert_same(answer("201f797", name), pd.read_csv(RECORDS / "201f797" / f"{name}.csv"))
