"""Plots of performance measures."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from simstudy.report.naming import value_text
from simstudy.report.plots.view import View, monte_carlo_interval
from simstudy.report.style import COLOURS, GUIDE, grid, legend_below, look, styled
from simstudy.study.measures import columns

MOST_TICKS = 6
MOST_LEVELS_NAMED = 12


@styled
def lollipop_plot(view: View, measures: Sequence[str]) -> Figure:
    """A stick from the ideal value, or else from 0, to each measure, with its Monte Carlo interval."""
    factors, panels = view.factors, view.split(["scenario"])
    heights = [0.45 + 0.17 * len(panel.series) for panel in panels]
    size = (2.2 + 2.2 * len(measures), 0.6 + sum(heights))
    ratios = [len(panel.series) + 0.2 for panel in panels]
    figure, axes = grid(len(panels), len(measures), size, sharex="col", sharey="row", height_ratios=ratios)
    for line, panel in zip(axes, panels, strict=True):
        rows, positions = panel.series, -np.arange(len(panel.series))
        for axis, measure in zip(line, measures, strict=True):
            start = np.nan_to_num(panel.ideal(measure))
            axis.hlines(positions, start, rows[measure], color=COLOURS[0], linewidth=1)
            axis.plot(rows[measure], positions, linestyle="none", **look(0))
            axis.plot(monte_carlo_interval(rows, measure), [positions] * 2, "k|", markersize=5)
            for value in np.unique(start):
                axis.axvline(value, **GUIDE)
        line[0].set_yticks(positions, rows["label"])
        line[0].set_ylim(0.4 - len(rows), 0.6)
        line[0].set_title(panel.title(factors, 32 * len(measures)), loc="left")
    for axis, measure in zip(axes[-1], measures, strict=True):
        axis.set_xlabel(view.axis_label(measure))
    return figure


def _levels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    codes, levels = columns.levels(column)
    return codes, [value_text(level) for level in levels]


@styled
def nested_loop_plot(view: View, measures: Sequence[str]) -> Figure:
    """Every scenario along one axis, with the first factor changing slowest (Rücker and Schwarzer 2014)."""
    factors, series = view.factors, view.series
    codes, levels = zip(*(_levels(series[name]) for name in factors), strict=True)
    scenarios, position = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    heights = [*[3.2 if len(measures) == 1 else 2] * len(measures), 0.42 * len(factors)]
    figure, axes = grid(len(heights), 1, (9.5, 1 + sum(heights)), sharex=True, height_ratios=heights)
    *panels, key = axes[:, 0]
    edges = np.arange(len(scenarios) + 1)
    for axis, measure in zip(panels, measures, strict=True):
        for index, label in enumerate(view.labels):
            own, values = (series["label"] == label).to_numpy(), np.full(len(scenarios), np.nan)
            values[position.ravel()[own]] = series[measure][own]
            dashes = "-" if index < len(COLOURS) else "--"
            axis.stairs(values, edges, baseline=None, label=label, color=look(index)["color"], linestyle=dashes)
        for value in view.guides(measure):
            axis.axhline(value, **GUIDE)
        axis.set(ylabel=view.axis_label(measure), xticks=[], xlim=(0, len(scenarios)))
    for line, (name, named) in enumerate(zip(factors, levels, strict=True)):
        key.stairs(0.4 * scenarios[:, line] / max(len(named) - 1, 1) - line, edges, baseline=None, color="#555555")
        listed = named if len(named) <= MOST_LEVELS_NAMED else [*named[:3], "…", named[-1]]
        key.text(0, 0.5 - line, textwrap.shorten(f"{view.name_of(name)}: {', '.join(listed)}", 150), fontsize=8)
    key.set_ylim(0.8 - len(factors), 0.85)
    key.set_axis_off()
    legend_below(figure, panels)
    return figure


@styled
def sweep_plot(view: View, measures: Sequence[str], setting: str) -> Figure:
    """A setting on the horizontal axis, a column for each scenario of the others, and Monte Carlo intervals."""
    others = other_factors(view, setting)
    panels, column = view.split(others), view.series[setting]
    size = (max(2.5 * len(panels), 5.5), 2 * len(measures) + 0.9)
    figure, axes = grid(len(measures), len(panels), size, sharex=True, sharey=_sharing(others))
    codes, names = _levels(column)
    numeric = pd.api.types.is_any_real_numeric_dtype(column) and np.isfinite(column).all()
    x = column if numeric else pd.Series(codes, column.index)
    styles = {label: look(index) for index, label in enumerate(view.labels)}
    for stack, panel in zip(axes.T, panels, strict=True):
        for axis, measure in zip(stack, measures, strict=True):
            for label, rows in panel.series.loc[x[panel.series.index].sort_values().index].groupby("label"):
                reach = np.abs(monte_carlo_interval(rows, measure) - rows[measure].to_numpy())
                axis.errorbar(x[rows.index], rows[measure], reach, label=label, linewidth=1, **styles[label])
            for value in panel.guides(measure):
                axis.axhline(value, **GUIDE)
        stack[0].set_title(panel.title(others, 30))
        stack[-1].set_xlabel(view.name_of(setting))
        if not numeric or len(names) <= MOST_TICKS:
            stack[-1].set_xticks(np.sort(x.unique()), names)
    for axis, measure in zip(axes[:, 0], measures, strict=True):
        axis.set_ylabel(view.axis_label(measure))
    legend_below(
        figure,
        list(axes.flat),
        columns=4 if len(panels) > 2 or max(map(len, view.labels)) < 12 else 2,
        order=view.labels,
    )
    return figure


def _sharing(others: Sequence[str]) -> str:
    """Targets have their own units, and wrong working models their own orders of magnitude."""
    return "none" if {"estimand", "correct"} & set(others) else "row"


def other_factors(view: View, setting: str) -> list[str]:
    """Those that make a sweep's panels. A factor that only follows the setting, as in a listed design, makes none."""
    others = [name for name in view.factors if name != setting]
    at_one_value = [part.series for part in view.split([setting])]
    return [name for name in others if any(series[name].nunique(dropna=False) > 1 for series in at_one_value)]
