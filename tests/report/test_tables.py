"""The printed tables of summaries."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simstudy.paper.layout import study_tables
from simstudy.report.formats import as_latex, as_markdown
from simstudy.report.html import table_html
from simstudy.report.terminal import as_text
from tests.study.measures.frames import as_ratios, causal_rows, failing, general_rows, source_for, without
from tests.support import ROOT


def tables(rows, measures=(), reference=None, mcse=False, **source):
    source = source_for(rows, measures, reference, **source)
    return list(study_tables(source, source.summary(), mcse))


def only(rows, **keys):
    (table,) = tables(rows, **keys)
    return table


def headings(table, band=0):
    return " ".join(table.bands[band].columns).strip()


def notes(table):
    return " ".join(table.notes)


def test_a_general_study_is_one_table_in_its_own_words():
    rows = general_rows(M=20, cases=[{"shape": a, "rate": b, "end": 5} for a in range(10) for b in (0.1, 0.2)])
    table = only(rows)
    assert table.title == "trial: end=5, N=300, M=20, seed=1\nTrue log_hr -0.5"
    assert headings(table) == "shape rate Method Bias ESD ModSE RMSE CP"
    assert table.bands[0].groups[1][0][:4] == ["0", "0.2", "exact", f"{table.data['signed_bias'].iloc[2]:.3f}"]
    assert not any(word in as_text(table) for word in ("Model", "models", "correct", "R=", "process."))


def test_columns_that_no_method_fills_are_left_out():
    rows = general_rows().assign(se=np.nan, lower=np.nan, upper=np.nan)
    assert headings(only(rows)) == "shape Method Bias ESD RMSE"
    assert headings(only(rows.assign(estimate=np.nan))) == "shape Method Reject"
    unknown = only(general_rows().assign(truth=np.nan), measures=["mse"])
    assert headings(unknown) == "shape Method ESD ModSE"
    assert "The truth is not known" in notes(unknown)
    assert "cannot give mse" in notes(unknown)


def test_a_column_that_differs_between_methods_is_no_factor():
    rows = general_rows()
    assert as_text(only(rows.assign(knots=rows["method"].str.len()))) == as_text(only(rows))


def test_a_truth_that_differs_between_cases_gets_a_column():
    rows = general_rows()
    table = only(rows.assign(truth=-rows["process.shape"]))
    assert [group[0][:3] for group in table.bands[0].groups] == [["1", "exact", "-1"], ["1.5", "exact", "-1.5"]]
    assert "True" not in table.title


def test_a_varying_truth_and_a_log_scale_are_stated():
    varying = only(general_rows(truth=np.linspace(1, 3, 200)))
    assert "Mean true log_hr 2" in varying.title
    assert "differs between replicates" in notes(varying)
    mixed = only(pd.concat([general_rows(), as_ratios(general_rows(target="hr", truth=np.log(2)))]))
    assert "True log_hr -0.5, hr 2" in mixed.title
    assert "The measures of hr are on the log scale" in notes(mixed)


def test_a_causal_table_shows_the_signed_bias_where_the_truth_may_be_zero():
    table = only(causal_rows(truth=0.001).assign(truth_mcse=0.002))
    assert headings(table) == "Method SBias RMSE SE ESD RE CP"
    assert "many data sets drawn at this N. Its Monte Carlo SE, at most 0.002," in notes(table)
    assert headings(only(causal_rows())) == "Method Bias RMSE SE ESD RE CP"


def test_each_target_has_the_decimals_of_its_own_units():
    small = general_rows(target="small")
    small[["estimate", "se", "lower", "upper", "truth"]] /= 1000
    groups = only(pd.concat([general_rows(), small])).bands[0].groups
    assert (groups[0][0][4], groups[2][0][4]) == ("0.143", "0.000143")


def test_incidents_are_counted_by_method():
    rows = pd.concat([general_rows(), general_rows(target="other")], ignore_index=True)
    early = (rows["method"] == "exact") & (rows["case"] == "case1") & (rows["replicate"] < 3)
    rows.loc[early, ["message", "warnings", "warning"]] = "12 scores were bounded", 2, "slow"
    rows = failing(rows, (rows["series"] == "1-other-shifted") & rows["replicate"].isin([7, 9]), message="over 5 s")
    table = only(rows, out=Path("o"), notes={"case1": ["Two replicates are identical."]})
    assert table.notes[-5:] == [
        "shape=1.5: Two replicates are identical.",
        "Failed, shifted (timeout): 2 at other, shape=1.5. First message: over 5 s",
        "Warning from exact in 3 of the replicates (shape=1.5). The first: slow",
        "Caution from exact in 3 of the replicates (shape=1.5). The first: 12 scores were bounded",
        "To see the first failure:\n  simstudy replay out=o case=case1 replicate=7",
    ]
    assert "replay" not in notes(only(rows))


def test_a_folder_of_both_kinds_has_each_kinds_table():
    causal, general = tables(pd.concat([causal_rows(), general_rows()]))
    assert causal.title.startswith("Model 2, heterogeneous effect: N=300, M=200, R=100, seed=1")
    assert as_text(general) == as_text(only(general_rows()))


def test_superseded_cases_are_told_apart_by_their_keys():
    assert headings(only(general_rows(cases=[{}, {}]))).startswith("case Method")
    titles = [table.title.split(":")[0] for table in tables(causal_rows(cases=[{}, {}]))]
    assert titles == [f"Model 2, heterogeneous effect, case=causalcase{number}" for number in (0, 1)]


def test_cases_that_differ_in_their_null_value_are_named_by_it():
    rows = general_rows(cases=[{}, {}])
    assert headings(only(rows.assign(null_value=np.where(rows["case"] == "case0", 0, 1)))).startswith("null_value ")


def test_a_study_that_failed_throughout_still_prints():
    for rows in (general_rows(M=3), causal_rows(M=3)):
        assert "Failed, exact, shifted (timeout)" in as_text(
            only(failing(rows, rows["replicate"] >= 0), reference="exact")
        )


@pytest.mark.parametrize("rows", [general_rows(), causal_rows()])
@pytest.mark.parametrize("render", [as_text, as_markdown, as_latex, table_html])
def test_comparisons_and_diagnostics_reach_every_format(rows, render):
    rows = without(rows.assign(steps=rows["replicate"]), "exact", "steps")
    table = only(rows, reference="exact", mcse=True)
    gain = table.data["relative_precision"].iloc[1]
    assert all(text in render(table) for text in ("Against exact", str(gain)[:4], "steps", "99.5"))


def test_tables_load_no_library_that_they_do_not_need():
    def loaded(module):
        code = f"import sys, {module}; print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split())

    assert not {"pandas", "numpy", "rich.console"} & loaded("simstudy.report.terminal")
    assert not {"jinja2", "matplotlib"} & loaded("simstudy.cli.summarize, simstudy.api.summaries")
