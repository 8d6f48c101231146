"""Plots of every replicate."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.base.arrays import Array
from simstudy.report.plots.view import View
from simstudy.report.style import COLOURS, GUIDE, grid, legend_below, styled

ZIP_COLUMNS = 5
ESTIMATE_COLUMNS = 3
MOST_DRAWN_AS_VECTORS = 20_000  # replicates in a figure; more make a PDF slow to open
SHARED_WITHIN = 3  # a scenario's panels share their limits unless that shrinks one by more than this


def _is_crowded(view: View) -> bool:
    return bool(view.series["n"].sum() > MOST_DRAWN_AS_VECTORS)


def _zip_places(view: View, columns: int) -> Iterator[tuple[int, int, Any]]:
    """Each series' line and column. A scenario starts a line, unless there is only one method."""
    panels = view.split(["scenario"] if len(view.labels) > 1 else [])
    first_line = 0
    for panel in panels:
        for place, index in enumerate(panel.series.index):
            yield first_line + place // columns, place % columns, index
        first_line += -(-len(panel.series) // columns)


@styled
def zip_plot(view: View) -> Figure:
    """Every interval, ranked by how far the truth lies from its middle. Those that miss are shown in full."""
    widest = view.series.groupby("scenario").size().max() if len(view.labels) > 1 else len(view.series)
    columns, factors = min(ZIP_COLUMNS, widest), view.factors
    places = list(_zip_places(view, columns))
    lines = places[-1][0] + 1
    size = (max(2.1 * columns + 0.5, 4.5), max(1.8 * lines + 0.9, 3.4))
    figure, axes = grid(lines, columns, size, sharey=True)
    as_errors, limits = view.series["truth_varies"].any(), {}
    for line, column, index in places:
        axis, series = axes[line, column], view.series.loc[index]
        scenario = view.where(view.series.index == index).title(factors, 30)
        axis.set_title(f"{series['label']}\n{scenario}".strip(), fontsize=8)
        r = view.replicates(index)
        known = ~np.isnan(r.covering(r.truth))
        if not known.any():
            axis.text(0.5, 0.5, "all failed", ha="center", transform=axis.transAxes)
            continue
        origin = r.truth[known] if as_errors else 0
        limits[axis] = (series["scenario"], _zip(axis, r.lower[known], r.upper[known], r.truth[known], origin))
        axis.collections[0].set_rasterized(_is_crowded(view))
        axis.axhline(100 * series["level"], **GUIDE | {"zorder": 3})
    for axis, (scenario, own) in limits.items():
        alike = np.array([others for where, others in limits.values() if where == scenario])
        common = alike[:, 0].min(), alike[:, 1].max()
        shared = np.ptp(common) <= SHARED_WITHIN * np.ptp(alike, axis=1).min()
        axis.set(xlim=common if shared else own, ylim=(0, 101))
    for line, column in set(np.ndindex(axes.shape)) - {place[:2] for place in places}:
        axes[line, column].set_visible(False)
    for column in range(columns):
        lowest = max(line for line, own, _ in places if own == column)
        axes[lowest, column].set_xlabel(view.on_scale("Interval − truth" if as_errors else "Interval"))
    figure.supylabel("Centile of |error| / half-width", fontsize=9)
    keys = [Line2D([], [], color=colour) for colour in COLOURS[:2]]
    figure.legend(keys, ["Covers the truth", "Misses it"], loc="outside lower center", ncols=2)
    return figure


def _zip(axis: Any, lower: Array, upper: Array, truth: Array, origin: Array | int) -> tuple[float, float]:
    """Draws one panel and returns the limits it needs. Only the longest 2% of covering intervals may be cut."""
    misses = (truth < lower) | (upper < truth)
    with np.errstate(all="ignore"):
        distance = np.abs(lower + upper - 2 * truth) / (upper - lower)
    # An unbounded interval has no middle, so it is ranked by how far its nearer end lies inside or beyond the truth.
    order = np.lexsort((np.fmax(lower - truth, truth - upper), np.nan_to_num(distance, nan=0.0), misses))
    ends, misses, centre = (np.stack([lower, upper]) - origin)[:, order], misses[order], (truth - origin)[0]
    reaches = np.where(np.isfinite(ends), np.abs(ends - centre), 0).max(axis=0)
    reach = 1.05 * max(np.quantile(reaches, 0.98), reaches[misses].max(initial=0)) or 1.0
    beyond = 2 * SHARED_WITHIN * max(reach, reaches.max())  # stands in for an infinite end
    lower, upper = np.clip(ends, centre - beyond, centre + beyond)
    centile = 100 * (np.arange(len(order)) + 0.5) / len(order)
    colours, width = np.where(misses, COLOURS[1], COLOURS[0]), np.clip(100 / len(order), 0.4, 3)
    axis.hlines(centile, lower, upper, colours, linewidth=width)
    if (is_point := lower == upper).any():
        axis.scatter(lower[is_point], centile[is_point], s=6, c=colours[is_point], marker="s", linewidths=0)
    axis.axvline(centre, color="black", linewidth=0.8)
    return centre - reach, centre + reach


@styled
def estimates_plot(view: View) -> Figure:
    """Each method's estimates as points, with their quartiles, their mean and the truth."""
    factors, panels = view.factors, view.split(["scenario"])
    lines = -(-len(panels) // ESTIMATE_COLUMNS)
    columns = -(-len(panels) // lines)
    size = (max(3.2 * columns + 0.8, 5.5), lines * (0.75 + 0.35 * len(view.labels)) + 0.6)
    figure, axes = grid(lines, columns, size, sharey=True)
    as_errors, jitter = view.series["truth_varies"].any(), np.random.default_rng(0)
    for axis, panel in zip(axes.flat, panels, strict=False):
        for index, label in panel.series["label"].items():
            r, y = view.replicates(index), -view.labels.index(label)
            values = r.errors if as_errors else r.estimate
            if not len(values := values[np.isfinite(values)]):
                continue
            heights = y + jitter.uniform(-0.3, 0.3, len(values))
            opacity = np.clip(15 / np.sqrt(len(values)), 0.1, 0.8)
            axis.plot(values, heights, ".", color=COLOURS[5], ms=2.5, alpha=opacity, rasterized=_is_crowded(view))
            axis.plot(np.quantile(values, [0.25, 0.75]), [y, y], color="black", linewidth=1.5, label="Middle half")
            axis.plot(values.mean(), y, "o", color=COLOURS[1], markersize=4.5, label="Mean")
            if not np.isnan(truth := 0 if as_errors else r.truth[0]):
                axis.axvline(truth, label="Truth", **GUIDE | {"zorder": 3})
        axis.set(title=panel.title(factors, 40), xlabel=panel.on_scale("Estimate − truth" if as_errors else "Estimate"))
    for axis in axes.flat[len(panels) :]:
        axis.set_visible(False)
    axes[0, 0].set_yticks(-np.arange(len(view.labels)), view.labels)
    axes[0, 0].set_ylim(0.4 - len(view.labels), 0.6)
    legend_below(figure, list(axes.flat))
    return figure


def with_intervals(view: View) -> View:
    """The series that a zip plot shows: those with a coverage, and those that failed throughout."""
    return view.where(view.series["cp"].notna() | (view.series["n"] == 0))
