"""The colours, markers, sizes and legends that all figures share."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart, then a grey.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
MARKERS = "osD^vP*X<"
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1.2)), (0, (5, 1.2, 1, 1.2)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (2, 3)))
MOST_LEGEND_COLUMNS = 4
PAGE_WIDTH, PAGE_HEIGHT = 7.2, 9.4  # inches of a journal's page
# The style of a reference line, such as the nominal coverage.
GUIDE: dict[str, Any] = {"color": "#555555", "linewidth": 0.8, "linestyle": "--", "zorder": 1}

# A decorator that applies these settings while a function draws, and leaves the user's own unchanged.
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
    """A figure that shows itself in a notebook without pyplot, whose global state a library should leave alone."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png")
        return png.getvalue()


def grid(rows: int, columns: int, size: tuple[float, float], **shared: Any) -> tuple[Figure, Any]:
    """Return a new figure of `size` inches and its 2-D array of axes. Other keywords go to `Figure.subplots`."""
    figure = NotebookFigure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def look(index: int) -> dict[str, Any]:
    """Return the colour and marker of the method at this index, as keywords for matplotlib."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)], "markersize": 4}


def line_look(index: int) -> dict[str, Any]:
    """Return `look` with a dash pattern, so that the methods' lines also differ in black and white."""
    return look(index) | {"linestyle": DASHES[index % len(DASHES)], "linewidth": 1.1}


def on_a_page(wanted: tuple[float, float], least: tuple[float, float]) -> tuple[float, float]:
    """Shrink the `wanted` width and height to a journal's page, but not below `least`, the smallest legible size."""
    return max(min(wanted[0], PAGE_WIDTH), least[0]), max(min(wanted[1], PAGE_HEIGHT), least[1])


def legend_below(figure: Figure, axes: Sequence[Any], order: Sequence[str] = ()) -> None:
    """Put one legend under the figure, with each label of these axes once. `order` selects and sorts the labels."""
    handles = {label: handle for axis in axes for handle, label in zip(*axis.get_legend_handles_labels(), strict=True)}
    labels = [label for label in order if label in handles] or list(handles)
    entry_inches = 0.65 + 0.07 * max(map(len, labels))
    columns_that_fit = int(figure.get_figwidth() / entry_inches)
    figure.legend(
        [handles[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=max(1, min(MOST_LEGEND_COLUMNS, len(handles), columns_that_fit)),
        handlelength=3 if order else 2,  # the methods' dashes need room
    )
