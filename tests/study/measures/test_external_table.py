"""Replicates made elsewhere."""

import doctest
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.api import summaries
from tests.study.measures.frames import failing, general_rows
from tests.support import SMALL, public_data

ROWS = general_rows(M=40)
TABLE = ROWS.rename(columns={"estimate": "b", "method": "fit", "replicate": "rep", "process.shape": "shape"})[
    ["rep", "shape", "fit", "b", "se"]
]
KEYS = {"truth": -0.5, "estimate": "b", "method": "fit", "replicate": "rep", "by": "shape"}
NUMBERS = ["signed_bias", "esd", "model_se", "rmse", "cp", "n"]
RSIMSUM = {  # from its README, for CC, MI_LOGT and MI_T
    "signed_bias": [0.0168, 0.0009, -0.0012],
    "signed_bias_mcse": [0.0048, 0.0042, 0.0043],
    "esd": [0.1511, 0.1320, 0.1344],
    "model_se": [0.1471, 0.1349, 0.1338],
    "model_se_mcse": [0.0005, 0.0006, 0.0006],
    "cp": [0.9430, 0.9490, 0.9430],
    "cp_mcse": [0.0073, 0.0070, 0.0073],
    "power": [0.9460, 0.9690, 0.9630],
    "power_mcse": [0.0071, 0.0055, 0.0060],
}


def test_misim_gives_the_figures_of_rsimsum(cli):
    path, keys = public_data("misim.csv"), {"truth": 0.5, "estimate": "b", "replicate": "dataset", "measures": "power"}
    printed = cli("summarize", data=path, format="csv", **keys).csv()
    for summary in (simstudy.summarize(pd.read_csv(path), **keys), printed):
        assert summary.sort_values("method")[list(RSIMSUM)].round(4).to_dict("list") == RSIMSUM


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
def test_a_file_gives_what_its_rows_give(suffix):
    path = Path(f"replicates.{suffix}")
    getattr(TABLE.assign(unused=np.inf if suffix != "dta" else 1), {"dta": "to_stata"}.get(suffix, f"to_{suffix}"))(
        path
    )
    summary = simstudy.summarize(path, **KEYS)
    assert list(summary)[:3] == ["shape", "method", "signed_bias"]
    pd.testing.assert_frame_equal(summary[NUMBERS], simstudy.summarize(ROWS)[NUMBERS])


def test_a_file_of_loaded_rows_needs_no_keys(cli):
    ran = simstudy.run(**SMALL, M=4, methods="sandwich,bootstrap", correct="both")
    simstudy.load().to_csv("rows.csv", index=False)
    pd.testing.assert_frame_equal(simstudy.summarize("rows.csv"), ran, check_dtype=False)
    assert cli("summarize", data="rows.csv").stdout == cli("summarize").stdout


def test_method_and_level_filter_a_folder_and_column_keys_do_not():
    simstudy.run(**SMALL, M=2, methods="sandwich,jackknife", method={"jackknife": {"groups": [4, 5]}}, correct="both")
    assert set(simstudy.summarize(method="sandwich", level=0.95)["method"]) == {"sandwich"}
    assert len(simstudy.summarize(method={"jackknife": {"groups": 4}}, estimand="ATT")) == 2
    with pytest.raises(simstudy.InputError, match="truth= applies to a file or a DataFrame"):
        simstudy.summarize(truth=1)


def test_loaded_rows_take_another_truth_or_null_value():
    summary = simstudy.summarize(ROWS.assign(truth_mcse=1.0), truth=0, null_value=-0.5, measures="power")
    stored = simstudy.summarize(ROWS)
    assert summary["signed_bias"].tolist() == pytest.approx(stored["signed_bias"] - 0.5)
    assert summary["signed_bias_mcse"].tolist() == pytest.approx(stored["signed_bias_mcse"])
    assert summary["power"].tolist() == pytest.approx(1 - stored["cp"])


def test_loaded_rows_keep_their_failures_when_their_columns_are_named():
    rows = failing(ROWS, ROWS["replicate"] == 0).assign(excluded=ROWS["replicate"] == 1)
    summary = simstudy.summarize(rows, estimate="estimate", method="method", by="process.shape")
    assert summary[["n", "n_failed", "n_excluded"]].to_numpy().tolist() == [[38, 1, 1]] * 4


def test_missing_estimates_are_failures_and_missing_standard_errors_are_noted(capsys):
    table = TABLE.assign(b=TABLE["b"].where(TABLE["rep"] > 2), se=TABLE["se"].where(TABLE["rep"] < 39))
    summary = simstudy.summarize(table, **KEYS, measures="cp_all")
    assert summary[["n", "n_failed"]].to_numpy().tolist() == [[37, 3]] * 4
    assert summary["cp_all"].tolist() == pytest.approx(summary["cp"] * 36 / 40)
    assert "exact, shifted each have no SE, interval or p-value in 2 of their rows" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("df", "quantile"), [(None, stats.norm.ppf(0.95)), (4, stats.t.ppf(0.95, 4)), ("nu", stats.t.ppf(0.95, 9))]
)
def test_wald_intervals_follow_level_and_df(df, quantile):
    summary = simstudy.summarize(TABLE.assign(se=0.5, nu=9), **KEYS, df=df, level=0.9, measures="width")
    assert summary["width"].tolist() == pytest.approx([quantile] * 4)


def test_scenarios_come_in_the_order_of_their_factors():
    summary = simstudy.summarize(TABLE[::-1], **KEYS)
    assert (summary["shape"].tolist(), summary["method"].tolist()) == ([1, 1, 1.5, 1.5], ["shifted", "exact"] * 2)


def test_p_values_alone_give_a_rejection_rate():
    summary = simstudy.summarize(pd.DataFrame({"p": [0.01, 0.2, np.nan, 0.6, 0.9]}), p_value="p").iloc[0]
    assert summary[["rejection", "n", "n_failed"]].tolist() == [0.25, 4, 1]


@pytest.mark.parametrize(
    ("name", "shown"), [("n", "by.n"), ("level", "by.level"), ("effect", "effect"), ("estimator", "estimator")]
)
def test_a_factor_may_have_any_name(name, shown):
    summary = simstudy.summarize(TABLE.rename(columns={"shape": name}), **KEYS | {"by": [name]}, reference="exact")
    assert (summary.columns[0], summary[shown].tolist()) == (shown, [1, 1, 1.5, 1.5])
    assert summary[["n", "n_paired", "level"]].to_numpy().tolist() == [[40, 40, 0.95]] * 4


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"by": None}, "More than one row has method=exact, replicate=0"),
        ({"by": "shap"}, "Did you mean 'shape'"),
        ({"truth": "fitt"}, "Unknown truth column 'fitt'. Did you mean 'fit'"),
        ({"truth": [1, 2]}, "a number or a column's name"),
        ({"estimate": None}, "Name the column of estimates"),
        ({"estimate": "fit", "method": None}, "must hold numbers"),
        ({"se": "b"}, "estimate= and se= both name the column b"),
        ({"se": "b", "estimate": "se"}, "se=b is negative"),
        ({"lower": "se"}, "both lower= and upper="),
        ({"lower": "se", "upper": "b", "estimate": None}, "above the upper limit"),
        ({"p_value": "rep", "replicate": None}, "outside 0 to 1"),
        ({"df": 0}, "df is not positive"),
        ({"level": 95}, "between 0 and 1"),
        ({"replicate": None, "reference": "exact"}, "Name that column with replicate="),
        ({"turth": 1}, "Did you mean 'truth'"),
        ({"superseded": True}, "applies to a folder"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.summarize(TABLE, **KEYS | keys)


GOOD = {"estimate": 1.0, "se": 1.0, "lower": 0.0, "upper": 2.0, "p_value": 0.5, "df": 5.0, "truth": 1.0, "level": 0.9}


def with_a_second_row(**changes):
    return simstudy.summarize(pd.DataFrame([GOOD, GOOD | changes]), level="level").iloc[0]


@pytest.mark.parametrize(
    ("changes", "failed"),
    [
        *((one, 0) for one in ({"se": 0}, {"lower": 2}, {"p_value": 0}, {"p_value": 1}, {"df": 0.5}, {"se": np.inf})),
        ({"estimate": "1.5", "se": None}, 0),
        ({"estimate": np.nan}, 1),
        ({"estimate": np.inf}, 1),
        ({"lower": np.inf, "upper": np.inf}, 1),
        ({"lower": -np.inf, "upper": -np.inf}, 1),
        ({"se": np.inf, "lower": np.nan, "upper": np.nan}, 1),
    ],
    ids=str,
)
def test_which_rows_count(changes, failed):
    summary = with_a_second_row(**changes)
    assert (summary["n"], summary["n_failed"], np.isfinite(summary["model_se"])) == (2 - failed, failed, True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p_value": 1.5}, "outside 0 to 1"),
        ({"truth": np.inf}, "truth=truth is infinite"),
        ({"level": 1}, "must lie between 0 and 1"),
        ({"upper": np.nan}, "Write an open end as inf"),
    ],
)
def test_impossible_rows_are_refused(changes, message):
    with pytest.raises(simstudy.InputError, match=message):
        with_a_second_row(**changes)


def test_a_methods_own_interval_is_kept_even_if_one_row_has_it():
    table = pd.DataFrame({"estimate": [5.0, 5], "se": 1, "lower": [-1, np.nan], "upper": [9, np.nan]})
    assert simstudy.summarize(table, truth=0)["cp"].item() == 1


def test_a_named_index_is_a_column_and_a_missing_factor_is_a_level():
    table = TABLE.assign(shape=TABLE["shape"].replace(1.0, np.nan))
    summary = simstudy.summarize(table.set_index(["fit", "rep"]), **KEYS)
    np.testing.assert_array_equal(summary["shape"], [1.5, 1.5, np.nan, np.nan])
    np.testing.assert_allclose(summary["esd"], np.roll(simstudy.summarize(TABLE, **KEYS)["esd"], 2))


def test_a_column_of_results_is_not_also_the_truth_by_its_name():
    table = pd.DataFrame({"truth": [1.0, 2, 6], "null_value": 1.0})
    assert np.isnan(simstudy.summarize(table, estimate="truth")["signed_bias"].item())
    assert simstudy.summarize(table, estimate="truth", truth="null_value")["signed_bias"].item() == 2


def test_loaded_rows_keep_their_statuses_and_their_truths_error_when_read_another_way():
    rows = failing(ROWS, ROWS["replicate"] == 0).assign(
        truth_mcse=0.1, other=ROWS["estimate"].mask(ROWS["replicate"] == 1)
    )
    summary = simstudy.summarize(rows, estimate="other", by="process.shape")
    assert summary[["n_failed", "truth_mcse"]].drop_duplicates().to_numpy().tolist() == [[2, 0.1]]


def test_the_docstrings_examples_run():
    failed, attempted = doctest.testmod(summaries)
    assert (failed, attempted > 0) == (0, True)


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
