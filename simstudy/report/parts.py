"""The division of a summary into tables: one for each causal case, and one for all the cases of any other process.

A case is a data-generating process with one value of every setting. The column `model` names its process. A causal case
that is summarised at several significance levels gets a table for each.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simstudy.causal.options import OPTIONAL_KEYS
from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.report.naming import differing, value_text, varied_settings
from simstudy.study.measures import Summary, columns
from simstudy.study.measures.labels import method_labels


@dataclass(frozen=True)
class Part:
    """The rows of a summary that make one table."""

    summary: Summary
    positions: list[int]  # of the rows in the summary
    rows: list[dict[str, Any]]
    # In a causal part, the settings that tell it from the other parts, and the optional keys that any of them sets.
    # In any other part, the settings that tell its own cases apart.
    varied: list[str]

    @property
    def causal(self) -> bool:
        return bool(self.rows[0]["causal"])

    @property
    def data(self) -> pd.DataFrame:
        """The part's rows of `summary.tidy`, the DataFrame that users get."""
        return self.summary.tidy.take(self.positions)

    @property
    def factors(self) -> list[str]:
        """The columns that tell the part's scenarios apart."""
        return differing(self.rows, [*(() if self.causal else (columns.ALPHA, *self.varied)), "estimand", "correct"])


def parts_of(summary: Summary) -> list[Part]:
    """Divide a summary into the parts that each make a table, in order of appearance."""
    series = summary.series
    rows = columns.records(series)
    varied = {
        bool(causal): varied_settings(same_kind, summary.settings, ["model", "effect"] if causal else ["model"])
        for causal, same_kind in series.groupby("causal")
    }
    causal_varied = varied.get(True, [])
    # An optional key that is set, such as `trim`, belongs in the title, whether or not it varies.
    causal_varied += [name for name in (*OPTIONAL_KEYS, columns.ALPHA) if name in series and name not in causal_varied]
    groups = defaultdict(list)
    for position, row in enumerate(rows):
        names = ["model", "effect", "case", *causal_varied] if row["causal"] else ["model"]
        groups[row["causal"], *(value_text(row.get(name)) for name in names)].append(position)
    parts = []
    for (causal, *_), positions in groups.items():
        part_rows = labelled([rows[position] for position in positions])
        part_varied = causal_varied if causal else differing(part_rows, varied[False])
        parts.append(Part(summary, positions, part_rows, part_varied))
    return parts


def whole_of(summary: Summary) -> Part:
    """Return all of a summary as one part. The cases of several tables become scenarios of a general one."""
    series = summary.series
    if "case" in series and series.loc[series["causal"], "case"].nunique() > 1:  # which spares making many parts
        return as_general(summary)
    first, *others = parts_of(summary)
    return as_general(summary) if others else first


def as_general(summary: Summary) -> Part:
    """Return all of a summary as one part with the layout of a general study, which has a column for each setting."""
    rows = [row | {"causal": False} for row in labelled(columns.records(summary.series))]
    return Part(summary, list(range(len(rows))), rows, varied_settings(summary.series, summary.settings))


def labelled(rows: list[dict[str, Any]], names: Mapping[str, str] = {}) -> list[dict[str, Any]]:
    """Return copies of the rows, each with a `label` that names its method among these rows.

    `names` maps a method to the text to show in its place.
    """
    return [row | {"label": label} for row, label in zip(rows, method_labels(rows, CAUSAL_LAYOUT, names), strict=True)]
