"""Plots with a line for each method: against one setting (a sweep), or across all scenarios (a nested loop).

A `View` holds the series to draw, each one method in one scenario. A factor is a column that tells scenarios apart,
such as N. Its levels are its values. `facets` name the factors that run down and across the grid of panels.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.report.naming import value_text
from simstudy.report.plots.facets import Facets, arranged, not_implied
from simstudy.report.plots.solved import mark_answers
from simstudy.report.plots.view import View
from simstudy.report.style import GUIDE, PAGE_WIDTH, grid, legend_below, line_look, on_a_page, styled
from simstudy.study.measures import columns
from simstudy.study.measures.measure import nominal_size
from simstudy.study.store.solved import StoredAnswer

MOST_TICKS = 6
DIGIT_WIDTH = 0.08  # inches
MOST_LEVELS_NAMED = 12
SWEEPS_IN_A_LINE = 4


def _levels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return the number of each row's level in this column, and the text of each level."""
    codes, levels = columns.levels(column)
    return codes, [value_text(level) for level in levels]


@styled
def nested_loop_plot(view: View, measures: Sequence[str]) -> Figure:
    """Draw every scenario along one axis, with the first factor changing slowest (Rücker and Schwarzer 2014)."""
    factors = view.factors
    series = view.series
    codes, levels = zip(*(_levels(series[name]) for name in factors), strict=True)
    scenarios, position = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    panel_height = 3.2 if len(measures) == 1 else 2
    heights = [*[panel_height] * len(measures), 0.42 * len(factors)]
    figure, axes = grid(len(heights), 1, (PAGE_WIDTH, 1 + sum(heights)), sharex=True, height_ratios=heights)
    *panels, key = axes[:, 0]  # the key, at the bottom, shows each factor's level as steps
    edges = np.arange(len(scenarios) + 1)
    # Each line is thinner than the one under it, so that equal lines all show. Shifting them would misstate values.
    widths = np.linspace(min(0.7 * len(view.labels) + 0.4, 3.4), 1, len(view.labels))
    for axis, measure in zip(panels, measures, strict=True):
        for index, label in enumerate(view.labels):
            is_method = (series["label"] == label).to_numpy()
            values = np.full(len(scenarios), np.nan)
            values[position.ravel()[is_method]] = series[measure][is_method]
            style = {name: line_look(index)[name] for name in ("color", "linestyle")}
            axis.stairs(values, edges, baseline=None, label=label, linewidth=widths[index], **style)
        for value in view.guides(measure):
            axis.axhline(value, **GUIDE)
        axis.set(ylabel=view.axis_label(measure), xticks=[], xlim=(0, len(scenarios)))
    for line, (name, level_names) in enumerate(zip(factors, levels, strict=True)):
        key.stairs(
            0.35 * scenarios[:, line] / max(len(level_names) - 1, 1) - line, edges, baseline=None, color="#555555"
        )
        listed = level_names if len(level_names) <= MOST_LEVELS_NAMED else [*level_names[:3], "…", level_names[-1]]
        key.text(0, 0.55 - line, textwrap.shorten(f"{view.name_of(name)}: {', '.join(listed)}", 110), fontsize=8)
    key.set_ylim(0.8 - len(factors), 0.85)
    key.set_axis_off()
    legend_below(figure, panels, order=view.labels)
    return figure


def other_factors(view: View, setting: str) -> list[str]:
    """List the factors that still vary when `setting` is fixed. They make the panels of its sweep."""
    return not_implied(view, view.factors, [setting])


@styled
def sweep_plot(
    view: View, measures: Sequence[str], setting: str, facets: Facets = Facets(), answers: Sequence[StoredAnswer] = ()
) -> Figure:
    """Draw measures against a setting, with Monte Carlo intervals and a panel for each level of the other factors.

    Any `answers` of `solve` are marked, with their goals.
    """
    layout = arranged(view, other_factors(view, setting), facets, SWEEPS_IN_A_LINE)
    lines, across = layout.shape
    wanted = max(2.5 * across, 5.5), 2 * lines * len(measures) + 0.9
    least = 0.8 + 1.1 * across, 0.9 + 0.85 * lines * len(measures)
    width, height = on_a_page(wanted, least)
    figure, axes = grid(lines * len(measures), across, (width, height), sharex=True)
    column = view.series[setting]
    codes, names = _levels(column)
    numeric = pd.api.types.is_any_real_numeric_dtype(column) and np.isfinite(column).all()
    x = column if numeric else pd.Series(codes, column.index)
    ticks = np.sort(x.unique())
    is_logarithmic = numeric and _needs_log_axis(ticks)
    # Estimands may differ in unit, and wrong working models (`correct`) may give errors of another order of magnitude.
    shares_y = not {"estimand", "correct"} & set(layout.factors)
    for number, measure in enumerate(measures):
        block = axes[number * lines : (number + 1) * lines]
        first = block[layout.panels[0].line, layout.panels[0].column]
        for panel in layout.panels:
            axis = block[panel.line, panel.column]
            if shares_y and axis is not first:
                axis.sharey(first)
                axis.tick_params("y", labelleft=layout.is_leftmost(panel))
            axis.margins(x=0.1)
            _draw_sweep_panel(axis, panel.view, measure, x, view.labels)
            mark_answers(axis, panel.view, measure, answers, view.labels)
            if setting == columns.ALPHA and view.summary.measure(measure).ideal is nominal_size:
                axis.plot(ticks, ticks, **GUIDE)
                if is_logarithmic:  # this keeps the nominal line straight, and its linear part can show a rate of 0
                    axis.set_yscale("symlog", linthresh=ticks[0], linscale=0.3)
                    axis.yaxis.set_major_formatter("{x:g}")
            else:
                for value in panel.view.guides(measure):
                    axis.axhline(value, **GUIDE)
            if layout.is_leftmost(panel):
                letters = int(15 * height / lines / len(measures))
                axis.set_ylabel(textwrap.fill(view.axis_label(measure), letters, break_long_words=False))
            if number == len(measures) - 1 and layout.is_lowest(panel):
                axis.set_xlabel(view.name_of(setting))
                axis.tick_params("x", labelbottom=True)
                if not numeric and sum(map(len, names)) > 10 * width / across:
                    axis.tick_params("x", labelrotation=90)
        if number == 0 or lines > 1:
            layout.name(block, width / across, titled=number == 0)
        layout.remove_unused(block)
    if is_logarithmic:
        figure.axes[0].set_xscale("log")
        figure.axes[0].set_xticks([], minor=True)
    if not numeric or len(names) <= MOST_TICKS or is_logarithmic:
        if numeric:
            spanned = 0.8 * (width - 0.7) / across  # inches from the first value to the last
            labelled_ticks = _ticks_to_label(np.log(ticks) if is_logarithmic else ticks, names, spanned)
        else:
            step = math.ceil(len(names) / (6 * width / across))  # at most six names to the inch
            labelled_ticks = list(range(0, len(names), step))
        figure.axes[0].set_xticks(ticks[labelled_ticks], [names[index] for index in labelled_ticks])
    legend_below(figure, figure.axes, order=view.labels)
    return figure


def _needs_log_axis(values: np.ndarray) -> bool:
    """Say whether these increasing values would crowd at the left of a linear axis."""
    return bool(len(values) > 2 and 0 < 8 * values[0] < values[-1] and np.median(values) < values[-1] / 3)


def _ticks_to_label(positions: np.ndarray, names: Sequence[str], inches: float) -> list[int]:
    """Return the indices of the ticks to label, so that their names do not overlap.

    The `positions` increase, and span `inches` on the page.
    """
    at = inches * positions / (np.ptp(positions) or 1)
    chosen = [0]
    for index in range(1, len(at)):
        previous = chosen[-1]
        room_needed = DIGIT_WIDTH * ((len(names[index]) + len(names[previous])) / 2 + 1.5)
        if at[index] - at[previous] >= room_needed:
            chosen.append(index)
    return chosen


def _draw_sweep_panel(axis: Any, view: View, measure: str, x: pd.Series, methods: Sequence[str]) -> None:
    """Draw one panel of a sweep: a line with error bars for each method. `x` has each series' x coordinate."""
    ordered = View(view.summary, view.series.loc[x[view.series.index].sort_values().index])
    sizes = np.linspace(min(3.5 + 1.5 * len(methods), 9.5), 3.5, len(methods))
    for index, label in enumerate(methods):
        method_view = ordered.where(ordered.series["label"] == label)
        if method_view.series.empty:
            continue
        values = method_view.series[measure].to_numpy()
        bar_lengths = np.abs(method_view.monte_carlo_interval(measure) - values)
        look = line_look(index)
        if len(methods) > 1:  # hollow, and each smaller than the one under it, so that equal values all show
            look |= {"markersize": sizes[index], "markerfacecolor": "none", "markeredgewidth": 0.9}
        axis.errorbar(x[method_view.series.index], values, bar_lengths, label=label, elinewidth=0.8, **look)
