"""A table, apart from how it is rendered."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

MISSING = "–"


@dataclass(frozen=True)
class Band:
    """A run of rows under their own headings."""

    columns: Sequence[str]
    groups: Sequence[Sequence[Sequence[str]]]  # groups of rows of cells, with a gap between groups
    spanners: Sequence[str] = ()  # headings that share the columns after the labels equally
    caption: str = ""


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    bands: Sequence[Band]
    data: pd.DataFrame  # the same numbers, tidy and in full precision
    labels: int = 1  # leading columns of text; the rest are aligned right
    notes: Sequence[str] = ()

    @classmethod
    def of(
        cls, title: str, shown: pd.DataFrame, data: pd.DataFrame, labels: int = 1, notes: Sequence[str] = ()
    ) -> Table:
        """A plain table of the cells in `shown`."""
        return cls(title, [Band(list(shown), [shown.map(str).to_numpy().tolist()])], data, labels, notes)

    def span(self, band: Band) -> int:
        return (len(band.columns) - self.labels) // max(len(band.spanners), 1)


def fixed(value: float, decimals: int = 2, plain_below: float = 1e6) -> str:
    if math.isnan(value):
        return MISSING
    return f"{value:z.{decimals}f}" if abs(value) < plain_below else f"{value:.1e}"


def decimals_for(scale: float, digits: int = 3) -> int:
    """The decimals that show `scale` to `digits` significant digits."""
    return max(0, digits - 1 - math.floor(math.log10(scale))) if 0 < scale < math.inf else digits


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else fixed(value, 3)
