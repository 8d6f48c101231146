"""The lollipop plot: a stick from each measure's ideal value, or else from 0, with its Monte Carlo interval."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy.base.arrays import Array
from simstudy.report.plots.facets import Facets, arranged, level_names, level_numbers, not_implied
from simstudy.report.plots.view import View
from simstudy.report.style import GUIDE, PAGE_HEIGHT, grid, legend_below, look, on_a_page, styled


@styled
def lollipop_plot(view: View, measures: Sequence[str], facets: Facets = Facets()) -> Figure:
    """Give each scenario a line of panels while they fit on a page, and else a place on the vertical axis."""
    panels = view.split(["scenario"])
    height = 0.6 + sum(0.45 + 0.17 * len(panel.series) for panel in panels)
    if facets.names or (height > PAGE_HEIGHT and len(panels) > 1):
        return _by_scenario(view, measures, facets)
    size = on_a_page((2.2 + 2.2 * len(measures), height), (1.5 + 1.2 * len(measures), height))
    ratios, factors = [len(panel.series) + 0.2 for panel in panels], view.factors
    figure, axes = grid(len(panels), len(measures), size, sharex="col", sharey="row", height_ratios=ratios)
    for line, panel in zip(axes, panels, strict=True):
        positions = -np.arange(len(panel.series))
        for axis, measure in zip(line, measures, strict=True):
            _sticks(axis, panel, measure, positions, look(0))
            _guides(axis, panel, measure)
        line[0].set_yticks(positions, panel.series["label"])
        line[0].set_ylim(0.4 - len(positions), 0.6)
        line[0].set_title(panel.title(factors, 28 * len(measures)), loc="left")
    for axis, measure in zip(axes[-1], measures, strict=True):
        axis.set_xlabel(view.axis_label(measure))
    return figure


def _sticks(axis: Any, view: View, measure: str, positions: Array, style: dict[str, Any]) -> None:
    values = view.series[measure]
    axis.hlines(positions, np.nan_to_num(view.ideal(measure)), values, color=style["color"], linewidth=1)
    axis.plot(values, positions, linestyle="none", **style)
    axis.plot(view.monte_carlo_interval(measure), [positions] * 2, "k|", markersize=5)


def _guides(axis: Any, view: View, measure: str) -> None:
    for value in np.unique(np.nan_to_num(view.ideal(measure))):
        axis.axvline(value, **GUIDE)


def _by_scenario(view: View, measures: Sequence[str], facets: Facets) -> Figure:
    """Put the scenarios that the facets leave down each panel, and tell the methods apart by their markers."""
    listed = not_implied(view, view.factors, facets.names)
    together = "label" not in facets.names
    listed = listed or (["label"] if together else [])
    view = View(view.summary, view.series.assign(place=level_numbers(view, listed)))
    names = level_names(view, listed)
    layout, methods = arranged(view, [], facets, 1), view.labels
    side_by_side = len(methods) if together and listed != ["label"] else 1
    (lines, across), count = layout.shape, len(names) * (side_by_side + 0.7)
    margin = 0.7 + 0.06 * max(map(len, names))
    wanted = margin + 2.2 * across * len(measures), 1.1 + lines * (0.3 + 0.13 * count)
    size = on_a_page(wanted, (margin + 1.0 * across * len(measures), 1 + lines * max(0.07 * count, 0.13 * len(names))))
    figure, axes = grid(lines, across * len(measures), size, sharex="col", sharey=True)
    for number, measure in enumerate(measures):
        block = axes[:, number * across : (number + 1) * across]
        for panel in layout.panels:
            axis = block[panel.line, panel.column]
            for index, label in enumerate(methods):
                own = panel.view.where(panel.view.series["label"] == label)
                offset = (index - (side_by_side - 1) / 2) / (side_by_side + 0.7) if side_by_side > 1 else 0
                _sticks(axis, own, measure, -own.series["place"].to_numpy() - offset, look(index) | {"label": label})
            for place in range(1, len(names), 2):
                axis.axhspan(-place - 0.5, -place + 0.5, color="#f2f2f2", zorder=0, linewidth=0)
            _guides(axis, panel.view, measure)
            axis.set_xlabel(view.axis_label(measure) if layout.is_lowest(panel) else "")
        if facets.names:
            layout.name(block, (size[0] - margin) / across / len(measures))
        if not {"estimand", "correct"} & set(facets.columns):  # which have their own orders of magnitude
            ends = np.array([block[panel.line, panel.column].get_xlim() for panel in layout.panels])
            for axis in block[0]:
                axis.set_xlim(ends.min(), ends.max())
    axes[0, 0].set_yticks(-np.arange(len(names)), names)
    axes[0, 0].set_ylim(0.5 - len(names), 0.5)
    for axis in axes[:, 0]:
        axis.tick_params("y", labelsize=8)
    if side_by_side > 1:
        legend_below(figure, list(axes.flat), order=methods)
    return figure
