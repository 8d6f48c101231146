"""Replicates that were once summarised wrongly, without a word."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy import InputError
from tests.support import SMALL

Z = stats.norm.ppf(0.975)
MIXED = "mix versions of the truth"


def exponential(n, rng, rate=1):
    return rng.exponential(1 / rate, n)


def mean(y, rng):
    return y.mean(), y.std(ddof=1) / len(y) ** 0.5


def median(y, rng):
    return np.median(y), len(y) ** -0.5


def run(**keys):
    return simstudy.run(**{"process": exponential, "methods": {"mean": mean}, "N": 50, "M": 5, "n_jobs": 1} | keys)


def said_by_summarize(capsys):
    capsys.readouterr()
    simstudy.summarize()
    return capsys.readouterr().err


def test_a_truth_applies_to_the_methods_of_its_own_run(capsys):
    """Version 0.2 judged the mean against the later truth of the median."""
    first = run(truth=1)
    run(methods={"median": median}, truth=np.log(2))
    pd.testing.assert_frame_equal(simstudy.summarize(methods="mean"), first)
    assert MIXED not in capsys.readouterr().err
    assert simstudy.summarize()["truth"].tolist() == [1, np.log(2)]
    assert MIXED in capsys.readouterr().err
    compared = simstudy.summarize(reference="mean")
    assert compared["bias_difference"][1] == pytest.approx(compared["signed_bias"].diff()[1])
    run(methods={"mean": mean, "median": median}, truth=2)
    assert set(simstudy.load()["truth"]) == {2}
    run(truth=1)
    assert simstudy.summarize()["truth"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("slip", "mended"),
    [
        ({"N": [50, 60], "truth": lambda rate: 2 * rate}, {"N": [60, 70], "truth": lambda rate: 1 / rate}),
        ({"N": 50, "truth": 2}, {"N": 70, "truth": 1}),
        (
            {"parameters": {"rate": 2}, "truth": lambda rate: rate},
            {"parameters": {"rate": 4}, "truth": lambda rate: 1 / rate},
        ),
        ({"parameters": {"rate": [1, 2]}, "truth": 5}, {"parameters": {"rate": [2, 3]}, "truth": 1}),
    ],
)
def test_a_truth_that_was_mended_in_some_cases_only_gets_a_note(slip, mended, capsys):
    run(**slip)
    run(**mended)
    assert MIXED in said_by_summarize(capsys)
    run(**slip | {"truth": mended["truth"]})
    assert MIXED not in said_by_summarize(capsys)


def test_a_truth_for_each_scenario_is_no_mixture(capsys):
    for rate in (1, 2):
        run(parameters={"rate": rate}, truth=1 / rate)
    run(model="by N", N=[10, 20], truth=lambda N: 1 / N)
    assert MIXED not in said_by_summarize(capsys)


def fieller(pair, rng):
    a, b = pair
    if b * b <= Z * Z:
        return a / b, -np.inf, np.inf
    half = Z * (a * a + b * b - Z * Z) ** 0.5
    return a / b, (a * b - half) / (b * b - Z * Z), (a * b + half) / (b * b - Z * Z)


def one_sided(pair, rng):
    return {"estimate": pair[0] + 1, "lower": pair[0] + 1 - stats.norm.ppf(0.95), "upper": np.inf}


UNBOUNDED = {
    "process": lambda n, rng: rng.normal([1, 0.5]),
    "methods": {"fieller": fieller, "one_sided": one_sided},
    "truth": 2,
    "n_jobs": 1,
}


@pytest.mark.slow
def test_unbounded_intervals_count_alike_from_a_run_a_dataframe_and_a_file(capsys):
    """Version 0.2 took them for failures, and gave a coverage of 0.66 and of none."""
    measures = ["cp_all", "width", "median_width"]
    summary = simstudy.run(**UNBOUNDED, M=4000, measures=measures)
    assert summary["n_failed"].tolist() == [0, 0]
    assert (abs(summary["cp_all"] - [0.9705, 0.95]) < 3 * summary["cp_mcse"]).all()
    assert np.isposinf(summary[["width", "median_width"]]).all(axis=None)
    assert "one_sided has an unbounded interval in 4000 of its rows" in capsys.readouterr().err
    assert set(simstudy.replay(0).rows["stored"]) == {"same"}

    rows = simstudy.load()
    table = rows[["method", "estimate", "lower", "upper"]]
    table.to_parquet("table.parquet")
    table.to_csv("table.csv", index=False)
    Path("from_r.csv").write_text(Path("table.csv").read_text().replace("inf", "Inf"))
    rows.to_csv("rows.csv", index=False)
    for source in (table, "table.parquet", "table.csv", "from_r.csv", "rows.csv"):
        again = simstudy.summarize(source, truth=2, measures=measures)
        pd.testing.assert_frame_equal(again[["cp", *measures, "n"]], summary[["cp", *measures, "n"]])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_plots_and_tables_cope_with_them(cli, capsys):
    simstudy.run(**UNBOUNDED, M=60, N=[2, 3])
    for kind in ("zip", "estimates", "lollipop", "sweep", "nested_loop"):
        figure = simstudy.plot(kind=kind, measures=None if kind in ("zip", "estimates") else ["cp", "width"])
        figure.savefig("plot.png")
        assert all(np.isfinite([*axis.get_xlim(), *axis.get_ylim()]).all() for axis in figure.axes)
    assert "leaves out the width of fieller, one_sided" in capsys.readouterr().err
    assert " inf " in cli("summarize", measures="all", mcse=True).text


def test_a_ratio_may_be_bounded_on_one_side():
    def upper_bound(data, rng, scale):
        return 1.0, 0.0, 50.0

    keys = SMALL | {"M": 2, "correct": "both", "scale": "ratio", "truth": 2}
    assert simstudy.run(**keys, methods={"bound": upper_bound})["cp"].tolist() == [1, 1]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("draws", "level"), [(19, 0.95), (99, 0.95), (199, 0.95), (9, 0.9), (99, 0.99)])
def test_an_exact_test_has_its_size(draws, level, dtype):
    """Version 0.2 did not reject at p = α."""
    p = np.arange(1, draws + 2) / (draws + 1)
    for grid in (p, 1 - (1 - p)):
        table = pd.DataFrame({"p_value": grid.astype(dtype)})
        assert simstudy.summarize(table, level=level)["rejection"].item() == pytest.approx(1 - level)


def test_an_se_of_zero_keeps_its_p_value():
    """Version 0.2 dropped it, and gave this Wald test a size of 0.005."""

    def wald(x, rng):
        return x / 20, (x / 20 * (1 - x / 20) / 20) ** 0.5

    keys = {"truth": 0.05, "M": 400, "measures": ["rejection", "power"]}
    summary = run(process=lambda n, rng: rng.binomial(20, 0.05), methods={"wald": wald}, null_value=0.05, **keys).iloc[
        0
    ]
    assert summary["rejection"] == summary["power"] == pytest.approx(0.361, abs=3 * summary["rejection_mcse"])
    assert run(methods={"exact": lambda y, rng: (0.0, 0.0)}, **keys)["rejection"].item() == 0
    axis = simstudy.plot(kind="zip", methods="wald").axes[0]
    assert len(axis.collections[1].get_offsets()) == (simstudy.load(methods="wald")["se"] == 0).sum()


def test_a_p_value_that_a_built_in_method_withholds_is_counted_and_said(capsys):
    def rare(n, rng):
        return {"x": rng.standard_normal(n), "Z": np.arange(n) % 2, "Y": rng.random(n) < 0.03}

    working = {"propensity": "1", "outcome": "1"}
    summary = run(process=rare, working=working, methods="sandwich", estimand="ATE", truth=0, N=100, M=40)
    withheld = simstudy.load()["p_value"].isna().sum()
    assert 0 < withheld == 40 - summary["n_p_value"].item()
    assert f"sandwich has no p-value in {withheld} of its rows" in capsys.readouterr().err


ERRORS = pd.DataFrame({"estimate": [0.5, 1.9, 2.1, 3.0], "se": 1.0})


def test_a_design_factor_called_df_is_not_also_the_degrees_of_freedom(capsys):
    table = ERRORS.assign(df=3)
    assert simstudy.summarize(table, truth=0, by="df")["cp"].item() == 0.5
    assert "The column df has another role" in capsys.readouterr().err
    assert simstudy.summarize(table, truth=0)["cp"].item() == 1
    assert "The column df is taken as the degrees of freedom" in capsys.readouterr().err
    assert simstudy.summarize(table, truth=0, by="df", df="df")["cp"].item() == 1
    assert simstudy.summarize(table, truth=0, df=np.inf)["cp"].item() == 0.5
    assert simstudy.summarize(table, truth=0, method="df")["cp"].item() == 0.5


def test_a_column_called_level_is_announced_and_can_be_taken(cli):
    pd.concat([ERRORS.assign(level=level) for level in (0.9, 0.99)]).to_csv("table.csv", index=False)
    passed_over = cli("summarize", data="table.csv", truth=0, format="csv")
    assert (passed_over.csv()["cp"].tolist(), "level=level takes it" in passed_over.stderr) == ([0.5], True)
    taken = cli("summarize", data="table.csv", truth=0, level="level", format="csv")
    assert (taken.csv()[["level", "cp"]].to_numpy().tolist(), taken.stderr) == ([[0.9, 0.25], [0.99, 0.75]], "")


def test_a_truth_that_the_design_varies_is_still_the_truth():
    table = pd.concat([ERRORS.assign(truth=truth) for truth in (0, 2)])
    assert simstudy.summarize(table, by="truth")["cp"].tolist() == [0.5, 1]


@pytest.mark.parametrize(("coarse", "fine"), [([1, 2], np.linspace(1, 2, 3)), ([0.1, 0.3], np.arange(1, 4) * 0.1)])
def test_a_refined_grid_shares_its_cases(coarse, fine, capsys):
    for grid in (coarse, fine):
        run(parameters={"rate": grid}, truth=0)
    assert "Computed 5 replicates in" in capsys.readouterr().err.splitlines()[-1]
    assert (len(simstudy.load(superseded=True)), len(simstudy.load(rate=coarse[1]))) == (15, 5)


def test_a_process_that_tells_1_from_1_point_0_gets_a_note(capsys):
    for size in (1, 1.0):
        run(process=lambda n, rng, size: rng.random(n) * isinstance(size, int), parameters={"size": size}, truth=0)
    assert "A parameter of 1 and one of 1.0 are the same case" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reference": "sandwhich"}, "Did you mean 'sandwich'"),
        ({"reference": "sandwich", "estimator": "dr,weighting"}, "could mean 'dr, sandwich' or 'weighting, sandwich'"),
        ({"measures": "bias_difference"}, "Name that one with reference="),
    ],
)
def test_a_wrong_reference_is_refused_before_the_study_runs(keys, message, cli):
    keys = SMALL | {"M": 2, "methods": "sandwich,tmle"} | keys
    with pytest.raises(InputError, match=message):
        simstudy.run(**keys)
    assert message in cli("run", **keys).stderr
    assert not Path("results").exists()
