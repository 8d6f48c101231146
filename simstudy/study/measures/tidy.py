"""Choosing and ordering the columns of the tidy summary, the table that users get.

It has one row for each series: one method in one simulation setting. `outcomes` are the further numbers, such as a
loss, that methods returned. `layout` gives the roles of the columns that one kind of study, such as a causal one, adds.
"""

import numpy as np
import pandas as pd

from simstudy.study.measures import columns
from simstudy.study.measures.choice import ChosenMeasures
from simstudy.study.measures.performance import GENERAL_MEASURES, PAPER_MEASURES
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.summary_keys import MEAN, SummaryKeys

COUNTS = ["n", "n_failed", "n_excluded"]
POLICY_COLUMNS = ("alternative", "margin", "failures", "warnings_as_failures")


def tidy_summary(
    series: pd.DataFrame,
    settings: list[str],
    chosen: ChosenMeasures,
    outcomes: list[str],
    layout: Layout,
    keys: SummaryKeys,
) -> pd.DataFrame:
    """Select the columns that users get, and add one for each of the `POLICY_COLUMNS` that is in use."""
    tidy = series[_columns(series, settings, chosen, outcomes, layout, bool(keys.pool))].copy()
    policies = {name: value for name, value in keys.in_use.items() if name in POLICY_COLUMNS}
    renamed = {name: f"by.{name}" for name in (*policies, *(["alpha"] if keys.alpha else []))}
    return tidy.rename(columns=renamed | {columns.ALPHA: "alpha"}).assign(**policies)


def _columns(
    series: pd.DataFrame,
    settings: list[str],
    chosen: ChosenMeasures,
    outcomes: list[str],
    layout: Layout,
    is_pooled: bool,
) -> list[str]:
    """List the tidy summary's columns: what tells the series apart, the measures, the counts, then other settings."""
    in_layout = series[layout.name]  # which series are of the layout's kind of study, such as a causal one
    asked = chosen.asked
    if in_layout.any():
        leading = [name for name in layout.leading if name in settings]
        measures = [*PAPER_MEASURES, *(() if in_layout.all() else GENERAL_MEASURES), *asked]
    else:
        settings = [name for name in settings if name == "truth" or series[name].notna().any()]
        varied = columns.distinguishing(series, settings, layout)
        leading = ["model"] if "model" in settings else []
        leading += [*(name for name in varied if str(name).startswith("process.")), *varied]
        leading += [name for name in ("estimand", "method") if name in settings]
        leading += [name for name in settings if str(name).startswith("method.")]
        has_results = series[["n_estimate", "n_interval", "n_p_value"]].to_numpy().any()
        measures = [*GENERAL_MEASURES, *asked] if has_results else [*asked, *GENERAL_MEASURES]
    measures += [*chosen.comparisons, *PAPER_MEASURES]

    is_uninformative = {
        "truth_mcse": in_layout.all() or not series["truth_mcse"].any(),
        "null_value": in_layout.all() and (series["null_value"] == np.where(series["ratio"], 1, 0)).all(),
        "scale": not series["ratio"].any(),
    }
    counts = list(COUNTS)
    if series["n_warned"].any() or not in_layout.all():
        counts.append("n_warned")
    if ((series["n_p_value"] > 0) & (series["n_p_value"] < series["n"])).any():
        counts.append("n_p_value")
    if series["n_unbounded"].any():
        counts.append("n_unbounded")
    ordered = [
        *leading,
        *([columns.ALPHA] if columns.ALPHA in series else []),
        *measures,
        *(f"{name}_mcse" for name in measures),
        *counts,
        *(["n_replicates", "n_targets"] if is_pooled else []),
        *(["n_paired", "reference"] if chosen.comparisons else []),
        *(f"{name}{MEAN}{ending}" for ending in ("", "_mcse") for name in outcomes),
        *(name for name in settings if not is_uninformative.get(name)),
        *(["truth_varies"] if series["truth_varies"].any() else []),
    ]
    return list(dict.fromkeys(ordered))
