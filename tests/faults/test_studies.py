"""Situations from public bug reports in which `run` once gave a wrong or misleading answer."""

import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import simstudy
from simstudy import InputError
from simstudy.causal.estimators import ESTIMATORS
from tests.support import DATA, assert_same_rows, stored_rows

FAULTS = DATA / "faults"
LINEAR = {"propensity": "x", "outcome": "x"}


def cohort(n, rng):
    x = rng.standard_normal(n)
    y0 = x + x**2 + rng.standard_normal(n)
    return {"x": x, "site": rng.choice(["a", "b", "c"], n), "Z": rng.random(n) < expit(x / 2), "Y0": y0, "Y1": y0 + 1}


@pytest.mark.slow
def test_tmle_is_unbiased_and_covers_like_the_doubly_robust_estimator_with_a_rare_treatment():
    summary = simstudy.run(study=FAULTS / "rare_treatment", M=400, measures="signed_bias", reference="sandwich")
    tmle = summary[summary["method"] == "tmle"]
    assert (tmle["signed_bias"].abs() < 3 * tmle["signed_bias_mcse"]).all()
    assert (tmle["cp_difference"] >= -3 * tmle["cp_difference_mcse"]).all()
    assert "propensity scores were bounded" in " ".join(simstudy.load(methods="tmle", estimand="ATC")["message"])


@pytest.mark.slow
def test_a_caret_is_refused_and_the_square_works():
    with pytest.raises(InputError, match=r"Write age \+ I\(age\*\*2\)"):
        simstudy.run(study=FAULTS / "caret")
    with pytest.raises(InputError, match=r"write I\(age\*\*2\)"):
        simstudy.run(study=FAULTS / "caret", working={"propensity": "age", "outcome": "age + age:age"})
    square = {name: {"right": "age + I(age**2)"} for name in LINEAR}
    summary = simstudy.run(study=FAULTS / "caret", working=square).iloc[0]
    assert summary["bias"] < 3 * summary["bias_mcse"] < 5


@pytest.mark.parametrize("formula", ["a:b + flag", "I(a * b) + I(flag + other)", "I(a**9) + I(flag & other)"])
@pytest.mark.slow
def test_small_integers_and_booleans_give_what_floats_give(formula):
    def process(n, rng, small):
        data = cohort(n, rng) | {"flag": rng.random(n) < 0.5, "other": rng.random(n) < 0.5}
        data |= {name: rng.integers(10, 30, n).astype("int8") for name in "ab"}
        return data if small else data | {name: data[name].astype(float) for name in ("a", "b", "flag", "other")}

    working = {"propensity": formula, "outcome": formula}
    summary = simstudy.run(
        process=process, parameters={"small": [True, False]}, working=working, truth=1, methods="sandwich", M=2, N=200
    )
    small, wide = (part["se"].tolist() for _, part in summary.groupby("process.small"))
    assert small == wide


@pytest.mark.slow
def test_global_draws_do_not_repeat_on_resuming():
    for M in (50, 100):
        simstudy.run(study=FAULTS / "global_seed", M=M)
    assert simstudy.load()["estimate"].nunique() == 100


@pytest.mark.slow
def test_global_draws_are_the_same_in_another_folder_and_on_more_workers():
    simstudy.run(study=FAULTS / "global_draws", M=20, out="one")
    simstudy.run(study=FAULTS / "global_draws", M=20, out="two", n_jobs=2)
    assert_same_rows(stored_rows("one"), stored_rows("two"))


@pytest.mark.slow
def test_both_global_generators_are_seeded_for_each_call_and_given_back():
    normal, uniform = np.random.normal, random.random  # bound to the global generators

    def method(data, rng):
        return {"estimate": data[0], "python": data[1], "own_numpy": normal(), "own_python": uniform()}

    np.random.seed(5)
    random.seed(5)
    keys = {"process": lambda n, rng: [normal(), uniform()], "truth": 0, "M": 30}
    simstudy.run(**keys, methods={"m": method}, n_jobs=1, out="one")
    simstudy.run(**keys, methods={"first": method, "m": method}, n_jobs=2, out="two")
    simstudy.run(study=FAULTS / "global_seed", M=2)
    assert (np.random.rand(), random.random()) == (np.random.RandomState(5).rand(), random.Random(5).random())
    rows = stored_rows("one")
    assert (rows[["estimate", "python", "own_numpy", "own_python"]].nunique() == 30).all()
    assert_same_rows(rows, stored_rows("two", methods="m"))


def test_identical_replicates_are_reported(cli, capsys):
    def fixed(n, rng):
        return np.random.default_rng(0).random(n)

    simstudy.run(process=fixed, methods=lambda y, rng: y.mean(), truth=0.5, M=10, out="same")
    assert "Only 1 of the 10 replicates have distinct data" in capsys.readouterr().err
    assert "Only 1 of the 10" in cli("summarize", out="same").text
    simstudy.run(process=lambda n, rng: rng.random(n), methods=lambda y, rng: 0.5, truth=0.5, M=10, out="distinct")
    assert "distinct data" not in capsys.readouterr().err


def test_a_process_with_an_unseeded_generator_is_reported(capsys):
    simstudy.run(process=lambda n, rng: np.random.default_rng().random(n), methods=lambda y, rng: 1, truth=1, M=2)
    assert "cannot be reproduced" in capsys.readouterr().err


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.slow
def test_an_effect_drawn_for_each_data_set_has_its_mean_as_truth_and_an_honest_se(seed):
    summary = simstudy.run(study=FAULTS / "random_effect", seed=seed, M=20, measures="signed_bias").iloc[0]
    rows = simstudy.load()
    stated = rows["truth_mcse"].iloc[0]
    assert stated == pytest.approx(0.5 * np.sqrt((1 / 8 + 7 / 8 / 200) / 2500), rel=0.1)
    assert abs(summary["truth"] - 1) < 3 * stated
    assert summary["signed_bias_mcse"] == pytest.approx(np.hypot(rows["estimate"].sem(), stated))


@pytest.mark.slow
def test_an_effect_that_depends_on_n_has_the_truth_of_each_n():
    summary = simstudy.run(study=FAULTS / "effect_by_n", N=[100, 400], M=2)
    assert summary["truth"].tolist() == pytest.approx([0.6, 0.3])


def test_a_null_effect_shows_the_signed_bias(cli):
    output = cli("run", study=FAULTS / "null_effect", M=30)
    assert "SBias" in output.stdout
    assert np.isnan(simstudy.summarize()["bias"]).all()


@pytest.mark.slow
def test_few_events_are_reported_and_an_arm_without_any_has_no_p_value(cli):
    def rare(n, rng):
        return cohort(n, rng) | {"Y0": rng.random(n) < 0.02, "Y1": rng.random(n) < 0.02}

    simstudy.run(process=rare, working=LINEAR, truth=0, methods="sandwich", estimand="ATT", N=100, M=20)
    rows = simstudy.load().query("status == 'ok'")
    none = rows["message"].str.contains(r"\b0 of")
    assert 0 < none.sum() < len(rows)
    assert rows["p_value"].isna().equals(none)
    assert "The outcome occurs in" in cli("summarize").text


OPTIONS = {
    "plain": {},
    "trimmed": {"trim": 0.3, "estimand": ["ATE", "ATT"]},
    "sampled": {"cluster": "school", "survey_weights": "w", "scale": "ratio", "outcome_model": "poisson"},
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("outcome", ["poly(x, 2)", "x + I(2 * x) + site"])
@pytest.mark.slow
def test_a_row_of_run_equals_estimate_on_the_replayed_data(outcome, options):
    def process(n, rng):
        data = cohort(n, rng) | {"school": rng.integers(40, size=n), "w": rng.uniform(0.2, 3, n)}
        return data | {"Y": rng.poisson(np.exp(data["x"] / 3 + data["Z"] / 2))}

    keys = {"estimator": list(ESTIMATORS), "estimand": ["ATT", "ATC", "ATE"], "tmle_folds": 1} | OPTIONS[options]
    others = {"plain": ["jackknife", "tmle"], "sampled": ["jackknife"]}.get(options, [])
    keys["methods"] = ["sandwich", "sandwich_adjusted", *others]
    simstudy.run(process=process, working={"propensity": "x", "outcome": outcome}, truth=1, N=200, M=1, **keys)
    simstudy.replay(0).data.to_csv("data.csv", index=False)
    keys |= {"tmle_formula": f"Z * ({outcome})"} if options == "plain" else {}
    analysed = simstudy.estimate(Path("data.csv"), "Z", "Y", ps_formula="x", outcome_formula=outcome, **keys).tidy()
    columns = ["estimand", "estimator", "method", "estimate", "se", "lower", "upper", "p_value", "status"]
    assert set(analysed["status"]) == {"ok"}
    pd.testing.assert_frame_equal(simstudy.load()[columns], analysed[columns], rtol=1e-6, check_dtype=False)
