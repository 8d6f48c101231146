"""What a study varied and what it held fixed, for the start of its report."""

import pandas as pd

from simstudy.base.errors import listing
from simstudy.report.naming import setting_name, span, value_text
from simstudy.report.table import Table
from simstudy.study.measures import Summary, columns

NOT_OF_THE_DESIGN = ("series", "case", "method", "estimand", "truth", "truth_mcse")


def design_table(summary: Summary) -> Table:
    series = summary.series
    settings = {
        setting_name(name, series["causal"].any()): [
            value_text(one) for one in columns.levels(series[name].dropna())[1]
        ]
        for name in summary.settings
        if name not in NOT_OF_THE_DESIGN and not name.startswith("method.") and series[name].notna().any()
    }
    lines = [("Varied", name, listing(levels)) for name, levels in settings.items() if len(levels) > 1]
    lines += [("Fixed", name, levels[0]) for name, levels in settings.items() if len(levels) == 1]
    if "estimand" in series and (series["n_estimate"] + series["n_interval"]).any():
        lines.append(("Targets", "", listing(summary.rows["estimand"].dropna().unique())))
    lines += [("Methods", "", label) for label in series["label"].unique()]
    lines.append(("Replicates", "", span(series["n_replicates"].tolist())))
    data = pd.DataFrame(lines, columns=["Part", "Setting", "Values"])
    shown = data.assign(Part=data["Part"].mask(data["Part"] == data["Part"].shift(), ""))
    count = series["scenario"].nunique()
    return Table.of(f"{count} scenario{'s' * (count > 1)}", shown, data, labels=3)
