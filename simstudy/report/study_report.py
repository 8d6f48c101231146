"""The report on any stored study."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from simstudy.base import values
from simstudy.report import study_plots
from simstudy.report.document import Document
from simstudy.report.summary_tables import case_name, summary_table, with_labels
from simstudy.study.results import Results

PLOTTED = ("signed_bias", "esd", "cp")


def write_report(results: Results, folder: Path, measures: Sequence[str] = ()) -> Path:
    summary = with_labels(results.summary([*PLOTTED, *measures]), results.varied)
    swept = [name for name in results.varied if not name.startswith("method.")]
    document = Document("Simulation study", folder)

    document.section("All scenarios")
    for measure in ("cp", "signed_bias"):
        figure = study_plots.nested_loop_plot(summary, ["model", "effect", *swept, "estimand", "correct"], measure)
        caption = "Nested-loop plot. The steps underneath show each factor's level, in the order listed."
        document.figure(f"nested_loop_{measure}", figure, caption)
    for setting in swept:
        _add_sweep(document, summary, setting, [name for name in swept if name != setting])

    for key, case in summary.groupby("case", sort=False):
        name = case_name(case, swept)
        stem = _file_stem(case.iloc[0], swept)
        document.section(name)
        document.table(f"summary_{stem}", summary_table(results, case.drop(columns="label"), measures, mcse=True))
        rows = results.rows[results.rows["case"] == key]
        for estimand, part in case.groupby("estimand", sort=False):
            caption = f"{estimand}, {name}: lollipop plot. Ticks mark 95% Monte Carlo intervals."
            document.figure(f"lollipop_{stem}_{estimand}", study_plots.lollipop_plot(part, PLOTTED), caption)
            caption = f"{estimand}, {name}: zip plot. With nominal coverage the colour changes at the dashed line."
            document.figure(f"zip_{stem}_{estimand}", study_plots.zip_plot(part, rows), caption)
    return document.finish()


def _file_stem(row: pd.Series, swept: list[str]) -> str:
    readable = all(values.is_number(row[name]) for name in swept)
    settings = [f"{name}_{row[name]}" for name in swept] if readable else [row["case"]]
    return "_".join([row["model"], row["effect"], *settings])


def _add_sweep(document: Document, summary: pd.DataFrame, setting: str, others: list[str]) -> None:
    groups = summary.groupby(["model", "effect", "estimand", *others], sort=False, dropna=False)
    for index, (_, part) in enumerate(groups, start=1):
        if part[setting].nunique() > 1:
            name = f"{part['estimand'].iloc[0]}, {case_name(part, others)}"
            figure = study_plots.sweep_plot(part, setting, PLOTTED)
            document.figure(
                f"sweep_{setting}_{index}",
                figure,
                f"{name}, by {setting}. Bars are 95% Monte Carlo intervals.",
            )
