"""The look that all figures share."""

import io
from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

# Okabe and Ito's colours, which colour-blind readers can tell apart, then greys.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
Z_95 = NormalDist().inv_cdf(0.975)
MARKERS = "osD^vP*X<"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 3)))
MOST_LEGEND_COLUMNS = 4
PAGE_WIDTH, PAGE_HEIGHT = 7.2, 9.4  # inches of a journal's page
GUIDE: dict[str, Any] = {"color": "#555555", "linewidth": 0.8, "linestyle": "--", "zorder": 1}

styled = matplotlib.rc_context(
    {
        "font.size": 9,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "text.parse_math": False,  # a $ in a column's name is not mathematics
    }
)


class NotebookFigure(Figure):
    """Shows itself in a notebook without pyplot, whose global state a library should leave alone."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


def grid(rows: int, columns: int, size: tuple[float, float], **shared: Any) -> tuple[Figure, Any]:
    figure = NotebookFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def look(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "markersize": 4}


def line_look(index: int) -> dict[str, Any]:
    """Return a look that also tells methods apart in black and white."""
    return look(index) | {"linestyle": DASHES[index % len(DASHES)], "linewidth": 1.1}


def on_a_page(wanted: tuple[float, float], least: tuple[float, float]) -> tuple[float, float]:
    """Shrink a figure's size to a journal's page, but not below the least at which it can be read."""
    return max(min(wanted[0], PAGE_WIDTH), least[0]), max(min(wanted[1], PAGE_HEIGHT), least[1])


def dodged(axis: Any, index: int, count: int) -> Any:
    """Return the axis's transform, shifted sideways by some points, so that methods with equal values stay visible."""
    points = 3 * (index - (count - 1) / 2) * min(1, 6 / count)
    return axis.transData + ScaledTranslation(points / 72, 0, axis.figure.dpi_scale_trans)


def legend_below(figure: Figure, axes: Sequence[Any], order: Sequence[str] = ()) -> None:
    handles = {label: handle for one in axes for handle, label in zip(*one.get_legend_handles_labels(), strict=True)}
    labels = [label for label in order if label in handles] or list(handles)
    fitting = int(figure.get_figwidth() / (0.65 + 0.07 * max(map(len, labels))))
    figure.legend(
        [handles[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=max(1, min(MOST_LEGEND_COLUMNS, len(handles), fitting)),
        handlelength=3 if order else 2,  # the methods' dashes need room
    )
