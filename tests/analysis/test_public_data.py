"""Published answers from WeightIt and Stata's csdid."""

import pandas as pd
import pytest

import simstudy
from tests.support import public_data


def test_lalonde_matches_weightit():
    covariates = ["age", "educ", "race", "married", "nodegree", "re74", "re75"]
    result = simstudy.estimate(
        public_data("lalonde.csv"), "treat", "re78", covariates, estimand="ATT", estimator="weighting"
    )
    assert result.tidy().loc[0, ["estimate", "se"]].tolist() == pytest.approx([1214.1, 798.2], abs=0.05)
    assert result.weights.set_index("arm").loc["control", "ess"] == pytest.approx(99.82, abs=0.005)


@pytest.mark.parametrize(("group", "att", "se"), [(2004, -0.0145297, 0.0221292), (2007, -0.0287814, 0.0162390)])
def test_mpdta_matches_csdid(group, att, se):
    panel = pd.read_csv(public_data("mpdta.csv")).set_index(["year", "countyreal"])
    counties = panel.loc[group].assign(change=panel.loc[group, "lemp"] - panel.loc[group - 1, "lemp"])
    counties = counties[counties["first.treat"].isin([0, group])]
    result = simstudy.estimate(counties, "first.treat", "change", ["lpop"], treated=group, estimand="ATT")
    assert result.tidy().loc[0, ["estimate", "se"]].tolist() == pytest.approx([att, se], abs=5e-8)
