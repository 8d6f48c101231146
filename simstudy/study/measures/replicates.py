"""A study's results as arrays, on the scale on which they are summarised.

A series is one method in one scenario, and a row is one replicate of one series. A target is a quantity with a true
value; a series has one, unless several are pooled.
"""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.measures import columns
from simstudy.study.measures.monte_carlo import WITHIN_SERIES

RESULTS = (*columns.NUMBERS, "p_value", "rejections", "detections")


@dataclasses.dataclass(frozen=True)
class Replicates:
    """The results of many rows, as arrays of one shape.

    `of` makes them with one entry for each row, and `take` arranges those as series × replicates × targets, which is
    the shape that the measures take. Ratios are held as logarithms. A result is NaN where the method gave none or the
    row is not used.
    """

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    p_value: Array
    rejections: Array  # the decision of the row's test that `rejection` counts, as 1 or 0; see decisions.py
    detections: Array  # the one that `power` counts
    truth: Array
    truth_mcse: Array
    position: Array  # of the row in the table; −1 where a pooled series has none for some replicate and target
    ok: Array  # whether the method succeeded
    used: Array  # ok, and not marked `excluded`, as it may be where another method failed on the same data
    covered_of_all: Array  # whether the interval covers the truth, for every ok row, used or not

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Replicates":
        """Read a study's rows into arrays with one entry for each row."""
        ok = columns.is_ok(rows)
        used = columns.is_used(rows)

        def of_used(name: str) -> Array:
            return np.where(used, columns.numbers(rows, name), np.nan)

        lower, upper = columns.on_scale(rows, "lower", ok), columns.on_scale(rows, "upper", ok)
        truth = columns.on_scale(rows, "truth")
        return cls(
            estimate=columns.on_scale(rows, "estimate", used),
            se=of_used("se"),
            lower=np.where(used, lower, np.nan),
            upper=np.where(used, upper, np.nan),
            p_value=of_used("p_value"),
            rejections=of_used(columns.REJECTS),
            detections=of_used(columns.DETECTS),
            truth=truth,
            truth_mcse=columns.numbers(rows, "truth_mcse", 0),
            position=np.arange(len(rows)),
            ok=ok,
            used=used,
            covered_of_all=_covering(lower, upper, truth),
        )

    def take(self, positions: Array) -> "Replicates":
        """Return the entries at `positions`, in the shape of that array. A position of −1 gives an unused blank."""
        taken = {field.name: getattr(self, field.name)[positions] for field in dataclasses.fields(self)}
        absent = positions < 0
        if absent.any():
            blanks = {"position": -1, "ok": False, "used": False, "truth_mcse": 0}
            for name, values in taken.items():
                values[absent] = blanks.get(name, np.nan)
        return Replicates(**taken)

    def of_rows(self, column: Array) -> Array:
        """Arrange a column of the rows like the results, with NaN where a replicate is not used."""
        return np.where(self.used, column[self.position], np.nan)

    @property
    def largest_truth_mcse(self) -> Array:
        """The largest Monte Carlo SE of the truth in each series, which is 0 for an exact truth."""
        return self.truth_mcse.max(axis=WITHIN_SERIES)

    def only(self, kept: Array) -> "Replicates":
        """Return a copy in which only the `kept` entries are used, and the results of the others are NaN."""
        results = {name: np.where(kept, getattr(self, name), np.nan) for name in RESULTS}
        return dataclasses.replace(self, used=self.used & kept, **results)

    @cached_property
    def errors(self) -> Array:
        return self.estimate - self.truth

    @cached_property
    def origin(self) -> Array:
        """The value from which spread is measured: each replicate's truth, or 0 for a target without one."""
        return np.where(_has_any(self.truth), self.truth, 0)

    @cached_property
    def deviations(self) -> Array:
        """The estimates minus `origin`. They equal the errors, but exist without a truth too."""
        return self.estimate - self.origin

    def covering(self, value: Array) -> Array:
        """Return 1 where the interval covers `value`, 0 where it does not, and NaN where either is missing."""
        return _covering(self.lower, self.upper, value)


def _has_any(values: Array) -> Array:
    """Say whether any replicate has a value, as series × 1 × targets."""
    return np.sum(~np.isnan(values), axis=1, keepdims=True) > 0


def _covering(lower: Array, upper: Array, value: Array) -> Array:
    """Return 1 where lower ≤ value ≤ upper, 0 where not, and NaN without an interval or a value."""
    unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(value)
    return np.where(unknown, np.nan, (lower <= value) & (value <= upper))


def blocks(series: Array) -> Iterator[tuple[Array, Array]]:
    """Group the series by their number of rows, so that each group can be measured as one array.

    `series` is the number of each row's series. For each group, yield its series' numbers and the positions of their
    rows as series × replicates × 1.
    """
    sizes = np.bincount(series)
    order = np.argsort(series, kind="stable")
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        yield members, order[starts[members, None] + np.arange(size)][:, :, None]


def pooled_blocks(series: Array, replicate: Array, target: Array) -> Iterator[tuple[Array, Array]]:
    """Group series of pooled targets by their shape, so that each group can be measured as one array.

    The arguments number each row's series, replicate and target. For each group, yield its series' numbers and the
    positions of their rows as series × replicates × targets, with −1 where there is no row.
    """
    replicate, replicate_counts = _numbered_within(series, replicate)
    target, target_counts = _numbered_within(series, target)
    for replicates, targets in sorted(set(zip(replicate_counts, target_counts, strict=True))):
        is_member = (replicate_counts == replicates) & (target_counts == targets)
        rows = np.flatnonzero(is_member[series])
        place_in_block = np.cumsum(is_member) - 1  # of each series
        positions = np.full((is_member.sum(), replicates, targets), -1)
        positions[place_in_block[series[rows]], replicate[rows], target[rows]] = rows
        if (positions >= 0).sum() < len(rows):
            raise InputError(
                "pool= needs each replicate once for each target and method, but some repeat. Select one version of "
                "each method, or name the columns that tell the scenarios apart with by=."
            )
        yield np.flatnonzero(is_member), positions


def _numbered_within(series: Array, codes: Array) -> tuple[Array, Array]:
    """Return each row's code renumbered from 0 within its series, and each series' count of distinct codes."""
    width = codes.max() + 1
    numbers, distinct = pd.factorize(series * width + codes, sort=True)
    counts = np.bincount(distinct // width)
    return numbers - (np.cumsum(counts) - counts)[series], counts
