"""Which measures a table shows, and how each is written."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simstudy.report.naming import Record, has
from simstudy.report.parts import Part
from simstudy.report.table import MISSING, decimals_for, fixed
from simstudy.study.measures import COMPARISONS, GENERAL_MEASURES, PAPER_MEASURES, Unit, measure_named


class Column(NamedTuple):
    heading: str
    cell: Callable[[Record], str]


class Section(NamedTuple):
    """What a band shows, before it is laid out."""

    caption: str
    columns: list[Column]
    rows: Sequence[Record]


def heading(name: str, causal: bool) -> str:
    measure = measure_named(name)
    return measure.heading if causal else measure.general_heading or measure.heading


def lacks_relative_bias(row: Record) -> bool:
    return math.isnan(row["bias"]) and not math.isnan(row["signed_bias"])


def filled(names: Sequence[str], rows: Sequence[Record]) -> list[str]:
    return [name for name in dict.fromkeys(names) if any(not math.isnan(row[name]) for row in rows)]


def shown_measures(part: Part) -> list[str]:
    names = [*(PAPER_MEASURES if part.causal else GENERAL_MEASURES), *part.summary.asked]
    if part.causal and any(map(lacks_relative_bias, part.rows)):
        names.insert(1, "signed_bias")
    return filled(names, part.rows) or names


def compared_rows(part: Part) -> list[Record]:
    return [row for row in part.rows if row.get("n_paired") and not row["is_reference"]]


def measure_columns(names: Sequence[str], rows: Sequence[Record], causal: bool, mcse: bool) -> list[Column]:
    decimals_of = _paper_decimals(rows) if causal else _general_decimals(rows)

    def column(name: str) -> Column:
        def cell(row: Record) -> str:
            if math.isnan(row[name]):
                return MISSING
            decimals = decimals_of(name, row)
            if not mcse:
                return fixed(row[name], decimals)
            return f"{fixed(row[name], decimals + 1)} ({fixed(row[f'{name}_mcse'], decimals + 1)})"

        return Column(heading(name, causal), cell)

    return [column(name) for name in names]


def _scales(rows: Sequence[Record]) -> list[float]:
    """For each series that has one, the size of its errors."""
    sizes = (next((row[n] for n in ("rmse", "esd", "se", "width") if row.get(n, 0) > 0), math.inf) for row in rows)
    return [size for size in sizes if size < math.inf]


def _paper_decimals(rows: Sequence[Record]) -> Callable[[str, Record], int]:
    """Two, as in the paper, unless the outcome's scale would leave no digits to see."""
    typical = statistics.median(_scales(rows) or [1])
    units = 2 if typical >= 0.1 else decimals_for(typical, 2)

    by_unit = {Unit.OUTCOME: units, Unit.BIAS: units + 1, Unit.SQUARED: 2 * units - 1}
    return lambda name, _: by_unit.get(measure_named(name).unit, 2)


def _general_decimals(rows: Sequence[Record]) -> Callable[[str, Record], int]:
    """For each target, three digits of a typical error and two of the smallest."""
    by_target = defaultdict(list)
    for row in rows:
        by_target[row.get("estimand")].append(row)
    units, squares = {}, {}
    for target, own in by_target.items():
        scales = _scales(own) or [0.1]
        typical = statistics.median(scales)
        smallest = max(min(scales), typical / 1e4)  # an exact method's errors are rounding
        units[target] = max(decimals_for(typical, 3), decimals_for(smallest, 2))
        squares[target] = max(decimals_for(typical * typical, 3), decimals_for(smallest * smallest, 2))

    def decimals(name: str, row: Record) -> int:
        unit = measure_named(name).unit
        if unit is Unit.SQUARED:
            return squares[row.get("estimand")]
        if unit in (Unit.OUTCOME, Unit.BIAS):
            return units[row.get("estimand")]
        return 1 if unit in (Unit.PERCENT, Unit.PERCENT_OF_TRUTH) else 3

    return decimals


def count_column(title: str, name: str) -> Column:
    return Column(title, lambda row: str(row[name]))


def further_sections(part: Part, mcse: bool) -> list[Section]:
    """The paired comparison and the diagnostics, where there are any."""
    sections = []
    if rows := compared_rows(part):
        shown = measure_columns(filled(list(COMPARISONS), rows), part.rows, part.causal, mcse)
        sections.append(Section(f"Against {part.summary.reference}", [*shown, count_column("Pairs", "n_paired")], rows))
    if names := filled([f"{name}_mean" for name in part.summary.diagnostics], part.rows):
        rows = [row for row in part.rows if any(has(row, name) for name in names)]
        sections.append(Section("Means of the diagnostics", [_diagnostic_column(name) for name in names], rows))
    return sections


def _diagnostic_column(name: str) -> Column:
    return Column(name.removesuffix("_mean"), lambda row: f"{row[name]:.4g}" if has(row, name) else MISSING)
