"""Known answers from delicatessen, the authors' R functions and R's tmle."""

import functools

import pandas as pd
import pytest

import simstudy
from simstudy.causal.simulation.sampler import CORRECT
from simstudy.paper.study import paper_cases
from tests.support import REFERENCE, reference_sample

EXPECTED = pd.read_csv(REFERENCE / "expected.csv")
pytestmark = pytest.mark.filterwarnings("ignore:Poor overlap", "ignore:The _published", "ignore:.*scores were bounded")


@functools.cache
def ours(sample, correct):
    working = paper_cases(model=2, effect="het")[0].settings["working"]
    propensity, outcome = CORRECT[correct]
    result = simstudy.estimate(
        reference_sample(sample),
        "Z",
        "Y",
        ps_formula=working["propensity"][propensity],
        outcome_formula=working["outcome"][outcome],
        tmle_formula=working["tmle"][outcome],
        tmle_folds=1,
        estimand=["ATT", "ATC", "ATE"],
        estimator=["dr", "weighting"],
        methods=["sandwich", "sandwich_published", "tmle_published"],
    )
    return result.tidy().set_index(["estimand", "estimator", "method"])


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: "-".join(row[1:6]))
def test_matches_other_programs(row):
    method = "tmle_published" if row.method == "tmle" else row.method  # the one that computes as R does
    found = ours(row.sample, row.correct).loc[row.estimand, row.estimator, method]
    assert (found["estimate"], found["se"]) == pytest.approx((row.estimate, row.se), rel=1e-6)
