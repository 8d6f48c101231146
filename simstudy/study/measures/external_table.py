"""Converting a table of replicates that other software made to the rows that a summary reads.

The table has a row for each replicate and method. The user's keys, such as `estimate=` and `by=`, say which column
holds what. A case is one combination of the `by` columns and the confidence level. A series is one method in one case,
and becomes one row of the summary. `pool=` names a column of targets (estimands) to summarise together. An outcome is a
further column whose mean is asked for, such as a loss. The table may also be simstudy's own, from `simstudy.load`.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base import values
from simstudy.base.arrays import Array
from simstudy.base.errors import InputError, unknown
from simstudy.base.frames import with_columns
from simstudy.study.compute.protocol import BY_BOTH, BY_INTERVAL, BY_P_VALUE, BY_WALD, PROCESS_WARNING
from simstudy.study.measures import columns, student
from simstudy.study.measures.carried import carried_columns, has_user_measures, outcome_columns
from simstudy.study.measures.columns import NUMBERS, OF_THE_TARGET
from simstudy.study.measures.decisions import NEW_NULL
from simstudy.study.measures.tested_by import tested_by
from simstudy.study.spec.layout import Layout
from simstudy.study.spec.summary_keys import SummaryKeys

RESULT_KEYS = [*NUMBERS, "p_value"]
NUMBER_KEYS = ["truth", "null_value", "df", "level"]  # each gives a number or names a column
# The values that results are judged against. Their columns may have a second role: either may be a factor in `by`, and
# null_value=truth uses one column for both.
TARGETS = ["truth", "null_value"]
KEPT_FROM_LOAD = ["status", "message", "excluded", "level", "scale", "truth_mcse", PROCESS_WARNING]
RESERVED_NAMES = {*OF_THE_TARGET, "method", "level", "scale", "series", "case"}  # such a factor gets the prefix "by."


@dataclasses.dataclass(frozen=True)
class ColumnKeys:
    """The keys that say which column holds what.

    A key left at None means the column of its name, if there is one and no other key has claimed it. The exceptions are
    `by` and `level`, which use a column only if they name it.
    """

    truth: Any = None
    estimate: Any = None
    se: Any = None
    lower: Any = None
    upper: Any = None
    p_value: Any = None
    df: Any = None
    method: Any = None
    replicate: Any = None
    by: Any = None
    level: Any = None
    null_value: Any = None

    @property
    def given(self) -> dict[str, Any]:
        """The keys that the user has set, with their values."""
        return {key: value for key, value in vars(self).items() if value is not None}

    def resolved(self, names: Sequence[Any]) -> dict[str, Any]:
        """Return the column, among `names`, of each key that has one. `by` and keys that give a number are left out."""
        column_of: dict[str, Any] = {}
        for key in (*RESULT_KEYS, *NUMBER_KEYS, "method", "replicate"):
            if (value := getattr(self, key)) is None:
                continue
            if key not in NUMBER_KEYS or (isinstance(value, str) and value in names) or not _is_number(value):
                column_of[key] = _column(key, value, names)
        for first, second in itertools.combinations(column_of, 2):
            if column_of[first] == column_of[second] and {first, second} <= {*RESULT_KEYS, "method", "replicate"}:
                raise InputError(
                    f"{first}= and {second}= both name the column {column_of[first]}. Correct one of them."
                )

        # A column that a key names has that role, and is not also taken by its own name.
        with_a_role = [*column_of.values(), *self.factors(names)]
        as_results = [column for key, column in column_of.items() if key in RESULT_KEYS]
        for key in (*RESULT_KEYS, *TARGETS, "df", "method", "replicate"):
            unavailable = as_results if key in TARGETS else with_a_role
            if key in names and key not in self.given and key not in unavailable:
                column_of[key] = key
        return column_of

    def notes(self, names: Sequence[Any]) -> Iterator[str]:
        """Yield notes on what became of the columns `df` and `level`, whose names a design factor may well have."""
        column_of = self.resolved(names)
        if "df" in names and self.df is None and "se" in column_of:
            if "df" in column_of:
                yield (
                    "The column df is taken as the degrees of freedom of any Wald interval. If it is a design factor, "
                    "name it in by=; df=inf makes the intervals normal."
                )
            else:
                yield "The column df has another role, so Wald intervals are normal. df=df makes it their df too."
        if "level" in names and self.level is None:
            yield (
                f"The column level is not taken as the confidence level, which is {columns.DEFAULT_LEVEL}. "
                "level=level takes it."
            )

    def factors(self, names: Sequence[Any]) -> list[Any]:
        """List the columns that `by` names, which tell the scenarios apart."""
        if self.by is None:
            return []
        wanted = [self.by] if isinstance(self.by, str) and self.by in names else values.names(self.by)
        return list(dict.fromkeys(_column("by", name, names) for name in wanted))


def is_from_simstudy(names: Sequence[Any]) -> bool:
    """Say whether these are the columns of rows from `load`."""
    return {*NUMBERS, "status", "truth", "model", "estimand", "method"} <= set(names)


def _is_number(value: Any) -> bool:
    """Say whether a key's value reads as a number. Infinity counts, as in df=inf."""
    number = values.parse(value)
    return values.is_number(number) or (isinstance(number, float) and number == math.inf)


def _column(key: str, value: Any, names: Sequence[Any]) -> Any:
    """Return the column among `names` that a key's value names, comparing them as text."""
    if not isinstance(value, str | int):
        wanted = "a number or a column's name" if key in NUMBER_KEYS else "a column's name"
        raise InputError(f"{key} must be {wanted}, not {value!r:.60}.")
    by_text = {str(name): name for name in names}
    if str(value) not in by_text:
        raise unknown(f"{key} column", value, by_text)
    return by_text[str(value)]


def as_rows(table: pd.DataFrame, keys: ColumnKeys, layout: Layout, wanted: SummaryKeys) -> pd.DataFrame:
    """Return a table of replicates with the columns that a summary reads, such as `series` and `status`.

    Rows from `load` are returned as they are, with any new `truth` or `null_value`. If any other of the `keys` is set,
    they are read like a table from elsewhere. `wanted` decides which further columns are kept. `layout` names the
    columns that mean something in a causal study, so that a column of the table with such a name can be renamed.
    """
    if not table.columns.is_unique:
        raise InputError(f"Two columns are named '{table.columns[table.columns.duplicated()][0]}'. Rename one.")
    if None not in table.index.names and table.columns.intersection(table.index.names).empty:
        table = table.reset_index()
    names = list(table)
    is_from_load = is_from_simstudy(names)
    if table.empty:
        raise InputError("There are no rows to summarise. Check how they were selected.")

    # Read the numbers, from columns or from the keys themselves.
    column_of = keys.resolved(names)
    numbers = {key: _numeric(table, key, column_of[key]) for key in (*RESULT_KEYS, *NUMBER_KEYS) if key in column_of}
    fixed = [key for key in NUMBER_KEYS if key in keys.given and key not in column_of]
    numbers |= {key: np.full(len(table), float(values.parse(keys.given[key]))) for key in fixed}
    if is_from_load and keys.level is not None:
        raise InputError("These rows' intervals were made at their own level. Run the study again with level=.")
    if column_of.get("truth") != "truth":  # the stored Monte Carlo SE is that of another truth
        table = table.drop(columns="truth_mcse", errors="ignore")
    attrs = {}
    if is_from_load:
        table = table.assign(tested_by=tested_by(table))
        old_null = np.where(np.isnan(old := columns.numbers(table, "null_value")), columns.is_ratio(table), old)
        attrs = {NEW_NULL: True} if keys.null_value is not None and (numbers["null_value"] != old_null).any() else {}
    if is_from_load and set(keys.given) <= {"truth", "null_value"}:
        table.attrs = table.attrs | attrs
        return table.assign(**{key: numbers[key] for key in keys.given})

    if not ({"estimate", "lower", "p_value"} & set(numbers) or has_user_measures(wanted)):
        raise InputError(f"Name the column of estimates with estimate=. The columns: {', '.join(map(str, names))}.")
    if ("lower" in numbers) != ("upper" in numbers):
        raise InputError("An interval needs both lower= and upper=. Name the other column too.")

    # Build the rows, and number their cases and series.
    taken = {*RESERVED_NAMES, *columns.per_replicate(layout), *layout.scenario}
    pooled = None if wanted.pool is None else _column("pool", wanted.pool, names)
    for key in (*RESULT_KEYS, "method", "replicate"):
        if key in column_of and column_of[key] == pooled:
            raise InputError(f"pool= and {key}= both name the column {pooled}. Give pool= the column of targets.")
    if pooled is not None:
        taken.add("estimand")
    by = [name for name in keys.factors(names) if name != pooled]
    factors = {f"by.{name}" if name in taken else str(name): table[name].array for name in by}
    case_columns = [*factors, "level"]
    if pooled is not None:
        factors["estimand"] = _labels(table, "pool", pooled)
    rows = pd.DataFrame(factors | {name: np.full(len(table), np.nan) for name in (*RESULT_KEYS, "truth")} | numbers)
    rows["method"] = (
        _labels(table, "method", column_of["method"]) if "method" in column_of else str(column_of.get("estimate", ""))
    )
    if "level" not in column_of:
        rows["level"] = columns.DEFAULT_LEVEL if keys.level is None else values.proportion("level", keys.level, 0.95)
    elif not rows["level"].between(0, 1, inclusive="neither").all():
        raise InputError(f"level={column_of['level']} must lie between 0 and 1 in every row, as 0.95 does.")
    rows["case"] = columns.group_codes(rows, case_columns)
    rows["series"] = columns.group_codes(rows, ["case", *(factors.keys() - case_columns), "method"])
    if "replicate" in column_of:
        rows["replicate"] = _labels(table, "replicate", column_of["replicate"])
        _refuse_repeats(rows, list(factors))

    # Decide which rows failed.
    outcomes = {name: _numeric(table, "measures", name) for name in outcome_columns(names, wanted)}
    rows["status"] = _statuses(rows, list(outcomes.values()), has_user_measures(wanted))
    rows["se"] = rows["se"].mask(np.isinf(rows["se"]))
    if is_from_load:
        carried = [name for name in KEPT_FROM_LOAD if name in table]
        statuses = rows["status"]
        rows = rows.assign(**{name: table[name].array for name in carried})
        rows["status"] = rows["status"].astype(str).where(lambda status: status != "ok", statuses)
    _refuse_impossible(rows[rows["status"] == "ok"], column_of)

    # Complete the rows, and sort them by the factors and then the method. `lexsort` sorts by its last key first.
    sort_keys = [columns.levels(rows[name])[0] for name in ("method", *reversed(factors))]
    rows = _with_tests(rows)
    if is_from_load and all(column_of.get(key, key) == key and key not in fixed for key in (*NUMBERS, "df")):
        kinds = table["tested_by"]
        if column_of.get("p_value", "p_value") != "p_value":  # other p-values, which no interval of ours may override
            kinds = kinds.map(lambda kind: BY_P_VALUE if kind in (BY_WALD, BY_P_VALUE, "") else BY_BOTH)
        rows["tested_by"] = kinds.array
    extra = carried_columns(with_columns(table, outcomes), list(rows), layout, wanted)
    rows = with_columns(rows, extra.columns).take(np.lexsort(sort_keys))
    numbering = (
        [str(column_of["replicate"])]
        if "replicate" in column_of and str(column_of["replicate"]) in extra.columns
        else []
    )
    rows.attrs = extra.roles | attrs | {"pooled_column": wanted.pool, "replicate_columns": numbering}
    return rows


def _numeric(table: pd.DataFrame, key: str, name: Any) -> Array:
    """Return the column `name` as floats. If a cell is not a number, raise an error that names the user's `key`."""
    column = table[name]
    if not pd.api.types.is_numeric_dtype(column):
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        text = column[parsed.isna() & column.notna()]
        if text.size:
            raise InputError(f"{key}={name} must hold numbers, but holds '{text.iloc[0]}'. Name another column.")
        column = parsed
    return column.to_numpy(dtype=float, na_value=np.nan)


def _labels(table: pd.DataFrame, key: str, name: Any) -> Any:
    """Return the values of the column `name`. If any is missing, raise an error that names the user's `key`."""
    if missing := table[name].isna().sum():
        raise InputError(f"{key}={name} is missing in {missing} of the rows. Fill it in, or remove those rows.")
    return table[name].array


def _refuse_repeats(rows: pd.DataFrame, factors: list[str]) -> None:
    """Raise `InputError` if a series has the same replicate twice."""
    repeats = rows[rows.duplicated(["series", "replicate"])]
    if repeats.size:
        where = ", ".join(f"{name}={repeats[name].iloc[0]}" for name in ("method", "replicate", *factors))
        raise InputError(
            f"More than one row has {where}. Name the columns that tell such rows apart with method= and by=, "
            "or remove the repeats."
        )


def _refuse_impossible(rows: pd.DataFrame, column_of: dict[str, Any]) -> None:
    """Raise `InputError` for a value that no successful row can have, such as a negative SE."""
    if halves := (rows["lower"].isna() != rows["upper"].isna()).sum():
        raise InputError(f"{halves} of the intervals have only one limit. Write an open end as inf or -inf.")
    checks = {
        "se": (rows["se"] < 0, "is negative"),
        "lower": (rows["lower"] > rows["upper"], "is above the upper limit"),
        "p_value": ((rows["p_value"] < 0) | (rows["p_value"] > 1), "is outside 0 to 1"),
        "df": (columns.numbers(rows, "df") <= 0, "is not positive"),
        **{key: (np.isinf(columns.numbers(rows, key)), "is infinite") for key in TARGETS},
    }
    for key, (wrong, fault) in checks.items():
        if wrong.any():
            name = f"{key}={column_of[key]}" if key in column_of else key
            raise InputError(f"{name} {fault} in {wrong.sum()} of the rows. Check that it is the right column.")


def _series_has(rows: pd.DataFrame, name: str) -> Array:
    """Say for each row whether any row of its series has a value in the column `name`."""
    return columns.any_in_group(rows[name].notna().to_numpy(), rows["series"].to_numpy())


def _statuses(rows: pd.DataFrame, outcomes: Sequence[Array], has_user_measures: bool) -> Array:
    """Return each row's status: "ok", "missing" or "not_finite".

    A row is "missing" if it lacks an estimate that other rows of its series have, or has no estimate, interval or
    p-value at all. With `has_user_measures` a whole series may lack those three, and its row is then missing only if
    there are `outcomes` and all are NaN.

    A row is "not_finite" if its estimate is infinite, if its SE is infinite and it has no interval, or if its whole
    interval lies at infinity.
    """
    is_empty = rows[["estimate", "lower", "p_value"]].isna().all(axis=1).to_numpy()
    if has_user_measures:
        has_results = _series_has(rows, "estimate") | _series_has(rows, "lower") | _series_has(rows, "p_value")
        lacks_outcomes = np.isnan(outcomes).all(axis=0) if outcomes else False
        is_empty = np.where(has_results, is_empty, lacks_outcomes)
    missing = is_empty | (rows["estimate"].isna() & _series_has(rows, "estimate"))
    lies_at_infinity = (rows["lower"] == np.inf) | (rows["upper"] == -np.inf)
    infinite = np.isinf(rows["estimate"]) | (np.isinf(rows["se"]) & rows["lower"].isna()) | lies_at_infinity
    return np.select([missing, infinite], ["missing", "not_finite"], "ok")


def _with_tests(rows: pd.DataFrame) -> pd.DataFrame:
    """Add the column `tested_by`, and Wald intervals.

    A series without intervals gets estimate ± quantile · SE, unless it estimates a ratio. The quantile is normal, or
    Student's t where there is a finite df. Unless it has p-values, such a series is tested by Wald.
    """
    has_intervals, has_p_values = _series_has(rows, "lower"), _series_has(rows, "p_value")
    estimate, se, df = (columns.numbers(rows, name) for name in ("estimate", "se", "df"))
    is_made = ~has_intervals & ~columns.is_ratio(rows) & ~np.isnan(se)
    is_wald = is_made & ~has_p_values
    half_width = student.quantile((1 + rows["level"].to_numpy()) / 2, np.where(is_made, df, np.nan)) * se
    kinds = {BY_BOTH: has_intervals & has_p_values, BY_INTERVAL: has_intervals, BY_P_VALUE: has_p_values}
    return rows.assign(
        lower=rows["lower"].mask(is_made, estimate - half_width),
        upper=rows["upper"].mask(is_made, estimate + half_width),
        tested_by=np.select([*kinds.values(), is_wald], [*kinds, BY_WALD], ""),
    )
