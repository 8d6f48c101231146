"""The zip plot of every interval."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.base.arrays import Array
from simstudy.report.plots.facets import Facets, arranged
from simstudy.report.plots.view import View
from simstudy.report.style import COLOURS, GUIDE, grid, on_a_page, styled

METHODS_IN_A_LINE, PANELS_IN_A_LINE = 5, 6
PAIRED_UP_TO = 4  # methods; a line then holds at least two scenarios
ROOMY_LINES = 5  # with more scenarios than this, several share a line
TOO_SHORT_TO_SEE = 0.02  # of the axis; such an interval is drawn as a dot


def with_intervals(view: View) -> View:
    """Keep the series that a zip plot shows: those with a coverage, and those that failed throughout."""
    return view.where(view.series["cp"].notna() | (view.series["n"] == 0))


@styled
def zip_plot(view: View, facets: Facets = Facets()) -> Figure:
    """Draw every interval, ranked by how far the truth lies from its middle. A scenario's panels share a scale."""
    methods = [None] if "label" in facets.names else view.labels
    wide, tall = min(len(methods), METHODS_IN_A_LINE), -(-len(methods) // METHODS_IN_A_LINE)  # a scenario's panels
    is_dense = view.series["scenario"].nunique() > ROOMY_LINES
    in_a_line = max(PANELS_IN_A_LINE // wide, 2 if wide <= PAIRED_UP_TO else 1) if is_dense or wide == 1 else 1
    layout = arranged(view, view.factors, facets, in_a_line)
    lines, across = layout.shape[0] * tall, layout.shape[1] * wide
    wanted = max(2.1 * across + 0.5, 4.5), max(1.8 * lines + 0.9, 3.4)
    size = on_a_page(wanted, (0.6 + 0.82 * across, 0.6 + 0.95 * lines))
    figure, axes = grid(lines, across, size, sharey=True)
    limits = {
        piece.series["scenario"].iloc[0]: _limits(piece, view.has_several_truths) for piece in view.split(["scenario"])
    }
    used = set()
    for line, column, panel in layout.panels:
        names_methods = methods != [None] and (line == 0 or tall > 1 or not is_dense)
        letters = int(15 * size[0] / across)
        title = panel.title(layout.factors, letters * wide) + ("\n" if names_methods else "")
        places = []
        for index, series in panel.series.iterrows():
            down, right = divmod(methods.index(series["label"]) if methods != [None] else 0, wide)
            places.append((line * tall + down, column * wide + right))
            axis = axes[places[-1]]
            _zip(axis, view, index, limits[series["scenario"]])
            axis.axhline(100 * series["level"], **GUIDE | {"zorder": 3})
            axis.set_title(
                series["label"] if names_methods else "", fontsize=8 if len(series["label"]) < letters else 6
            )
            axis.tick_params(labelsize=6 if across > PANELS_IN_A_LINE else 7 if is_dense else 9)
            axis.locator_params("x", nbins=2 if across > PANELS_IN_A_LINE else 3 if is_dense else 4)
        _head(axes[min(places)], title)
        used |= set(places)
    for place in set(np.ndindex(axes.shape)) - used:
        axes[place].set_visible(False)
    for column in {column for _, column in used}:
        lowest = max(line for line, own in used if own == column)
        axes[lowest, column].set_xlabel(view.on_scale("Interval − truth" if view.has_several_truths else "Interval"))
    figure.supylabel("Centile of |error| / half-width", fontsize=9)
    keys = [Line2D([], [], color=colour) for colour in COLOURS[:2]]
    figure.legend(keys, ["Covers the truth", "Misses it"], loc="outside lower center", ncols=2)
    return figure


def _head(axis: Any, title: str) -> None:
    """Write a scenario's name over all its panels. A blank title makes room for its height, and none for its width."""
    if title.strip():
        axis.set_title(" " + "\n " * title.count("\n"), loc="left", fontsize=8)
        text = axis.annotate(
            title, (0, 1), (0, 4), "axes fraction", "offset points", va="bottom", size=8, weight="bold"
        )
        text.set_in_layout(False)


def _intervals(view: View, index: int, as_errors: bool) -> tuple[Array, Array, Array]:
    """Return one series' lower limits, upper limits and truths."""
    r = view.replicates(index)
    known = ~np.isnan(r.covering(r.truth))
    origin = r.truth[known] if as_errors else 0
    return r.lower[known] - origin, r.upper[known] - origin, r.truth[known] - origin


def _limits(scenario: View, as_errors: bool) -> tuple[float, float]:
    """Make room for every miss. Only the longest 2% of a method's covering intervals may be cut."""
    ends = []
    for index in scenario.series.index:
        lower, upper, truth = _intervals(scenario, index, as_errors)
        if len(truth):
            distances = np.abs(np.stack([lower, upper]) - truth)
            reaches = np.where(np.isfinite(distances), distances, 0).max(axis=0)
            reach = 1.05 * max(np.quantile(reaches, 0.98), reaches[(truth < lower) | (upper < truth)].max(initial=0))
            ends += [truth[0] - reach, truth[0] + reach]
    low, high = min(ends, default=0), max(ends, default=0)
    return (low, high) if low < high else (low - 1, high + 1)


def _zip(axis: Any, view: View, index: int, limits: tuple[float, float]) -> None:
    lower, upper, truth = _intervals(view, index, view.has_several_truths)
    axis.set(xlim=limits, ylim=(0, 102))
    if not len(truth):
        axis.text(0.5, 0.5, "all failed", ha="center", transform=axis.transAxes)
        return
    misses, span = (truth < lower) | (upper < truth), limits[1] - limits[0]
    with np.errstate(all="ignore"):
        distance = np.abs(lower + upper - 2 * truth) / (upper - lower)
    # An unbounded interval has no middle, so it is ranked by how far its nearer end lies inside or beyond the truth.
    order = np.lexsort((np.fmax(lower - truth, truth - upper), np.nan_to_num(distance, nan=0.0), misses))
    lower, upper = np.clip(np.stack([lower, upper])[:, order], limits[0] - span, limits[1] + span)
    centile = 100 * (np.arange(len(order)) + 0.5) / len(order)
    colours, width = np.where(misses[order], COLOURS[1], COLOURS[0]), np.clip(100 / len(order), 0.4, 3)
    axis.hlines(centile, lower, upper, colours, linewidth=width, rasterized=view.is_crowded)
    if (is_dot := upper - lower < TOO_SHORT_TO_SEE * span).any():
        middle = (lower + upper)[is_dot] / 2
        axis.scatter(
            middle,
            centile[is_dot],
            s=6,
            c=colours[is_dot],
            marker="s",
            linewidths=0,
            rasterized=view.is_crowded,
            zorder=2.5,
        )
    axis.axvline(truth[0], color="black", linewidth=0.8)
