"""Saying what differs between two results of the same call, beyond rounding."""

import math
from collections.abc import Mapping
from typing import Any

from simstudy.study.compute.answers import FIELDS
from simstudy.study.compute.protocol import NUMBER, Answer

Row = Mapping[str, Any]  # one result, by the names of the stored columns

ROUNDING = 1e-6  # relative; an iterative fit or single precision may move this far on another processor
TICK = 1e-4  # the time of day moves by less than `ROUNDING` of its size between two calls, but by more than this
ON_ONE_SCALE = ("estimate", "se", "lower", "upper")


def as_row(fields: tuple[Any, ...]) -> Row:
    answer = Answer(*fields)
    return {**answer._asdict(), **(answer.columns or {})}


def numbers(row: Row) -> dict[str, float]:
    """Return a row's standard numbers, its drawn truth and the method's own outcomes, without those that are NaN."""
    names = (name for name in row if name in (*FIELDS, "truth") or name.startswith(NUMBER))
    return {name: row[name] for name in names if row[name] is not None and not math.isnan(row[name])}


def differing(old: Row, new: Row) -> list[str]:
    """List the names of the numbers that differ, or only "status" if that does."""
    if old["status"] != new["status"]:
        return ["status"]
    before, now = numbers(old), numbers(new)
    # A limit near 0 keeps the rounding error of the larger numbers from which it came.
    scale = max((abs(before[name]) for name in ON_ONE_SCALE if math.isfinite(before.get(name, math.nan))), default=0)
    return [
        name
        for name in before | now
        if not math.isclose(
            before.get(name, math.nan),
            now.get(name, math.nan),
            rel_tol=ROUNDING,
            abs_tol=1e-9 * scale if name in ON_ONE_SCALE else 1e-12,
        )
    ]


def unsteady(first: Row, again: Row) -> set[str]:
    """Return the names of the method's own outcomes that differ between two calls in one run, as a timing does."""
    now = numbers(again)
    ticking = [name for name, value in numbers(first).items() if abs(value - now.get(name, value)) > TICK]
    return {name for name in (*differing(first, again), *ticking) if name.startswith(NUMBER)}
