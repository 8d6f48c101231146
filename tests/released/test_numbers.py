"""Today's answers against those of the release."""

import pandas as pd
import pytest

from tests.released.calls import CALLS, RECORDS, answer

SHARES = ["cp", "cp_bias_eliminated", "power", "cp_all"]


def corrected(released):
    """The release gave a share of 0 or 1 a Monte Carlo SE of 0. It is now that with two hits and two misses added."""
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


@pytest.mark.parametrize("name", CALLS)
def test_equals_the_release(name):
    released, today = without_corrected_tmle(corrected(pd.read_csv(RECORDS / f"{name}.csv")), answer(name))
    assert [column for column in today if column in released] == list(released)
    # Refits converge to about 1e-7, and another processor rounds differently.
    pd.testing.assert_frame_equal(today[list(released)], released, rtol=1e-6, atol=1e-12, check_dtype=False)
