"""A study's numbers as arrays, on the scale on which they are summarised."""

import dataclasses
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.study.measures import columns
from simstudy.study.measures.monte_carlo import count

ROUNDING = 1e-7  # relative, of a number that was stored in single precision


@dataclasses.dataclass(frozen=True)
class Replicates:
    """Ratios are held as logarithms. A result is NaN where the method gave none or the replicate is not used.

    The measures take arrays with a row for each series and a column for each replicate.
    """

    estimate: Array
    se: Array
    lower: Array
    upper: Array
    p_value: Array
    truth: Array
    truth_mcse: Array
    null_value: Array
    level: Array
    ok: Array
    used: Array  # ok, and not excluded
    covered_of_all: Array  # for every ok replicate, used or not

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Replicates":
        """With one entry for each row."""
        ratio, ok = columns.is_ratio(rows), rows["status"].isin(["ok"]).to_numpy()
        used = ok & (columns.numbers(rows, "excluded", 0) == 0)

        def on_scale(name: str, wanted: Array | bool = True) -> Array:
            values = np.where(wanted, columns.numbers(rows, name), np.nan)
            if name == "lower":  # an interval that reaches below 0 holds the same ratios as one that starts there
                values[ratio] = np.maximum(values[ratio], 0)
            if (values[ratio] < 0).any():
                raise InputError(f"The {name} of a ratio is negative in some rows. Give ratios, not their logarithms.")
            with np.errstate(divide="ignore"):
                return np.log(values, out=values, where=ratio)

        lower, upper, truth = on_scale("lower", ok), on_scale("upper", ok), on_scale("truth")
        return cls(
            estimate=on_scale("estimate", used),
            se=np.where(used, columns.numbers(rows, "se"), np.nan),
            lower=np.where(used, lower, np.nan),
            upper=np.where(used, upper, np.nan),
            p_value=np.where(used, columns.numbers(rows, "p_value"), np.nan),
            truth=truth,
            truth_mcse=columns.numbers(rows, "truth_mcse", 0),
            null_value=np.nan_to_num(on_scale("null_value")),
            level=columns.numbers(rows, "level", columns.DEFAULT_LEVEL),
            ok=ok,
            used=used,
            covered_of_all=_covering(lower, upper, truth),
        )

    def take(self, positions: Array) -> "Replicates":
        return Replicates(*(getattr(self, field.name)[positions] for field in dataclasses.fields(self)))

    def only(self, kept: Array) -> "Replicates":
        """Without the results of the other replicates."""
        results = {name: np.where(kept, getattr(self, name), np.nan) for name in (*columns.NUMBERS, "p_value")}
        return dataclasses.replace(self, used=self.used & kept, **results)

    @cached_property
    def errors(self) -> Array:
        return self.estimate - self.truth

    @cached_property
    def origin(self) -> Array:
        """What spread is measured from: each replicate's truth, and where a series has none, any constant."""
        return np.where(_has_any(self.truth), self.truth, 0)

    @cached_property
    def deviations(self) -> Array:
        return self.estimate - self.origin

    def covering(self, value: Array) -> Array:
        return _covering(self.lower, self.upper, value)

    @property
    def rejections(self) -> Array:
        return np.where(_has_any(self.p_value), self._significant, self._excluding_null)

    @property
    def detections(self) -> Array:
        return np.where(_has_any(self.lower), self._excluding_null, self._significant)

    @property
    def _excluding_null(self) -> Array:
        return 1 - self.covering(self.null_value)

    @property
    def _significant(self) -> Array:
        """Whether p ≤ α. An exact test's p-value can equal α, so rounding in either must not decide."""
        return np.where(np.isnan(self.p_value), np.nan, self.p_value <= (1 - self.level) * (1 + ROUNDING))


def _has_any(values: Array) -> Array:
    return count(values)[:, None] > 0


def _covering(lower: Array, upper: Array, value: Array) -> Array:
    """1 or 0, and NaN without an interval or a value."""
    unknown = np.isnan(lower) | np.isnan(upper) | np.isnan(value)
    return np.where(unknown, np.nan, (lower <= value) & (value <= upper))


def blocks(series: Array) -> Iterator[tuple[Array, Array]]:
    """Series of equal length, and the positions of their rows as a matrix. Nothing is padded."""
    sizes, order = np.bincount(series), np.argsort(series, kind="stable")
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        yield members, order[starts[members, None] + np.arange(size)]
