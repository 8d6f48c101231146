"""Five replicates worked by hand, and the Monte Carlo SEs against repeated studies."""

from math import sqrt

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.study.measures.performance import MEASURES, Replicates

LABELS = {"model": "m", "effect": "e", "correct": "both", "estimand": "ATT", "method": "x", "truth": 2.0}
ESTIMATE, SE = np.array([1.0, 2, 3, 4, 5]), np.array([1, 0.5, 2, 0.75, 1])
# The intervals, ±2 SE: [−1, 3], [1, 3], [−1, 7], [2.5, 5.5], [3, 7]. The errors: −1, 0, 1, 2, 3.
FIVE = pd.DataFrame(
    LABELS | {"estimate": ESTIMATE, "se": SE, "lower": ESTIMATE - 2 * SE, "upper": ESTIMATE + 2 * SE, "status": "ok"}
)

MEAN_SE2 = 6.8125 / 5  # SE² = 1, 0.25, 4, 0.5625, 1
VAR_SE2 = (18.37890625 - 5 * MEAN_SE2**2) / 4
BY_HAND = {
    "signed_bias": (1, sqrt(2.5 / 5)),
    "bias": (50, 50 * sqrt(2.5 / 5)),
    "mse": (3, sqrt(54 / 20)),  # squared errors 1, 0, 1, 4, 9
    "rmse": (sqrt(3), sqrt(54 / 20) / (2 * sqrt(3))),
    "esd": (sqrt(2.5), sqrt((6.8 - 6.25 * 2 / 4) / 5) / (2 * sqrt(2.5))),  # m₄ = 34/5
    "model_se": (sqrt(MEAN_SE2), sqrt(VAR_SE2 / (4 * 5 * MEAN_SE2))),
    "model_se_error": (
        100 * (sqrt(MEAN_SE2 / 2.5) - 1),
        100 * sqrt(MEAN_SE2 / 2.5) * sqrt(VAR_SE2 / (4 * 5 * MEAN_SE2**2) + (6.8 - 6.25 * 2 / 4) / 5 / 25),
    ),
    "cp": (3 / 5, sqrt(0.24 / 5)),
    "cp_bias_eliminated": (1, 0),  # every interval holds 3
    "power": (3 / 5, sqrt(0.24 / 5)),
    "width": (4.2, sqrt(20.8 / 20)),  # widths 4, 2, 8, 3, 4
}


@pytest.mark.parametrize("name", BY_HAND)
def test_five_replicates(name):
    summary = simstudy.summarize(FIVE, measures="all").iloc[0]
    assert (summary[name], summary[f"{name}_mcse"]) == pytest.approx(BY_HAND[name])


def test_medians_of_five_replicates():
    summary = simstudy.summarize(FIVE, measures="all").iloc[0]
    assert (summary["se"], summary["re"], summary["median_width"], summary["n"]) == (1, 2.5, 4, 5)


def test_failures_are_counted_and_left_out_except_from_cp_all():
    rows = pd.concat([FIVE, pd.DataFrame([LABELS | {"status": "broke"}])])
    summary = simstudy.summarize(rows, measures=["cp_all"]).iloc[0]
    assert summary[["n", "n_failed", "bias", "cp", "cp_all"]].tolist() == [5, 1, 50, 0.6, 0.5]


def test_relative_bias_is_undefined_when_the_truth_is_zero():
    summary = simstudy.summarize(FIVE.assign(truth=0.0), measures="signed_bias").iloc[0]
    assert np.isnan(summary["bias"])
    assert summary["signed_bias"] == 3


@pytest.mark.parametrize("name", [name for name in MEASURES if name != "cp_bias_eliminated"])
def test_monte_carlo_se_matches_the_spread_over_repeated_studies(name):
    rng, found = np.random.default_rng(0), []
    for _ in range(400):
        se = rng.lognormal(0, 0.1, 500)
        estimate = 2.5 + se * rng.standard_normal(500)
        lower, upper = estimate - 2 * se, estimate + 2 * se
        found.append(MEASURES[name].compute(Replicates(2, estimate, se, lower, upper, (lower < 2) & (upper > 2))))
    values, mcses = np.array(found).T
    assert mcses.mean() == pytest.approx(values.std(), rel=0.15)  # an SD of 400 values is good to 3.5%
