"""How a summary falls into tables: one for each causal case, and one for all the cases of any other process."""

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
    summary: Summary
    positions: list[int]  # in the summary
    rows: list[dict[str, Any]]
    varied: list[str]  # what tells a causal case from the others, or any other part's cases from each other

    @property
    def causal(self) -> bool:
        return bool(self.rows[0]["causal"])

    @property
    def data(self) -> pd.DataFrame:
        return self.summary.tidy.take(self.positions)

    @property
    def factors(self) -> list[str]:
        """What tells the part's scenarios apart."""
        return differing(
            self.rows, ["estimand", "correct"] if self.causal else [columns.ALPHA, *self.varied, "estimand"]
        )


def parts_of(summary: Summary) -> list[Part]:
    series, rows = summary.series, columns.records(summary.series)
    varied = {
        bool(causal): varied_settings(kind, summary.settings, ["model", "effect"] if causal else ["model"])
        for causal, kind in series.groupby("causal")
    }
    if True in varied:  # an option that is set belongs in the title, whether or not it varies
        varied[True] += [
            name for name in (*OPTIONAL_KEYS, columns.ALPHA) if name in series and name not in varied[True]
        ]
    groups = defaultdict(list)
    for position, row in enumerate(rows):
        names = ["model", "effect", "case", *varied[True]] if row["causal"] else ["model"]
        groups[row["causal"], *(value_text(row.get(name)) for name in names)].append(position)
    parts = []
    for (causal, *_), positions in groups.items():
        own = labelled([rows[position] for position in positions])
        parts.append(Part(summary, positions, own, varied[True] if causal else differing(own, varied[False])))
    return parts


def labelled(rows: list[dict[str, Any]], names: Mapping[str, str] = {}) -> list[dict[str, Any]]:
    """With labels that say only what tells these rows apart."""
    return [row | {"label": label} for row, label in zip(rows, method_labels(rows, CAUSAL_LAYOUT, names), strict=True)]
