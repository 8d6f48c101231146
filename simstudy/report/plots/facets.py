"""Dividing scenarios among a grid of panels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.report.plots.view import View
from simstudy.study.measures import columns

LONGEST_SIDE = 18  # letters in a line of a row's name


class Facets(NamedTuple):
    """The factors that the user has put down the rows and across the columns."""

    rows: Sequence[str] = ()
    columns: Sequence[str] = ()

    @property
    def names(self) -> list[str]:
        return [*self.rows, *self.columns]


class Panel(NamedTuple):
    line: int
    column: int
    view: View


class Grid(NamedTuple):
    panels: list[Panel]
    facets: Facets  # with no rows and no columns, the panels follow each other like words
    factors: list[str]  # all that tell the panels apart

    @property
    def shape(self) -> tuple[int, int]:
        return 1 + max(one.line for one in self.panels), 1 + max(one.column for one in self.panels)

    def name(self, axes: Any, width: float, titled: bool = True) -> None:
        """Name the columns on top and the rows on the right, or else each panel. `width` is a panel's, in inches."""
        letters = int(15 * width)
        for line, column, view in self.panels:
            axis = axes[line, column]
            is_top = line == min(one.line for one in self.panels if one.column == column)
            if not self.facets.names or (is_top and titled):
                axis.set_title(view.title(self.facets.columns if self.facets.names else self.factors, letters))
            if self.facets.rows and column == max(one.column for one in self.panels if one.line == line):
                names = [view.title([name]) for name in self.facets.rows]
                text = "\n".join(name.replace("=", "=\n", 1) if len(name) > LONGEST_SIDE else name for name in names)
                axis.annotate(
                    text,
                    (1, 0.5),
                    (4, 0),
                    "axes fraction",
                    "offset points",
                    rotation=270,
                    va="center",
                    ma="center",
                    size=8,
                )

    def remove_unused(self, axes: Any) -> None:
        for place in set(np.ndindex(axes.shape)) - {(one.line, one.column) for one in self.panels}:
            axes[place].remove()

    def is_lowest(self, panel: Panel) -> bool:
        return panel.line == max(one.line for one in self.panels if one.column == panel.column)

    def is_leftmost(self, panel: Panel) -> bool:
        return panel.column == min(one.column for one in self.panels if one.line == panel.line)


def level_numbers(view: View, factors: Sequence[str]) -> Array:
    """Number each series' combination of these factors, with numbers in their order and the first factor slowest."""
    codes = [columns.levels(view.series[name])[0] for name in factors] or [np.zeros(len(view.series))]
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def level_names(view: View, factors: Sequence[str]) -> list[str]:
    """Name each combination of these factors, in the order of `level_numbers`."""
    return [View(view.summary, rows).title(factors) for _, rows in view.series.groupby(level_numbers(view, factors))]


def not_implied(view: View, factors: Sequence[str], given: Sequence[str]) -> list[str]:
    """Keep the factors that vary when those `given` are fixed. In a listed design, one may only follow another."""
    groups = columns.group_codes(view.series, list(given))
    return [name for name in factors if name not in given and columns.varies_within(view.series[name], groups)]


def completed(view: View, facets: Facets, factors: Sequence[str]) -> Facets:
    """Put the other factors across the columns if the user has only named rows, and else down the rows."""
    others = not_implied(view, factors, facets.names)
    return Facets(facets.rows, others) if not facets.columns else Facets([*facets.rows, *others], facets.columns)


def arranged(view: View, factors: Sequence[str], facets: Facets, per_line: int) -> Grid:
    """Give a panel to each combination of `factors` and the facets. Unless facets say otherwise, `per_line` at most."""
    facets = completed(view, facets, factors) if facets.names else _crossed(view, factors, per_line)
    if facets.names:
        lines, across = level_numbers(view, facets.rows), level_numbers(view, facets.columns)
        places = sorted(set(zip(lines.tolist(), across.tolist(), strict=True)))
        panels = [Panel(line, column, view.where((lines == line) & (across == column))) for line, column in places]
        return Grid(panels, facets, list(dict.fromkeys([*factors, *facets.names])))
    pieces = view.split(factors)
    width = math.ceil(len(pieces) / math.ceil(len(pieces) / per_line))
    return Grid([Panel(*divmod(index, width), piece) for index, piece in enumerate(pieces)], facets, list(factors))


def _crossed(view: View, factors: Sequence[str], per_line: int) -> Facets:
    """Choose rows and columns for a full factorial design, with as many columns as fit."""
    sizes = {name: view.series[name].nunique(dropna=False) for name in factors}
    if len(factors) < 2 or math.prod(sizes.values()) != len(view.split(factors)):
        return Facets()
    across: list[str] = []
    for name in sorted(factors, key=lambda name: -sizes[name]):
        if sizes[name] * math.prod(sizes[one] for one in across) <= per_line:
            across.append(name)
    return Facets([name for name in factors if name not in across], across) if across else Facets()
