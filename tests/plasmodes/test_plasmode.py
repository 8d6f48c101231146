"""A plasmode as a study: its keys, its folder, its verdict, and what works with it."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import simstudy
from benchmarks.plasmode import compared, medians
from simstudy import InputError
from simstudy.plasmodes.verdict import HELD, SHORT, UNCLEAR, verdict, verdict_notes
from tests.plasmodes.files import NAMES, cohort
from tests.support import assert_same_rows, stored_rows

pytestmark = [pytest.mark.in_process, pytest.mark.filterwarnings("ignore::UserWarning")]

QUICK = {"M": 4, "n_jobs": 1}
ONE_INTERVAL = {"estimator": "dr", "methods": "sandwich", "estimand": "ATT", "world": "fitted"}


@pytest.mark.in_process(False)
def test_the_command_compares_four_intervals_in_two_worlds_and_says_what_it_cannot_do(cli):
    cohort().rename(columns={"y": "Z", "a": "Y", "b": "class"}).to_csv("file.csv", index=False)
    keys = {"data": "file.csv", "treatment": "z", "outcome": "Z", "covariates": "Y,class,group", **QUICK}
    printed = cli("plasmode", **keys)
    assert printed.code == 0 and max(map(len, printed.stdout.splitlines())) <= 80
    for words in ("Fitted world", "Flexible world", "dr_spline with sandwich_adjusted", "unmeasured", "least biased"):
        assert words in printed.text
    as_csv = cli("plasmode", **keys, format="csv")
    assert "Nothing to compute" in as_csv.stderr and "unmeasured confounding" in as_csv.stderr
    summary = as_csv.csv()
    assert summary.groupby(["world", "estimand", "estimator", "method"]).size().tolist() == [1] * 16
    assert set(summary["N"]) == {1500} and summary[["cp", "power", "signed_bias"]].notna().all(axis=None)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("skewed", {"ps_formula": "a + I(b**2) + group", "outcome_formula": "a * group", "ps_model": "probit"}),
        ("binary", {"scale": "odds_ratio", "trim": 0.1, "level": 0.9, "estimand": "ATO"}),
        ("overdispersed", {"scale": "ratio", "outcome_model": "poisson", "ps_column": "known"}),
        ("skewed", {"methods": ["sandwich", "tmle"], "tmle_folds": 1}),
    ],
)
def test_a_replicate_is_what_estimate_gives_on_its_data_with_the_same_keys(kind, keys):
    frame, keys = cohort(kind), {"estimator": ["dr", "dr_spline"], "methods": "sandwich_adjusted"} | keys
    simstudy.plasmode(frame, **NAMES, **keys, world="flexible", **QUICK)
    again = simstudy.replay(2)
    drawn = again.data[["a", "Z", "Y"]].merge(frame.drop(columns=["z", "y"]), on="a", how="left")
    expected = simstudy.estimate(drawn, "Z", "Y", NAMES["covariates"], **keys).tidy()
    assert set(again.rows["stored"]) == {"same"}
    np.testing.assert_allclose(*(rows[["estimate", "lower", "upper"]] for rows in (again.rows, expected)), rtol=1e-6)


@pytest.mark.slow
def test_true_effects_and_sizes_sweep_and_are_columns_filters_and_axes():
    keys = {"estimator": "dr", "methods": "sandwich", "true_effect": [0, 0.6], "N": [200, 800], "M": 60}
    summary = simstudy.plasmode(cohort(), **NAMES, **keys)
    assert len(summary) == 16 and (summary["truth"] == summary["true_effect"]).all()
    power = summary.groupby(["true_effect", "N"])["power"].mean()
    assert power[0].max() < 0.15 < power[0.6, 200] < power[0.6, 800]
    order = ["world", "true_effect", "N", "estimand"]
    again = simstudy.summarize("results/runs", measures=["signed_bias", "power"])
    assert_same_rows(summary.sort_values(order), again.sort_values(order))
    assert len(simstudy.load(world="fitted", true_effect=0, N=200)) == 120
    figure = simstudy.plot("results/runs", kind="sweep", x="true_effect", measures="power", world="fitted")
    assert "true_effect" in {axis.get_xlabel() for axis in figure.axes}


def test_the_files_content_is_the_identity_and_none_of_it_is_stored(capsys):
    frame = cohort(n=300)
    frame.loc[0, ["a", "y"]] = 1.23456789012, 7.65432109876

    def notes(data, M=4):
        simstudy.plasmode(data, **NAMES, **ONE_INTERVAL, M=M)
        return capsys.readouterr().err

    assert "Computed 4 " in notes(frame)
    frame.assign(unused=1).to_parquet("copy.parquet")
    assert "and reused 4" in notes("copy.parquet", M=6)
    assert "computed again" in notes(frame.assign(y=frame["y"].mask(frame.index == 7, 0.5)))
    stored = b"".join(path.read_bytes() for path in Path("results").rglob("*.*"))
    for secret in (b"SECRET", b"1.234567", b"7.654321", *(frame.loc[:0, name].to_numpy().tobytes() for name in "ay")):
        assert secret not in stored
    assert not simstudy.load().select_dtypes("number").isin(frame[["a", "y"]].to_numpy().ravel()).any(axis=None)


def test_a_level_that_a_formula_names_is_not_stored():
    formulas = {
        "ps_formula": "a + I(group == 'SECRET-west')",
        "outcome_formula": 'C(group, contr.treatment("SECRET-west"))',
    }
    simstudy.plasmode(cohort(), "z", "y", **formulas, **ONE_INTERVAL, **QUICK)
    assert not any(b"SECRET" in path.read_bytes() for path in Path("results").rglob("*.*"))


@pytest.mark.slow
def test_its_folder_does_not_call_the_models_right_and_keeps_the_caveat(cli):
    simstudy.plasmode(cohort(), **NAMES, **QUICK)
    assert cli("report", to="report").code == 0
    for text in (cli("summarize").text, Path("report/report.html").read_text()):
        assert "world=flexible" in text and "unmeasured confounding" in text and "models right" not in text


def test_a_world_whose_standard_errors_are_unlike_the_files_is_warned_of(capsys):
    frame = cohort("fanning").eval("y = y + 3 * b")
    simstudy.plasmode(
        frame, "z", "y", ps_formula="a + b", outcome_formula="a", estimator="dr", methods="sandwich", M=40
    )
    notes = capsys.readouterr().err
    assert "the fitted world is a poor likeness" in notes and "the flexible world is a poor" not in notes


def test_a_file_without_an_estimate_is_refused_as_estimate_refuses_it():
    with pytest.raises(InputError, match="No estimate could be computed: undefined_ratio"):
        simstudy.plasmode(cohort().eval("y = y - 9"), **NAMES, scale="ratio")


@pytest.mark.slow
@pytest.mark.in_process(False)
def test_an_executor_and_a_users_method():
    def difference(data, rng):
        return data.groupby("Z")["Y"].mean().diff()[1]

    keys = NAMES | ONE_INTERVAL | {"methods": ["sandwich", difference], "M": 6}
    simstudy.plasmode(cohort(), **keys, out="here")
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        simstudy.plasmode(cohort(), **keys, executor=executor, out="there")
    assert_same_rows(stored_rows("here"), stored_rows("there"))
    assert stored_rows("here")["status"].tolist() == ["ok"] * 12


def test_learners_analyse_each_data_set():
    pytest.importorskip("sklearn")
    summary = simstudy.plasmode(cohort(n=300), **NAMES, outcome_learner="linear", world="fitted", **QUICK)
    assert set(summary["estimator"]) == {"dr"} and set(summary["outcome_learner"]) == {"linear"}


@pytest.mark.slow
def test_solve_finds_the_size_and_the_effect_that_normal_theory_gives(cli):
    frame = cohort("whole")
    frame.to_csv("file.csv", index=False)
    se = simstudy.estimate(frame, **NAMES, estimand="ATT").tidy()["se"].item()
    keys = NAMES | ONE_INTERVAL | {"measure": "power", "goal": 0.8, "M": 400}
    size = simstudy.solve(data=frame, **keys, true_effect=4, vary="N", between=(50, 1500))
    assert size["value"].item() == pytest.approx(1500 * (2.8 * se / 4) ** 2, rel=0.25)
    keys |= {"covariates": "a,b,group", "data": "file.csv", "format": "csv"}
    effect = cli("solve", **keys, vary="true_effect", between="0,15", N=300).csv()
    assert effect["value"].item() == pytest.approx(2.8 * se * 5**0.5, rel=0.15)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"cluster": "group"}, "does not work with cluster"),
        ({"survey_weights": "known"}, "does not work with survey_weights"),
        ({"tmle_formula": "z * a", "methods": "tmle"}, "does not work with tmle_formula"),
        ({"folds": "group"}, "column of folds"),
        ({"trim": [0.05, 0.1]}, "takes one trim"),
        ({"world": "real"}, "flexible"),
        ({"true_effect": "large"}, "true_effect must be"),
        ({"true_effect": 0, "scale": "ratio"}, "must be positive"),
        ({"truth": 1}, "Unknown key 'truth'"),
        ({"vary": "N"}, "solve"),
        ({"covariates": ["a", "z"]}, "is the treatment"),
    ],
)
def test_what_cannot_be_simulated_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        simstudy.plasmode(cohort("binary"), **NAMES | keys)
    assert not Path("results").exists()


def series(cp, n=2000, **more):
    counts = {"n": n, "n_interval": n, "n_failed": 0}
    return {"cp": cp, "level": 0.95, "label": "A"} | counts | more


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (series(0.95), HELD),
        (series(0.925), HELD),
        (series(0.92), SHORT),
        (series(0.92, n=100), UNCLEAR),
        (series(0.95, n=20), UNCLEAR),
        (series(29 / 30, n=30), UNCLEAR),
        (series(0.6, n=20), SHORT),
        (series(0.88, level=0.9), HELD),
        (series(0.96, level=0.99), SHORT),
        (series(np.nan, n=0), SHORT),
    ],
)
def test_the_verdict_allows_for_the_level_and_monte_carlo_error(row, expected):
    assert verdict(row) == expected


def test_an_interval_is_judged_by_its_worst_scenario_and_its_failures_are_told():
    rows = [series(0.95, world="fitted", n_failed=500), series(0.8, world="flexible")]
    assert next(verdict_notes(rows, ["world"])) == (
        "A fell short: it covers 0.800 (world=flexible). It gives no interval in up to 20% of the data sets."
    )


@pytest.mark.slow
def test_a_plasmode_shows_the_real_processs_spread_and_its_shortfall():
    cells = medians(compared("Model 2, wrong outcome model", seed=1, samples=3, M=150, M_of_the_process=400))
    plain = cells.query("estimand == 'ATC' and estimator == 'dr' and method == 'sandwich'").set_index("world")
    assert plain.loc["flexible", "cp_real"] < 0.9 and plain.loc["flexible", "cp"] < 0.925
    assert plain.loc["flexible", "cp"] < plain.loc["fitted", "cp"]
    assert cells.query("world == 'flexible'")["esd_ratio"].median() == pytest.approx(1, abs=0.2)


def test_a_plasmode_tests_for_non_inferiority():
    keys = ONE_INTERVAL | {"M": 30, "n_jobs": 1, "true_effect": 0, "alternative": "greater", "alpha": 0.025}
    power = simstudy.plasmode(cohort(), **NAMES, **keys, margin=0.3)["power"].item()
    assert 0.1 < power == (simstudy.load()["lower"] > -0.3).mean()
