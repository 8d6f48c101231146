"""Which columns a summary has, and in what order."""

import numpy as np
import pandas as pd

from simstudy.study.measures import columns
from simstudy.study.measures.paired import COMPARISONS
from simstudy.study.measures.performance import GENERAL_MEASURES, PAPER_MEASURES
from simstudy.study.spec.layout import Layout

COUNTS = ["n", "n_failed", "n_excluded"]


def tidy_columns(
    series: pd.DataFrame, settings: list[str], asked: list[str], diagnostics: list[str], layout: Layout
) -> list[str]:
    in_layout, compared = series[layout.name], "reference" in series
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
        measures = [*GENERAL_MEASURES, *asked]
    measures += list(COMPARISONS) if compared else []
    measures += PAPER_MEASURES

    idle = {
        "truth_mcse": in_layout.all() or not series["truth_mcse"].any(),
        "null_value": in_layout.all() and (series["null_value"] == np.where(series["ratio"], 1, 0)).all(),
        "scale": not series["ratio"].any(),
    }
    counts = [*COUNTS, *(["n_warned"] if series["n_warned"].any() or not in_layout.all() else [])]
    counts += ["n_p_value"] if ((series["n_p_value"] > 0) & (series["n_p_value"] < series["n"])).any() else []
    counts += ["n_unbounded"] if series["n_unbounded"].any() else []
    ordered = [
        *leading,
        *measures,
        *(f"{name}_mcse" for name in measures),
        *counts,
        *(["n_paired", "reference"] if compared else []),
        *(f"{name}_mean" for name in diagnostics),
        *(name for name in settings if not idle.get(name)),
        *(["truth_varies"] if series["truth_varies"].any() else []),
    ]
    return list(dict.fromkeys(ordered))
