"""Every table and figure of the paper, from stored replicates, in one report."""

from pathlib import Path

import pandas as pd

from simstudy.paper import comparison_tables, figures, layout, rhc
from simstudy.paper.comparison import Comparison, compare
from simstudy.report.document import Document
from simstudy.study.spec.plan import Case
from simstudy.study.store.results import Results

INTRODUCTION = (
    'A reproduction by simstudy of Matsouaka, Liu and Zhou, "Variance estimation for the average treatment '
    'effects on the treated and on the controls", arXiv:2209.10742.'
)


def write_paper(results: Results, folder: Path, rhc_analysis: rhc.RhcAnalysis | None) -> tuple[Path, Comparison]:
    summary, comparison = results.summary().tidy, compare(results)
    first, M = summary.iloc[0], results.rows["replicate"].nunique()
    document = Document("Variance estimation for the ATT and ATC, reproduced", folder)
    tables = comparison_tables.all_tables(comparison)

    document.section("Agreement with the paper", f"{INTRODUCTION} M={M}, R={first['R']}, seed={first['seed']}.")
    if len(comparison.cells):
        document.figure("agreement", figures.agreement_figure(comparison.cells), "Each printed number against ours.")
    for name in ("comparison", "misses", "misses_heavy_tailed"):
        if name in tables:
            document.table(name, tables.pop(name))

    document.section("Truths, effective sample sizes and failures")
    for name, table in tables.items():
        document.table(name, table)
    document.section("Propensity scores")
    _add_propensity_figures(document, results)

    main = summary[(summary["model"] == "2") & (summary["effect"] == "het") & layout.is_published(summary)]
    if len(main):
        document.section("The main text's table")
        document.table("main_text", layout.paper_table("Model 2, heterogeneous effect, as published", main))
    for model, rows in summary.groupby("model"):
        _add_model(document, str(model), rows)

    document.section("Right heart catheterization")
    if rhc_analysis is None:
        document.text(rhc.LEFT_OUT)
    else:
        rhc_analysis.add_to(document)
    return document.finish(), comparison


def _add_model(document: Document, model: str, summary: pd.DataFrame) -> None:
    document.section(f"Model {model}", layout.WHY.replace(" (docs/reproduction.md)", ""))
    used, total = summary["n"].min(), summary[["n", "n_failed", "n_excluded"]].sum(axis=1).max()
    notes = [f"Replicates used: {used} of {total}, those in which every sandwich was obtainable."] * int(used < total)
    title, published = f"Model {model}, N={summary['N'].iloc[0]}", layout.is_published(summary)
    caption = f"Model {model}: coverage as published and by the formulas. Bars are 95% Monte Carlo intervals."
    document.figure(f"coverage_model{model}", figures.coverage_figure(summary), caption)
    document.table(f"model{model}", layout.paper_table(f"{title}, as published", summary[published], notes))
    document.table(
        f"model{model}_formulas", layout.paper_table(f"{title}, by the formulas", summary[~published], notes)
    )


def _add_propensity_figures(document: Document, results: Results) -> None:
    cases: dict[str, Case] = {entry.case.settings["model"]: entry.case for entry in results.entries.values()}
    for name, models in (("models1-3", "123"), ("model4", "4")):
        if panels := {f"Model {model}": (cases[model], 0) for model in models if model in cases}:
            caption = f"Estimated propensity scores in the first replicate of {', '.join(panels)}."
            document.figure(f"propensity_{name}", figures.propensity_figure(panels), caption)
    if "5a" not in cases:
        return
    rows = results.rows.query(
        "model == '5a' and method == 'sandwich_published' and correct == 'both' and estimand == 'ATC'"
    )
    first = rows.groupby(rows["status"] != "ok")["replicate"].min()
    panels = {
        f"ATC sandwich {'unobtainable' if failed else 'obtainable'} (replicate {replicate})": (
            cases["5a"],
            replicate,
        )
        for failed, replicate in first.items()
    }
    caption = "Estimated propensity scores in Model 5a, in the first replicate of each kind."
    caption += " This run has only one kind." * (len(panels) == 1)
    document.figure("propensity_model5a", figures.propensity_figure(panels), caption)
