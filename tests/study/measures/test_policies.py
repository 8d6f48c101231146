"""The choices of which rows count, and of the tests' level."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from tests.study.measures.frames import causal_rows, failing, general_rows, without

ROWS = general_rows(M=100, truth=0.3)
IS_EXACT = ROWS["method"] == "exact"


def test_common_replicates_are_those_of_each_scenario(cli):
    first_case = ROWS["case"] == "case0"
    rows = failing(ROWS, first_case & IS_EXACT & (ROWS["replicate"] < 10))
    rows = rows[~(first_case & ~IS_EXACT & (ROWS["replicate"] >= 95))]
    found = simstudy.summarize(rows, failures="common")
    by_hand = simstudy.summarize(ROWS[~first_case | ROWS["replicate"].between(10, 94)])
    assert found["esd"].tolist() == pytest.approx(by_hand["esd"].tolist())
    assert found[["n", "n_failed", "n_excluded"]][:3].to_numpy().tolist() == [[85, 10, 5], [85, 0, 10], [100, 0, 0]]
    assert set(found["failures"]) == {"common"}
    rows.to_parquet("rows.parquet")
    assert "every method succeeded (failures=common)" in cli("summarize", data="rows.parquet", failures="common").text


def test_warnings_as_failures_also_in_a_table_made_elsewhere(cli):
    rows = ROWS.assign(warnings=1 * (IS_EXACT & (ROWS["replicate"] < 20)), warning="UserWarning: slow")
    found = simstudy.summarize(rows, warnings_as_failures=True, failures="common")
    assert found["rmse"].tolist() == pytest.approx(simstudy.summarize(ROWS.query("replicate >= 20"))["rmse"].tolist())
    assert found["n_failed"].tolist() == [20, 0, 20, 0]
    rows[["method", "case", "estimate", "warnings"]].to_csv("theirs.csv")
    said = cli("summarize", data="theirs.csv", by="case", warnings_as_failures="true").text
    assert "counts as a failure (warnings_as_failures=true)" in said
    assert "Failed, exact (warning): 20 at" in said
    with pytest.raises(simstudy.InputError, match="needs a column `warnings`"):
        simstudy.summarize(rows[["estimate"]], warnings_as_failures=True)


def test_other_levels_of_the_tests(capsys):
    found = simstudy.summarize(ROWS, alpha=[0.01, 0.2], measures="power,rejection")
    for alpha, own in found.groupby("alpha"):
        by_hand = (ROWS["p_value"] <= alpha).groupby(ROWS["series"]).mean()[own["series"]].tolist()
        assert own["rejection"].tolist() == own["power"].tolist() == by_hand
        assert own["cp"].tolist() == simstudy.summarize(ROWS)["cp"].tolist()

    intervals_only = simstudy.summarize(without(ROWS, "exact", "p_value"), alpha=[0.05, 0.01]).query(
        "method == 'exact'"
    )
    assert intervals_only["rejection"].isna().tolist() == [False, False, True, True]
    assert "no p-values from exact" in capsys.readouterr().err


def test_a_table_with_only_ses_gets_wald_tests_at_any_level():
    table = ROWS.loc[IS_EXACT, ["estimate", "se"]]
    found = simstudy.summarize(table, alpha=0.01, df=5, null_value=-0.2)
    assert found["rejection"].item() == (np.abs(table["estimate"] + 0.2) / table["se"] >= stats.t.ppf(0.995, 5)).mean()


def test_a_causal_study_gets_a_table_for_each_level(cli):
    causal_rows(M=20).to_parquet("rows.parquet")
    said = cli("summarize", data="rows.parquet", alpha="0.01,0.1").text
    assert all(f"test alpha={alpha}:" in said for alpha in (0.01, 0.1))


def test_common_replicates_also_align_a_result_that_one_method_lacks(capsys):
    """Version 0.3 aligned failures alone, so a method that gave no loss on hard data seemed the better."""
    rows = general_rows(M=100, cases=[{}], methods={"exact": (0, 1)})
    rows = rows.assign(loss=(rows["estimate"] + 0.5) ** 2)
    is_hard = rows["loss"] > 0.02
    results = ["loss", "se", "lower", "upper", "p_value"]
    choosy = rows.assign(method="choosy", series="choosy", **{name: rows[name].mask(is_hard) for name in results})
    bare = rows.assign(method="bare", series="bare", loss=np.nan)
    measures = ["power", "rejection", "cp_all", {"own": lambda rows: rows.loss.mean()}]
    found = simstudy.summarize(pd.concat([rows, choosy, bare]), failures="common", measures=measures)
    aligned = ["loss_mean", "own", "model_se", "cp", "power", "rejection"]
    easy = simstudy.summarize(rows[~is_hard], measures=measures)
    assert found[aligned][:2].to_numpy().tolist() == [pytest.approx(easy[aligned].iloc[0].tolist())] * 2
    whole = simstudy.summarize(rows, measures=measures)
    assert found[["rmse", "cp_all", "n"]].iloc[0].tolist() == whole[["rmse", "cp_all", "n"]].iloc[0].tolist()
    assert "leave out that replicate for every method" in capsys.readouterr().err
