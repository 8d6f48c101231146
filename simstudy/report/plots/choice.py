"""The plot that a user asks for, or the reason why the replicates cannot give it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy.base import messages, values
from simstudy.base.errors import InputError, listing, unknown
from simstudy.report.plots.measures import lollipop_plot, nested_loop_plot, other_factors, sweep_plot
from simstudy.report.plots.replicates import estimates_plot, with_intervals, zip_plot
from simstudy.report.plots.view import View
from simstudy.report.source import Source
from simstudy.study.measures import COMPARISONS, MEASURES

KINDS = ("lollipop", "zip", "estimates", "nested_loop", "sweep")
MOST_PANELS = 80
MOST_COLUMNS = 8


def chosen_plot(kind: Any, measures: Any, x: str | None, reference: str | None) -> Callable[[Source], Figure]:
    """Checks the choices before any rows are read."""
    kind = values.choice("kind", kind, KINDS)
    names = [] if measures is None else values.choices("measure", measures, [*MEASURES, *COMPARISONS])
    if kind in ("zip", "estimates") and (names or reference is not None):
        raise InputError(f"kind={kind} shows the replicates themselves. Leave out measures= and reference=.")
    if x is not None and kind != "sweep":
        raise InputError("x= names the horizontal axis of kind=sweep. Choose that kind, or leave x= out.")
    if reference is not None and names and not set(names) & set(COMPARISONS):
        raise InputError(f"reference= applies to these measures: {', '.join(COMPARISONS)}. Choose one.")
    if reference is not None and not names:
        names = ["bias_difference", "relative_precision"]

    def draw(source: Source) -> Figure:
        view = View.of(source.summary(names, reference))
        return _of_replicates(kind, view) if kind in ("zip", "estimates") else _of_measures(kind, view, names, x)

    return draw


def _of_replicates(kind: str, view: View) -> Figure:
    if kind == "zip":
        if view.series["cp"].isna().all():
            raise InputError("A zip plot needs intervals and the truth, and these replicates lack one. Try estimates.")
        view = with_intervals(view)
        _limit(len(view.series), MOST_PANELS)
        return zip_plot(view)
    if not view.series["n_estimate"].any():
        raise InputError("These replicates have no estimates to draw. Try kind=lollipop.")
    view = view.where(view.series["n_estimate"] > 0)
    _limit(view.series["scenario"].nunique(), MOST_PANELS)
    return estimates_plot(view)


def _of_measures(kind: str, view: View, names: list[str], x: str | None) -> Figure:
    if not (names := names or view.default_measures()):
        raise InputError("These replicates give no bias, ESD or coverage to draw. `summarize` counts their failures.")
    if empty := [name for name in names if view.series[name].isna().all()]:
        raise InputError(f"These replicates cannot give {empty[0]}. Choose other measures=.")
    if infinite := [name for name in names if np.isinf(view.series[name]).any()]:
        labels = listing(view.series.loc[np.isinf(view.series[infinite].to_numpy()).any(axis=1), "label"].unique())
        messages.note(f"The plot leaves out the {' and '.join(infinite)} of {labels} where it is infinite.")
        view = View(view.summary, view.series.replace({name: {np.inf: np.nan} for name in infinite}))
    if kind == "lollipop":
        _limit(view.series["scenario"].nunique(), MOST_PANELS)
        return lollipop_plot(view, names)
    if not view.factors:
        raise InputError(f"kind={kind} needs several scenarios, and there is one. Try kind=lollipop, or give by=.")
    if kind == "nested_loop":
        return nested_loop_plot(view, names)
    setting = _horizontal(view, x)
    _limit(len(view.split(other_factors(view, setting))), MOST_COLUMNS)
    return sweep_plot(view, names, setting)


def _horizontal(view: View, x: str | None) -> str:
    factors = view.factors
    if x is None:
        swept = [name for name in factors if name not in ("estimand", "correct")] or factors
        if len(swept) > 1:
            raise InputError(f"Choose the horizontal axis with x=: {' or '.join(map(view.name_of, swept))}.")
        return swept[0]
    for name in (x, f"process.{x}", f"by.{x}", *(name for name in factors if view.name_of(name) == x)):
        if name in factors:
            return name
    raise unknown("varied setting", x, map(view.name_of, factors))


def _limit(panels: int, most: int) -> None:
    if panels > most:
        raise InputError(
            f"This plot would have {panels} panels, and at most {most} can be read. "
            "Select fewer scenarios or methods, or use kind=nested_loop."
        )
