"""Situations from public bug reports in which `estimate` once gave a wrong or misleading answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from scipy.special import expit

import simstudy
from simstudy import InputError
from simstudy.causal.estimators import ESTIMATORS
from tests.support import DATA

FAULTS = DATA / "faults"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def estimate(data, **keys):
    data = FAULTS / data if isinstance(data, str) else data
    return simstudy.estimate(data, **{"treatment": "z", "outcome": "y", "estimand": "ATT"} | keys)


def first(result):
    return result.tidy().iloc[0]


@pytest.mark.parametrize("estimand", ["ATT", "ATC"])
@pytest.mark.parametrize("rare", ["treated", "controls"])
def test_tmle_agrees_with_the_doubly_robust_estimate_for_a_rare_arm(rare, estimand):
    data = pd.read_csv(FAULTS / "tmle_rare.csv")
    data = data if rare == "treated" else data.assign(z=1 - data["z"])
    dr, tmle = estimate(data, covariates="x", estimand=estimand, methods="sandwich,tmle").tidy().to_dict("records")
    assert abs(tmle["estimate"] - dr["estimate"]) < dr["se"] / 2
    assert tmle["se"] == pytest.approx(dr["se"], rel=0.25)


@pytest.mark.parametrize("formula", [None, "z + x"])
def test_published_tmle_keeps_the_computation_of_r_and_says_what_it_bounded(formula):
    result = estimate("tmle_rare.csv", covariates="x", methods="tmle_published,tmle", tmle_formula=formula)
    published, plain = result.tidy()["estimate"]
    assert plain == pytest.approx(4.939, abs=0.01)
    if formula:
        assert published == pytest.approx(5.66, abs=0.005)
    scores = result.rows["propensity"]
    bounded = (scores < 5 / np.sqrt(len(scores)) / np.log(len(scores))).sum()
    assert f"tmle_published: {bounded} of {len(scores)} propensity scores were bounded" in " ".join(result.warnings)


def test_no_message_says_that_nothing_was_clipped_beside_a_method_that_clips():
    def said(**keys):
        return " ".join(estimate("tmle_rare.csv", covariates="x", estimand="ATC", **keys).warnings)

    assert "No weight was clipped" in said()
    assert "estimand=ATO or trim=" in said()
    assert ("Poor overlap" in said(methods="tmle"), "clipped" in said(methods="sandwich,tmle")) == (True, False)


@pytest.mark.parametrize("key", ["ps_formula", "outcome_formula"])
@pytest.mark.parametrize(
    ("power", "spelling"),
    [
        *((power, r"I\(age\*\*2\)") for power in ("age**2", "age^2", "age*age", "age:age", "(age)**2", "I(age^2)")),
        ("age**3", r"I\(age\*\*3\)"),
        ("age*(age + I(age > 50))", r"I\(age\*\*2\)"),
        ("np.log(age)**2", r"I\(np.log\(age\)\*\*2\)"),
        ("np.log(1 + age ^ 2)", r"np.log\(1 \+ age\*\*2\)"),
    ],
)
def test_a_power_that_would_vanish_is_refused_with_the_spelling_that_works(key, power, spelling):
    with pytest.raises(InputError, match=spelling):
        estimate("square.csv", covariates="age", **{key: f"age + {power}"})


def test_the_spelling_works_and_crossing_stays_valid():
    assert first(estimate("square.csv", **both("age + I(age**2)")))["estimate"] == pytest.approx(0.976, abs=5e-4)
    data = pd.read_csv(FAULTS / "square.csv").assign(w=lambda d: np.sin(d.index), flag=lambda d: d.index % 2)
    for short, long in (("(age + w)**2", "age + w + age:w"), ("flag * (flag + w)", "flag + w + flag:w")):
        assert first(estimate(data, **both(short)))["se"] == pytest.approx(first(estimate(data, **both(long)))["se"])


def both(formula):
    return {"ps_formula": formula, "outcome_formula": formula}


@pytest.mark.parametrize("outcome_model", ["auto", "linear", "poisson"])
@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_an_arm_without_events_or_with_nothing_else_has_a_warning_and_no_p_value(estimator, flipped, outcome_model):
    data = pd.read_csv(FAULTS / "zero_events.csv")
    data = data.assign(y=1 - data["y"]) if flipped else data
    keys = {"estimator": [estimator, "dr"], "outcome_model": outcome_model, "estimand": "ATT,ATC", "R": 40}
    result = estimate(data, covariates="x", methods="sandwich,bootstrap_percentile,wild_rademacher", **keys)
    counts = "120 of 120 treated and 2,959 of 3,000" if flipped else "0 of 120 treated and 41 of 3,000"
    assert counts in " ".join(result.warnings)
    assert result.tidy()["p_value"].isna().all()
    assert "outcome_model=linear" not in " ".join(result.warnings)


def test_very_few_events_get_a_warning_and_keep_their_p_value():
    data = pd.read_csv(FAULTS / "zero_events.csv")
    data.loc[data.index[data["z"] == 1][:2], "y"] = 1
    for coded in (data, data.assign(y=data["y"] + 1)):
        result = estimate(coded, covariates="x", methods="sandwich,tmle")
        assert "2 of 120 treated and 41 of 3,000 control" in " ".join(result.warnings)
        assert result.tidy()["p_value"].notna().all()


def test_a_ratio_without_events_is_refused_with_the_counts():
    with pytest.raises(InputError, match=r"undefined_ratio.*0 of 120 treated"):
        estimate("zero_events.csv", covariates="x", scale="ratio", estimand="ATC")


@pytest.mark.parametrize("keys", [{"covariates": "x,site"}, both("x + site"), both("x + C(site)"), both("x * site")])
def test_the_balance_table_and_love_plot_have_every_level(keys):
    result = estimate("reflevel.csv", **keys)
    levels = pd.read_csv(FAULTS / "reflevel.csv")["site"].nunique()
    of_site = result.balance.filter(regex=r"^(C\()?site\)?\[[^:]*$", axis=0)
    assert len(of_site) == levels
    assert of_site.index[0].endswith("[A]")
    assert of_site["unweighted"].iloc[0] == pytest.approx(0.306, abs=5e-4)
    assert of_site.index[0] in [label.get_text() for label in result.plot_love().axes[0].get_yticklabels()]


def test_labelled_columns_work_as_numbers_and_treated_takes_code_or_label():
    plain = first(estimate("labelled.dta", outcome="sat", covariates="x"))
    assert (plain["estimate"], plain["se"]) == pytest.approx((0.399, 0.095), abs=5e-4)
    labels = pyreadstat.read_dta(FAULTS / "labelled.dta")[1].variable_value_labels["arm"]
    for treated in (2, "2", labels[2]):
        found = first(estimate("labelled.dta", outcome="sat", covariates="x", treatment="arm", treated=treated))
        assert found["estimate"] == plain["estimate"]


def test_a_labelled_column_is_a_number_inside_a_function_and_a_label_may_not_be_ambiguous():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"z": rng.integers(1, 3, 200), "grade": rng.integers(1, 4, 200), "y": rng.random(200)})
    labels = {"grade": {1: "low", 2: "mid", 3: "high"}, "z": {1: "2", 2: "4"}}
    pyreadstat.write_sav(data, "coded.sav", variable_value_labels=labels)
    expected = first(estimate(data, treated=2, survey_weights="grade", **both("np.log(grade)")))
    found = first(estimate(Path("coded.sav"), treated=4, survey_weights="grade", **both("np.log(grade)")))
    assert found["estimate"] == pytest.approx(expected["estimate"])
    with pytest.raises(InputError, match="label of one level of 'z' and the code of the other"):
        estimate(Path("coded.sav"), treated=2)


def test_a_far_date_in_an_unused_column_stops_nothing():
    clean = pyreadstat.read_dta(FAULTS / "far_date.dta", usecols=["z", "y", "age"])[0]
    assert first(estimate("far_date.dta", covariates="age")).equals(first(estimate(clean, covariates="age")))


@pytest.mark.parametrize("index", ["shuffled", "text", "repeated"])
@pytest.mark.slow
def test_rows_and_statsmodels_results_keep_the_inputs_index(index):
    rng = np.random.default_rng(1)
    x = rng.standard_normal(300)
    data = pd.DataFrame({"x": x, "z": 1 * (rng.random(300) < expit(x)), "y": x + rng.standard_normal(300)})
    data.loc[[0, 7, 150], "x"] = np.nan
    data.index = {"shuffled": rng.permutation(300), "text": [f"p{i}" for i in range(300)], "repeated": [1, 2] * 150}[
        index
    ]
    result = estimate(data, covariates="x", missing="drop", estimand="ATT,ATE", out="o")
    model, rows, complete = result.propensity_model, result.rows, data["x"].notna().to_numpy()
    e = expit(model.params["Intercept"] + model.params["x"] * data["x"]).to_numpy()

    assert rows.index.equals(data.index)
    np.testing.assert_allclose(rows["propensity"], e)
    np.testing.assert_allclose(rows["weight_ATT"], np.where(data["z"], e / e, e / (1 - e)))
    np.testing.assert_allclose(rows["weight_ATE"], 1 / np.where(data["z"], e, 1 - e))
    assert model.fittedvalues.index.equals(data.index[complete])
    assert result.outcome_models["treated"].resid.index.equals(data.index[complete & (data["z"] == 1).to_numpy()])
    written = pd.read_csv("o/tables/rows.csv")
    assert written["row"].tolist() == list(data.index)
    np.testing.assert_allclose(written["propensity"], e)
