"""The HTML report of any study: its design, its summary tables and its plots.

A `Part` holds the rows of the summary that make one table, and a `View` those that make one figure. A case is a
data-generating process with one value of every setting. A factor is a column that tells scenarios apart, such as N. A
sweep is a plot of measures against one setting.
"""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from simstudy.base import values
from simstudy.report.design_table import design_table
from simstudy.report.document import Document
from simstudy.report.naming import Record, case_text, has, value_text
from simstudy.report.parts import Part
from simstudy.report.plots.estimates import estimates_plot
from simstudy.report.plots.heat import heat_plot
from simstudy.report.plots.lines import nested_loop_plot, other_factors, sweep_plot
from simstudy.report.plots.lollipop import lollipop_plot
from simstudy.report.plots.view import View
from simstudy.report.plots.zip import with_intervals, zip_plot
from simstudy.report.source import Source
from simstudy.report.summary_tables import summary_tables
from simstudy.study.measures import Summary, columns

MOST_FIGURES = 12  # the scenarios plotted for one table, and the sweeps of one setting unless the study is causal
MOST_SWEEP_PANELS = 9
MOST_HEAT_SCENARIOS = 60
MOST_HEAT_COLUMNS = 10  # methods times measures


def write_report(source: Source, summary: Summary, folder: Path) -> Path:
    """Write the report into `folder`, and return the path of its page.

    The page shows the design, the tables and a few figures of all the scenarios. If there are several scenarios, the
    other figures are under headings that the reader can open.
    """
    document = Document("Simulation study", folder)
    view = View.of(summary)
    tables = list(summary_tables(source, summary, mcse=True, stand_alone=True))
    document.section("Design")
    document.table("design", design_table(summary))
    for part, table in tables:
        document.section(_heading(part))
        document.table(f"summary_{_file_stem(part.rows[0], part.varied if part.causal else [])}", table)

    document.section("Figures")
    if view.factors and view.default_measures():
        _add_overview(document, view)
        for setting in dict.fromkeys(name for part, _ in tables for name in part.varied if name != "case"):
            with document.folded(f"Against {view.name_of(setting)}"):
                _add_sweeps(document, view, setting)
    for part, _ in tables:
        with document.folded(f"{_heading(part)}: each scenario") if view.factors else contextlib.nullcontext():
            _add_scenario_figures(document, part, View(summary, view.series.iloc[part.positions]))
    return document.finish()


def _heading(part: Part) -> str:
    return case_text(part.rows[0], part.varied if part.causal else []) or "Performance"


def _add_overview(document: Document, view: View) -> None:
    """Add the figures of all the scenarios at once: nested-loop plots, and a heat map if several factors vary.

    The heat map is left out if there are too many scenarios.
    """
    measures = view.default_measures()
    main = [name for name in ("cp", "signed_bias", "rejection") if name in measures] or measures
    if len(view.factors) > 1 and view.series["scenario"].nunique() <= MOST_HEAT_SCENARIOS:
        shown = main if len(view.labels) * len(main) <= MOST_HEAT_COLUMNS else main[:1]
        document.figure("heat", heat_plot(view, shown), "Heat map of every scenario and method.")
    for measure in main:
        caption = "Nested-loop plot. The steps underneath show each factor's level, in the order listed."
        document.figure(f"nested_loop_{measure}", nested_loop_plot(view, [measure]), caption)


def _first_row(view: View) -> Record:
    return columns.records(view.series.head(1))[0]


def _file_stem(row: Record, varied: Sequence[str]) -> str:
    """Name a case's files by its model and its varied settings, or by its key if those are not all numbers."""
    varied = [name for name in varied if has(row, name)]
    readable = all(values.is_number(row[name]) for name in varied)
    settings = [f"{name}_{row[name]}" for name in varied] if readable else [row.get("case", row["scenario"])]
    names = ["model", "effect"] if row["causal"] else ["model"]
    return "_".join(map(str, [*(row[name] for name in names if has(row, name)), *settings]))


def _caption_name(row: Record, varied: Sequence[str]) -> str:
    """Name a row's target and case for a figure's caption."""
    target = [value_text(row["estimand"])] if has(row, "estimand") else []
    return ", ".join(filter(None, [*target, case_text(row, varied)])) or "All methods"


def _add_scenario_figures(document: Document, part: Part, view: View) -> None:
    """Add a lollipop plot, and a plot of the replicates, for each scenario or causal estimand of a part.

    Only the first `MOST_FIGURES` of those are plotted.
    """
    pieces = view.split(["estimand"] if part.causal else ["scenario"])
    if len(pieces) > MOST_FIGURES:
        document.text(f"Of {len(pieces)} scenarios, the first {MOST_FIGURES} are plotted. Filters choose others.")
    for piece in pieces[:MOST_FIGURES]:
        row = _first_row(piece)
        name = _caption_name(row, part.varied)
        stem = f"{_file_stem(row, part.varied)}_{row.get('estimand', '')}"
        if measures := piece.default_measures():
            caption = f"{name}: lollipop plot. Ticks mark 95% Monte Carlo intervals."
            document.figure(f"lollipop_{stem}", lollipop_plot(piece, measures), caption)
        if piece.series["cp"].notna().any():
            caption = f"{name}: zip plot. With nominal coverage the colour changes at the dashed line."
            document.figure(f"zip_{stem}", zip_plot(with_intervals(piece)), caption)
        elif piece.series["n_estimate"].any():
            figure = estimates_plot(piece.where(piece.series["n_estimate"] > 0))
            document.figure(f"estimates_{stem}", figure, f"{name}: every estimate.")


def _add_sweeps(document: Document, view: View, setting: str) -> None:
    """Add plots of the measures against one setting, for each process and estimand.

    Each combination of the other factors is a panel of one figure. In a causal study, or if there are too many panels,
    each combination gets a figure of its own. The values of `correct` (which working models are right) are always
    panels.
    """
    sweeps = []  # each figure's view, and the factors that its caption names
    for process in view.split(["causal", "model", "estimand"]):
        others = [name for name in other_factors(process, setting) if name != "correct"]
        together = not process.series["causal"].any() and len(process.split(others)) <= MOST_SWEEP_PANELS
        sweeps += [(process, [])] if together else [(piece, others) for piece in process.split(others)]
    sweeps = [(piece, others) for piece, others in sweeps if setting in piece.factors and piece.default_measures()]
    if len(sweeps) > MOST_FIGURES and not view.series["causal"].all():
        document.text(f"Of {len(sweeps)} sweeps of {view.name_of(setting)}, the first {MOST_FIGURES} are plotted.")
        sweeps = sweeps[:MOST_FIGURES]
    for index, (piece, others) in enumerate(sweeps, start=1):
        row = _first_row(piece)
        # The name of a causal case already has its effect.
        name = _caption_name(row, [name for name in others if name != "effect" or not row["causal"]])
        caption = f"{name}, by {piece.name_of(setting)}. Bars are 95% Monte Carlo intervals."
        document.figure(f"sweep_{setting}_{index}", sweep_plot(piece, piece.default_measures(), setting), caption)
