"""Plots of a study's performance, after Morris, White and Crowther (2019). Summaries must be labelled."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.report.style import COLOURS, GUIDE, grid, legend_below, look, styled

AXIS_LABELS = {"signed_bias": "Bias", "esd": "Empirical SE", "cp": "Coverage", "median_width": "Median width"}
ZIP_COLUMNS = 5
Z_95 = NormalDist().inv_cdf(0.975)


def _ideal(measure: str, summary: pd.DataFrame) -> float:
    return float(summary["level"].iloc[0]) if measure == "cp" else 0.0


@styled
def zip_plot(summary: pd.DataFrame, rows: pd.DataFrame) -> Figure:
    """Every interval of one case and estimand, ranked by how far the truth lies from its middle."""
    columns = min(ZIP_COLUMNS, summary["label"].nunique())
    lines = -(-len(summary) // columns)
    figure, axes = grid(lines, columns, (max(2.1 * columns, 4.5), 1.7 * lines + 0.8), sharey=True)
    by_series = rows[(rows["status"] == "ok") & ~rows["excluded"]].groupby("series")
    for axis, series in zip(axes.flat, summary.itertuples(), strict=False):
        axis.set_title(f"{series.label}\n{series.correct}", fontsize=8)
        if series.n == 0:
            axis.text(0.5, 0.5, "all failed", ha="center", transform=axis.transAxes)
            continue
        lower, upper = by_series.get_group(series.series)[["lower", "upper"]].to_numpy().T
        distance = np.abs(lower + upper - 2 * series.truth) / np.maximum(upper - lower, np.finfo(float).tiny)
        order = np.argsort(distance)
        centile = 100 * (np.arange(len(order)) + 0.5) / len(order)
        colours = np.where(distance[order] <= 1, COLOURS[0], COLOURS[1])
        axis.hlines(centile, lower[order], upper[order], colours, linewidth=max(0.4, 60 / len(order)), rasterized=True)
        axis.axvline(series.truth, color="black", linewidth=0.8)
        axis.axhline(100 * series.level, **GUIDE | {"zorder": 3})
        reach = np.quantile(np.maximum(upper - series.truth, series.truth - lower), 0.98) or 1.0
        axis.set(xlim=(series.truth - 1.1 * reach, series.truth + 1.1 * reach), ylim=(0, 100))
    for axis in axes.flat[len(summary) :]:
        axis.set_visible(False)
    figure.supylabel("Centile of |error| / half-width", fontsize=9)
    keys = [Line2D([], [], color=colour) for colour in COLOURS[:2]]
    figure.legend(keys, ["Covers the truth", "Misses it"], loc="outside lower center", ncols=2)
    return figure


@styled
def lollipop_plot(summary: pd.DataFrame, measures: Sequence[str]) -> Figure:
    """One case and estimand: a stick from the ideal value to each measure, with its Monte Carlo interval."""
    panels = summary.groupby("correct", sort=False)
    height = 0.6 + len(panels) * (0.45 + 0.17 * summary["label"].nunique())
    figure, axes = grid(len(panels), len(measures), (2.5 + 2.2 * len(measures), height), sharex="col", sharey="row")
    for line, (correct, rows) in zip(axes, panels, strict=True):
        positions = -np.arange(len(rows))
        for axis, measure in zip(line, measures, strict=True):
            ideal, reach = _ideal(measure, rows), Z_95 * rows[f"{measure}_mcse"]
            axis.hlines(positions, ideal, rows[measure], color=COLOURS[0], linewidth=1)
            axis.plot(rows[measure], positions, linestyle="none", **look(0))
            axis.plot([rows[measure] - reach, rows[measure] + reach], [positions] * 2, "k|", markersize=5)
            axis.axvline(ideal, **GUIDE)
        line[0].set_yticks(positions, rows["label"])
        line[0].set_ylim(0.4 - len(rows), 0.6)
        line[0].set_title(f"correct={correct}", loc="left")
    for axis, measure in zip(axes[-1], measures, strict=True):
        axis.set_xlabel(AXIS_LABELS[measure])
    return figure


@styled
def nested_loop_plot(summary: pd.DataFrame, factors: Sequence[str], measure: str) -> Figure:
    """Every scenario along one axis, with the first factor changing slowest (Rücker and Schwarzer 2014)."""
    codes, levels = {}, {}
    for name in factors:
        numeric = pd.api.types.is_numeric_dtype(summary[name])
        codes[name], levels[name] = pd.factorize(summary[name], sort=numeric, use_na_sentinel=False)
    scenarios, position = np.unique(np.column_stack(list(codes.values())), axis=0, return_inverse=True)
    shown = [index for index, name in enumerate(factors) if len(levels[name]) > 1] or [0]
    key_height = 0.42 * len(shown)
    figure, axes = grid(2, 1, (9.5, 4.2 + key_height), sharex=True, height_ratios=[3.2, key_height])
    main, key = axes[:, 0]
    edges = np.arange(len(scenarios) + 1)
    for index, (label, rows) in enumerate(summary.assign(position=position.ravel()).groupby("label", sort=False)):
        values = rows.groupby("position")[measure].mean().reindex(range(len(scenarios)))
        dashes = "-" if index < len(COLOURS) else "--"
        main.stairs(values, edges, baseline=None, label=label, color=look(index)["color"], linestyle=dashes)
    main.axhline(_ideal(measure, summary), **GUIDE)
    main.set(ylabel=AXIS_LABELS[measure], xticks=[], xlim=(0, len(scenarios)))
    for line, index in enumerate(shown):
        name = factors[index]
        steps = 0.4 * scenarios[:, index] / max(len(levels[name]) - 1, 1) - line
        key.stairs(steps, edges, baseline=None, color="#555555")
        key.text(0, 0.5 - line, f"{name}: {', '.join(map(str, levels[name]))}", fontsize=8)
    key.set_ylim(0.8 - len(shown), 0.85)
    key.set_axis_off()
    legend_below(figure, [main])
    return figure


@styled
def sweep_plot(summary: pd.DataFrame, setting: str, measures: Sequence[str]) -> Figure:
    """One estimand, with a swept setting on the horizontal axis and Monte Carlo intervals."""
    panels = summary.groupby("correct", sort=False)
    size = (max(2.5 * len(panels), 5.5), 2 * len(measures) + 0.9)
    figure, axes = grid(len(measures), len(panels), size, sharex=True)
    numeric = pd.api.types.is_numeric_dtype(summary[setting])
    points = np.sort(summary[setting].unique()) if numeric else summary[setting].unique()
    styles: dict[str, Any] = {label: look(index) for index, label in enumerate(summary["label"].unique())}
    for column, (correct, panel) in zip(axes.T, panels, strict=True):
        for axis, measure in zip(column, measures, strict=True):
            for label, rows in panel.groupby("label", sort=False):
                rows = rows.sort_values(setting) if numeric else rows
                x = rows[setting] if numeric else rows[setting].astype(str)
                axis.errorbar(
                    x,
                    rows[measure],
                    Z_95 * rows[f"{measure}_mcse"],
                    label=label,
                    linewidth=1,
                    **styles[label],
                )
            if measure in ("cp", "signed_bias"):
                axis.axhline(_ideal(measure, panel), **GUIDE)
        column[0].set_title(f"correct={correct}")
        column[-1].set_xlabel(setting)
        if numeric and len(points) <= 6:
            column[-1].set_xticks(points)
    for axis, measure in zip(axes[:, 0], measures, strict=True):
        axis.set_ylabel(AXIS_LABELS[measure])
    legend_below(figure, list(axes.flat), columns=max(2, len(panels)))
    return figure
