"""Using a user's function of a series' rows as a measure.

A series is one method in one simulation setting. It has a row for each replicate, or several if it pools targets
(estimands). The measure's Monte Carlo SE is the SD of the function over bootstrap resamples of whole replicates.
"""

import contextlib
import functools
import numbers
import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.frames import with_columns
from simstudy.base.progress import progress
from simstudy.base.streams import stream
from simstudy.study.measures import columns, decisions
from simstudy.study.measures.measure import ZERO, Measure, Unit
from simstudy.study.measures.monte_carlo import Measured
from simstudy.study.measures.replicates import Replicates
from simstudy.study.spec.summary_keys import MeasureFunction, SummaryKeys

RESAMPLES = 200  # the Monte Carlo SE is then known to about 5%
LEAST_DEFINED = 0.95  # the share of the resamples in which the measure must be finite
SERIES_WORTH_A_BAR = 50


class Gap(NamedTuple):
    """A result that a user's function reads, though the method does not give it."""

    measure: str
    column: str
    row: int  # the position of one of the series' rows
    is_implied: bool  # whether the function got the p-values that the intervals imply, and not NaN


class FunctionRows:
    """The rows as users' functions get them, with a record of the `gaps` that the functions meet.

    `given` are the rows after the policies, and `series` numbers their series before any pooling.
    """

    def __init__(self, given: pd.DataFrame, series: Array, keys: SummaryKeys) -> None:
        self.given = given
        self._series = series
        self._keys = keys
        self.gaps: list[Gap] = []

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The rows with a p-value for every test, and the columns `rejects` and any `alpha` unless those are taken."""
        rows = self.given.drop(columns=columns.DETECTS)
        implied = decisions.implied_p_values(rows, self._series, self._keys)
        p_value = rows["p_value"].to_numpy()
        names = {columns.ALPHA: "alpha", columns.REJECTS: "rejects"}
        decided = {columns.REJECTS: rows[columns.REJECTS].astype("boolean")}  # so that it can select rows
        rows = rows.assign(p_value=np.where(np.isnan(p_value), implied, p_value), **decided)
        return rows.rename(columns={column: name for column, name in names.items() if name not in rows})

    def not_given(self, positions: Array) -> list[str]:
        """List the standard results that none of these rows has from its method."""
        return [name for name, is_missing in self._missing.items() if is_missing[positions].all()]

    @functools.cached_property
    def _missing(self) -> dict[str, Array]:
        return {name: np.isnan(columns.numbers(self.given, name)) for name in (*columns.NUMBERS, "p_value")}


def function_measures(name: str, function: MeasureFunction, rows: FunctionRows) -> tuple[Measure, Measure]:
    """Return two measures: the function of a series' rows, and its difference from that of the reference method."""
    bootstrap = _Bootstrap(name, function, rows)
    return (
        Measure(name, name, "your function of the rows", bootstrap.measure, Unit.USER_DEFINED),
        Measure(
            f"d({name})", f"Difference in {name}", f"difference in {name}", bootstrap.measure, Unit.USER_DEFINED, ZERO
        ),
    )


class _Bootstrap:
    """Evaluates a user's function on the rows of each series, and on resamples of its replicates."""

    def __init__(self, name: str, function: MeasureFunction, rows: FunctionRows) -> None:
        self._name = name
        self._function = function
        self._rows = rows
        # A table made elsewhere also has the replicate's number under its original name.
        self._replicate_columns = ["replicate", *rows.given.attrs.get("replicate_columns", ())]

    def measure(self, r: Replicates, reference: Replicates | None = None) -> Measured:
        """Return the function's value for each series, with its bootstrap SE.

        With a `reference`, the value is the series' minus the reference's, and the two get the same resamples.
        """
        sides = [np.where(side.used, side.position, -1) for side in (r, reference) if side is not None]
        results = []
        with progress(f"Resampling {self._name}", hidden=len(r.used) < SERIES_WORTH_A_BAR) as bar:
            bar.expect(len(r.used))
            for positions in zip(*sides, strict=True):
                is_used = (positions[0] >= 0).any(axis=1)
                results.append(self._measure_series([side[is_used] for side in positions]))
                bar.advance(1)
        return Measured(*np.array(results).T)

    def _measure_series(self, sides: Sequence[Array]) -> tuple[float, float]:
        """Return one series' value and its bootstrap SE, which is NaN if too few resamples have a finite value.

        `sides` holds the positions in the table of the series' rows and, for a difference, of the reference's rows.
        Each is an array of replicates × targets, with −1 where there is no usable row.
        """
        count = len(sides[0])
        if not count:
            return np.nan, np.nan
        # The same seed for every series, so that its Monte Carlo SE does not depend on which others are summarised.
        resamples = stream(0, "measure").integers(count, size=(RESAMPLES if count > 1 else 0, count))
        values = [np.array(list(self._values(positions, resamples))) for positions in sides]
        value, *resampled = values[0] - values[1] if len(values) > 1 else values[0]
        finite = [resampled_value for resampled_value in resampled if np.isfinite(resampled_value)]
        return value, float(np.std(finite, ddof=1)) if len(finite) >= LEAST_DEFINED * RESAMPLES else np.nan

    def _values(self, positions: Array, resamples: Array) -> Iterator[float]:
        """Yield the function's value on the rows at `positions`, and then its value in each resample.

        A resample in which the function fails gives NaN. So does every resample if the first value is not finite.
        """
        is_row = positions >= 0
        rows = self._rows.table.take(positions[is_row]).reset_index(drop=True)
        rows.attrs = {}  # pandas copies them in every operation
        value = self._call(rows.copy())
        yield value
        if not np.isfinite(value):
            yield from [np.nan] * len(resamples)
            return
        self._record_gaps(rows, positions[is_row])
        numeric = rows.select_dtypes(["number", "bool", "boolean"]).copy()
        with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
            if self._call(numeric.copy()) == value:  # text takes most of a resample's time, and is seldom needed
                rows = numeric
        row_numbers = np.where(is_row, is_row.cumsum().reshape(is_row.shape) - 1, -1)  # the positions within `rows`
        for chosen in resamples:
            taken = row_numbers[chosen]
            resample = rows.take(taken[taken >= 0])
            resample.index = pd.RangeIndex(len(resample))
            # A replicate that is drawn twice must count as two in a groupby.
            resample = with_columns(resample, dict.fromkeys(self._replicate_columns, np.nonzero(taken >= 0)[0]))
            try:
                with warnings.catch_warnings(action="ignore"):
                    value = self._call(resample)
            except InputError:
                value = np.nan
            yield value

    def _record_gaps(self, rows: pd.DataFrame, positions: Array) -> None:
        """Record each result that the method does not give and the function fails without.

        A comparison with NaN is false, so such a function may return a share of 0 that means nothing.
        """
        for column in self._rows.not_given(positions):
            try:
                with warnings.catch_warnings(action="ignore"):
                    self._call(rows.drop(columns=column))
            except InputError:
                self._rows.gaps.append(Gap(self._name, column, positions[0], bool(rows[column].notna().any())))

    def _call(self, rows: pd.DataFrame) -> float:
        """Return the function's value on these rows. Raise `InputError` if it fails or does not return one number."""
        try:
            value = self._function(rows)
        except Exception as error:
            raise InputError(
                f"The measure {self._name} raised {type(error).__name__} ({error}). It gets a DataFrame with the "
                f"columns {', '.join(map(str, rows))}. Mend it; no row is computed again."
            ) from error
        if isinstance(value, np.ndarray):
            value = value[()]  # the number in an array without dimensions
        elif value is pd.NA:
            value = np.nan
        if not isinstance(value, numbers.Real | np.bool_):
            raise InputError(f"The measure {self._name} returned a {type(value).__name__}. Return one number.")
        return float(value)
