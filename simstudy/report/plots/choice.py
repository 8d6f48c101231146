"""The choice of the plot that a user asks for, with an error that says why if the replicates cannot give it.

A `View` holds the series to draw, each one method in one scenario. A factor is a column that tells scenarios apart,
such as N. `facets` name the factors that run down and across the grid of panels. A sweep is a plot of measures against
one factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from simstudy.base import messages, values
from simstudy.base.errors import InputError, listing, unknown
from simstudy.report.naming import OPTION
from simstudy.report.plots.estimates import estimates_plot, se_plot
from simstudy.report.plots.facets import Facets
from simstudy.report.plots.heat import heat_plot
from simstudy.report.plots.lines import nested_loop_plot, other_factors, sweep_plot
from simstudy.report.plots.lollipop import lollipop_plot
from simstudy.report.plots.solved import stored_answers
from simstudy.report.plots.view import View
from simstudy.report.plots.zip import with_intervals, zip_plot
from simstudy.report.remarks import Gravity
from simstudy.report.source import Source
from simstudy.report.summary_remarks import print_remarks
from simstudy.study.measures import COMPARISONS, columns
from simstudy.study.measures.choice import canonical_name
from simstudy.study.spec.summary_keys import DIFFERENCE

REPLICATE_KINDS = ("zip", "estimates", "se")  # these draw every replicate, and the other kinds draw measures
KINDS = ("lollipop", "zip", "estimates", "nested_loop", "sweep", "heat", "se")
MOST_PANELS = 80
MOST_LINES = 250  # scenarios down one axis


@dataclass(frozen=True)
class PlotRequest:
    """The kind of plot that a user asks for, and the settings to put on its x axis, rows and columns."""

    kind: str
    x: str | None
    rows: Sequence[str]
    columns: Sequence[str]

    @classmethod
    def checked(cls, kind: Any, x: str | None, rows: Any, columns: Any) -> "PlotRequest":
        """Make a request from a user's arguments, and refuse those that do not suit the kind of plot."""
        kind = values.choice("kind", kind, KINDS)
        if x is not None and kind != "sweep":
            raise InputError("x= names the horizontal axis of kind=sweep. Choose that kind, or leave x= out.")
        if kind == "nested_loop" and (rows is not None or columns is not None):
            raise InputError("kind=nested_loop has every scenario in one panel. Leave out rows= and columns=.")
        row_names = [] if rows is None else values.names(rows)
        column_names = [] if columns is None else values.names(columns)
        return cls(kind, x, row_names, column_names)


def draw(request: PlotRequest, source: Source) -> Figure:
    """Summarise the replicates, and draw the requested plot."""
    measures = _measures_to_draw(request.kind, source)
    view = View.of(source.summary())
    print_remarks(source, view.summary, least=Gravity.MISLEADING)
    factors = []  # those of the rows, then those of the columns, then that of x
    for name in (*request.rows, *request.columns, *([] if request.x is None else [request.x])):
        view, factor = _resolve_factor(view, name)
        if factor in factors:
            raise InputError(f"{name} is given twice among x=, rows= and columns=. Give it once.")
        factors.append(factor)
    n_rows, n_columns = len(request.rows), len(request.columns)
    facets = Facets(factors[:n_rows], factors[n_rows : n_rows + n_columns])
    if request.kind in REPLICATE_KINDS:
        return _draw_replicates(request.kind, view, facets)
    return _draw_measures(request.kind, source, view, measures, None if request.x is None else factors[-1], facets)


def _measures_to_draw(kind: str, source: Source) -> list[str]:
    """Return the measures to draw, and refuse keys that this kind of plot cannot use.

    If the user names none, a reference method gives two comparisons with it. Without one the list is empty, which
    leaves the choice to `View.default_measures`.
    """
    keys = source.keys
    names = list(map(canonical_name, keys.measures or ()))
    if kind in REPLICATE_KINDS and (names or keys.in_use.keys() & {"reference", "alpha", "alternative"}):
        raise InputError(
            f"kind={kind} shows the replicates themselves. Leave out measures=, reference=, alpha= and alternative=."
        )
    if "all" in names:
        raise InputError("A plot cannot show all the measures. Choose a few.")
    if keys.reference is None or any(name in COMPARISONS or name.endswith(DIFFERENCE) for name in names):
        # A user's function is not drawn itself if its difference from the reference method is asked for.
        return [name for name in names if f"{name}{DIFFERENCE}" not in names or not (keys.measures or {}).get(name)]
    if names:
        raise InputError(
            f"reference= applies to these measures: {', '.join(COMPARISONS)}, and NAME_difference for one of your "
            "own. Choose one."
        )
    return ["bias_difference", "relative_precision"]


def _resolve_factor(view: View, name: str) -> tuple[View, str]:
    """Return the view and the column that a user's name for a factor means.

    If the name is an option of the methods, the view that is returned has a new column for it.
    """
    factors = view.factors
    option = name.rpartition(".")[2]
    spellings = [name, f"process.{name}", f"by.{name}", *(column for column in factors if view.name_of(column) == name)]
    if name == "target":  # a causal study shows this column as `estimand`
        spellings.append("estimand")
    if factor := next((column for column in spellings if column in factors), None):
        return view, factor
    if name == "method":
        return view, "label"
    if option in view.options:
        return view.with_factor(option), OPTION + option
    if name == "alpha" and columns.ALPHA in factors:
        return view, columns.ALPHA
    raise unknown("varied setting", name, [*map(view.name_of, factors), *view.options, "method"])


def _draw_replicates(kind: str, view: View, facets: Facets) -> Figure:
    """Draw a plot of every replicate, for the series that have the results that it needs."""
    if kind == "zip":
        if view.series["cp"].isna().all():
            raise InputError("A zip plot needs intervals and the truth, and these replicates lack one. Try estimates.")
        view = with_intervals(view)
        _refuse_too_many(len(view.series), MOST_PANELS)
        return zip_plot(view, facets)
    if not view.series["n_estimate"].any():
        raise InputError("These replicates have no estimates to draw. Try kind=lollipop.")
    view = view.where(view.series["n_estimate"] > 0)
    _refuse_too_many(len(view.split(["scenario", *facets.names])), MOST_PANELS)
    if kind == "estimates":
        return estimates_plot(view, facets)
    if not view.series["n_se"].any():
        raise InputError("These replicates have no standard errors to draw. Try kind=estimates.")
    shown = view.where(view.series["n_se"] > 0)
    if left_out := [label for label in view.labels if label not in shown.labels]:
        messages.note(f"The plot leaves out {listing(left_out)}, for want of standard errors.")
    return se_plot(shown, facets)


def _draw_measures(kind: str, source: Source, view: View, names: list[str], x: str | None, facets: Facets) -> Figure:
    """Draw a plot of the named measures, or of the default ones if none is named."""
    if not names:
        names = view.default_measures()
        names = names[-1:] if facets.columns and kind == "lollipop" else names  # more would not fit across a page
    if not names:
        raise InputError("These replicates give no bias, ESD or coverage to draw. `summarize` counts their failures.")
    if empty := [name for name in names if view.series[name].isna().all()]:
        raise InputError(f"These replicates cannot give {empty[0]}. Choose other measures=.")
    if infinite := [name for name in names if np.isinf(view.series[name]).any()]:
        has_infinite = np.isinf(view.series[infinite].to_numpy()).any(axis=1)
        labels = listing(view.series.loc[has_infinite, "label"].unique())
        messages.note(f"The plot leaves out the {' and '.join(infinite)} of {labels} where it is infinite.")
        view = View(view.summary, view.series.replace({name: {np.inf: np.nan, -np.inf: np.nan} for name in infinite}))
    if kind in ("lollipop", "heat"):
        _refuse_too_many(view.series["scenario"].nunique(), MOST_LINES * len(view.split(facets.columns)), "scenarios")
        return (lollipop_plot if kind == "lollipop" else heat_plot)(view, names, facets)
    if x is None and not view.factors and len(view.options) == 1:
        view, x = _resolve_factor(view, *view.options)
    if not view.factors:
        raise InputError(f"kind={kind} needs several scenarios, and there is one. Try kind=lollipop, or give by=.")
    if kind == "nested_loop":
        return nested_loop_plot(view, names)
    x = x or _default_x(view, facets)
    if x == "label":
        raise InputError("A sweep has a line for each method. To have the methods along an axis, use kind=heat.")
    _refuse_too_many(len(view.split([*other_factors(view, x), *facets.names])), MOST_PANELS)
    return sweep_plot(view, names, x, facets, stored_answers(source, x, names))


def _default_x(view: View, facets: Facets) -> str:
    """Return the one factor that the facets leave for a sweep's horizontal axis. Refuse none or several.

    `estimand` and `correct` count only if no other factor is left.
    """
    factors = [name for name in view.factors if name not in facets.names]
    if not factors:
        raise InputError("rows= and columns= leave no setting for the horizontal axis. Name one with x= instead.")
    swept = [name for name in factors if name not in ("estimand", "correct")] or factors
    if len(swept) > 1:
        raise InputError(f"Choose the horizontal axis with x=: {' or '.join(map(view.name_of, swept))}.")
    return swept[0]


def _refuse_too_many(count: int, most: int, what: str = "panels") -> None:
    if count > most:
        raise InputError(
            f"This plot would have {count} {what}, and at most {most} can be read. "
            "Select fewer scenarios or methods, pool the targets, or use kind=nested_loop."
        )
