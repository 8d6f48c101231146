"""A study's summary in the layout of the paper's supplement, with its title and notes."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.report.table import Band, Table, decimals_for, fixed
from simstudy.study.config import command_line
from simstudy.study.measures import MEASURES, PAPER_MEASURES
from simstudy.study.results import Results

PANELS = {  # in the supplement's order
    "both": "Both models right",
    "ps_only": "Only the PS model right",
    "neither": "Neither model right",
    "or_only": "Only the outcome model right",
}
EFFECTS = {
    "const": "constant effect",
    "het": "heterogeneous effect",
    "const_text": "constant effect of the text",
}


def with_labels(summary: pd.DataFrame, varied: Sequence[str], names: Mapping[str, str] = {}) -> pd.DataFrame:
    """Add `label`: the method, with its estimator and options where the rows differ in those."""

    def label(row: Mapping[str, Any]) -> str:
        text = names.get(row["method"], row["method"])
        if row["estimator"] not in (row["method"], "tmle") and estimators != {"dr"}:
            text = f"{row['estimator']}, {text}"
        prefix = f"method.{row['method']}."
        options = [
            f"{name.removeprefix(prefix)}={row[name]}"
            for name in varied
            if name.startswith(prefix) and pd.notna(row[name])
        ]
        return f"{text} ({', '.join(options)})" if options else str(text)

    estimators = set(summary["estimator"]) - set(summary["method"]) - {"tmle"}
    return summary.assign(label=[label(row) for row in summary.to_dict("records")])


def bands(summary: pd.DataFrame, measures: Sequence[str], mcse: bool = False, caption: str = "") -> list[Band]:
    """Two specifications side by side in each band, from the labelled summary of one case."""
    # Two decimals, as in the paper, unless the outcome's scale would leave no digits to see.
    typical = summary["rmse"].median()
    scale_decimals = 2 if not typical < 0.1 else decimals_for(typical, 2)
    cells = {}
    for row in summary.to_dict("records"):
        shown = []
        for name in measures:
            decimals = {"mse": 2 * scale_decimals - 1, "signed_bias": scale_decimals + 1}.get(
                name, scale_decimals if MEASURES[name].in_outcome_units else 2
            )
            text = fixed(row[name], decimals + mcse)
            shown.append(f"{text} ({fixed(row[f'{name}_mcse'], decimals + 1)})" if mcse else text)
        cells[row["correct"], row["estimand"], row["label"]] = shown

    panels = [correct for correct in PANELS if correct in set(summary["correct"])]
    headings, blank = [MEASURES[name].heading for name in measures], [""] * len(measures)
    result: list[Band] = []
    for pair in (panels[start : start + 2] for start in range(0, len(panels), 2)):
        groups = [
            [
                [
                    estimand * (not index),
                    label,
                    *(c for p in pair for c in cells.get((p, estimand, label), blank)),
                ]
                for index, label in enumerate(rows["label"].unique())
            ]
            for estimand, rows in summary.groupby("estimand", sort=False)
        ]
        spanners = [PANELS[correct] for correct in pair]
        result.append(Band(["", "Method", *headings * len(pair)], groups, spanners, "" if result else caption))
    return result


def case_name(summary: pd.DataFrame, varied: Sequence[str] = ()) -> str:
    """The model and effect of one case, and its values of the `varied` settings."""
    first = summary.iloc[0]
    model = f"Model {first['model']}" if first["model"][:1].isdigit() else first["model"]
    effect = [] if first["effect"] == "default" else [EFFECTS.get(first["effect"], first["effect"])]
    swept = [f"{name}={first[name]}" for name in varied if not name.startswith("method.") and pd.notna(first[name])]
    return ", ".join([model, *effect, *swept])


def title(summary: pd.DataFrame, varied: Sequence[str]) -> str:
    first, counts = summary.iloc[0], summary[["n", "n_failed", "n_excluded"]].sum(axis=1)
    name = case_name(summary, [setting for setting in varied if setting not in ("N", "R", "seed")])
    truths = summary.drop_duplicates("estimand")
    return (
        f"{name}: N={first['N']}, M={_span(counts)}, R={first['R']}, seed={first['seed']}\n"
        f"True {', '.join(f'{row.estimand} {row.truth:.6g}' for row in truths.itertuples())}"
    )


def _span(counts: pd.Series) -> str:
    return str(counts.min()) if counts.min() == counts.max() else f"{counts.min()} to {counts.max()}"


def definitions(measures: Sequence[str]) -> str:
    return " ".join(f"{MEASURES[name].heading}: {MEASURES[name].definition}." for name in measures)


def notes(results: Results, summary: pd.DataFrame, measures: Sequence[str], mcse: bool) -> list[str]:
    precision = (
        "Monte Carlo SEs are in brackets."
        if mcse
        else f"The Monte Carlo SE of a CP is at most {fixed(summary['cp_mcse'].max(), 3)}; mcse=true shows them all."
    )
    truth = results.entries[summary["series"].iloc[0]].request.truth
    truth_mcse = max(truth.mcse[estimand] for estimand in summary["estimand"])
    if truth.route != "exact":
        precision += f" The truth comes from a superpopulation, with a Monte Carlo SE of {truth_mcse:.2g}."
    return [
        definitions(measures),
        f"Replicates used: {_span(summary['n'])}. {precision}",
        *_failures(results, summary),
    ]


def _failures(results: Results, summary: pd.DataFrame) -> list[str]:
    rows = results.rows[results.rows["series"].isin(summary["series"])]
    lines = []
    if (dropped := rows.loc[rows["failed_resamples"] > 0, "replicate"].nunique()) > 0:
        most = rows["failed_resamples"].max()
        lines.append(f"Resamples without an estimate were left out: up to {most} each, in {dropped} of the replicates.")
    if (excluded := rows.loc[rows["excluded"], "replicate"].nunique()) > 0:
        method = results.entries[rows.loc[rows["excluded"], "series"].iloc[0]].case.exclude_failed
        lines.append(f"The table leaves out the replicates in which {method} failed: {excluded} in all.")
    cautioned = rows[(rows["status"] == "ok") & (rows["message"] != "")].drop_duplicates("method")
    lines += [f"{row.method}: {row.message}" for row in cautioned.itertuples()]
    failed = rows[rows["status"] != "ok"]
    for (method, estimator, status), group in failed.groupby(["method", "estimator", "status"], sort=False):
        counts = group.groupby(["estimand", "correct"], sort=False).size()
        where = "; ".join(
            f"{estimand} {', '.join(f'{correct} {count}' for correct, count in counts[estimand].items())}"
            for estimand in counts.index.unique("estimand")
        )
        name = method if estimator in ("dr", "tmle", method) else f"{estimator}, {method}"
        message = group["message"].iloc[0]
        lines.append(f"Failed, {name} ({status}): {where}.{f' First message: {message}' if message else ''}")
    if len(failed):
        first = failed.loc[failed["replicate"].idxmin()]
        keys = {"out": results.out, "case": first["case"], "replicate": first["replicate"]}
        lines.append(f"To see the first failure:\n  {command_line('replay', keys)}")
    return lines


def summary_table(results: Results, summary: pd.DataFrame, measures: Sequence[str] = (), mcse: bool = False) -> Table:
    """For one case."""
    shown = list(dict.fromkeys([*PAPER_MEASURES, *measures]))
    body = bands(with_labels(summary, results.varied), shown, mcse)
    return Table(title(summary, results.varied), body, summary, 2, notes(results, summary, shown, mcse))
