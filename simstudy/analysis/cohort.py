"""The rows and columns that an analysis uses: a 0/1 treatment, a numeric outcome, and complete covariates."""

import re
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simstudy.analysis.settings import Settings
from simstudy.base import values
from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.formulas import formula_variables
from simstudy.io import SourceTable

ARMS = ("control", "treated")
NO_AND_YES = (("0", "1"), ("false", "true"), ("no", "yes"))
MAX_LEVELS = 500
LISTED = 8


@dataclass(frozen=True, eq=False)
class Cohort:
    treatment: str  # names as in the file
    outcome: str
    levels: tuple[str, str]  # of the treatment: control, treated
    z: Array
    y: Array
    columns: dict[str, pd.Series]  # the covariates, by their names in the file
    factors: set[str]  # those that are factors, by their type or in a formula
    real_names: dict[str, str]  # from the names as the user spelt them
    notes: list[str]


def listing(items: "pd.Index | list[str]") -> str:
    more = f" and {len(items) - LISTED} more" if len(items) > LISTED else ""
    return ", ".join(map(str, items[:LISTED])) + more


def select_cohort(table: SourceTable, settings: Settings) -> Cohort:
    treatment, outcome = table.find(settings.treatment), table.find(settings.outcome)
    if treatment == outcome:
        raise InputError(f"'{treatment}' is both the treatment and the outcome. Name two different columns.")
    real_names = _covariate_names(table, settings, treatment, outcome)
    declared = {table.find(name) for name in settings.factors}
    columns = {
        name: table.column(name, as_factor=name in declared) for name in real_names.values() if name != treatment
    }

    notes: list[str] = []
    labels = table.column(treatment, as_factor=True)
    levels = _treatment_levels(treatment, labels, settings.treated)
    y = _numeric_outcome(outcome, table.column(outcome), notes)
    complete = _complete_rows({treatment: labels, outcome: y, **columns}, labels, levels, settings, notes)
    z = (labels == levels[1]).to_numpy()[complete]
    if z.all() or not z.any():
        raise InputError(
            f"No {ARMS[not z.any()]} row is left once rows with missing values are dropped. "
            "Leave out the covariates that are missing most."
        )
    if np.ptp(y[complete]) == 0:
        raise InputError(f"The outcome '{outcome}' is the same in every row. Check that it is the right column.")
    if not complete.all():
        columns = {name: column[complete].reset_index(drop=True) for name, column in columns.items()}
    columns = {name: c.cat.remove_unused_categories() if is_factor(c) else c for name, c in columns.items()}

    wrapped = {real for name, real in real_names.items() if _is_wrapped_as_factor(name, settings)}
    factors = {name for name, column in columns.items() if is_factor(column) or name in wrapped}
    for name in sorted(factors):
        _refuse_identifier(name, columns[name])
    y_used = y.to_numpy(dtype=float)[complete]
    return Cohort(
        treatment, outcome, levels, z.astype(int), y_used, columns, factors, real_names, [*table.notes, *notes]
    )


def is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _covariate_names(table: SourceTable, settings: Settings, treatment: str, outcome: str) -> dict[str, str]:
    spelt = {"covariates": settings.covariates or []}
    spelt |= {key: formula_variables(formula) for key, formula in settings.formulas.items()}
    real_names = {}
    for key, names in spelt.items():
        for name in names:
            real = real_names[name] = table.find(name)
            if real == outcome or (real == treatment and key != "tmle_formula"):
                role = "outcome" if real == outcome else "treatment"
                raise InputError(f"'{real}' is the {role}, so it cannot be a covariate. Take it out of {key}.")
    return real_names


def _yes_and_no(found: list[str]) -> tuple[str, str] | None:
    by_lowercase = {level.lower(): level for level in found}
    for no, yes in NO_AND_YES:
        if len(found) == 2 and by_lowercase.keys() == {no, yes}:
            return by_lowercase[no], by_lowercase[yes]
    return None


def _treatment_levels(name: str, labels: pd.Series, treated: str | None) -> tuple[str, str]:
    counts = labels.value_counts(sort=False)
    found = list(counts.index[counts > 0])
    if len(found) != 2:
        shown = listing([f"'{level}' ({counts[level]} rows)" for level in found]) or "only missing values"
        raise InputError(
            f"The treatment '{name}' needs exactly two levels, and has {len(found)}: {shown}. "
            "Recode it, or keep the rows of two levels."
        )
    if treated is None:
        if levels := _yes_and_no(found):
            return levels
        raise InputError(
            f"The treatment '{name}' has the levels '{found[0]}' and '{found[1]}'. "
            f"Say which is treated with treated=, as in treated={shlex.quote(found[1])}."
        )
    for reading in (str, lambda text: values.parse(text.lower())):  # so that 1.0 finds 1, and yes finds Yes
        for control, level in (found, found[::-1]):
            if reading(level) == reading(treated):
                return control, level
    raise InputError(f"treated={treated} is not a level of '{name}'. Valid choices: {', '.join(found)}.")


def _numeric_outcome(name: str, column: pd.Series, notes: list[str]) -> pd.Series:
    if not is_factor(column):
        return column
    found = list(column.cat.remove_unused_categories().cat.categories)
    if all(values.is_number(values.parse(level)) for level in found):
        return column.astype(object).astype(float)
    if (levels := _yes_and_no(found)) is None:
        raise InputError(f"The outcome '{name}' holds text: {listing(found)}. Code it as numbers, or as yes and no.")
    notes.append(f"The outcome counts '{levels[1]}' as 1 and '{levels[0]}' as 0.")
    return (column == levels[1]).astype(float).mask(column.isna())


def _complete_rows(
    columns: dict[str, pd.Series],
    labels: pd.Series,
    levels: tuple[str, str],
    settings: Settings,
    notes: list[str],
) -> Array:
    gaps = {name: column.isna().to_numpy() for name, column in columns.items() if column.hasnans}
    if not gaps:
        return np.ones(len(labels), dtype=bool)
    incomplete = np.logical_or.reduce(list(gaps.values()))
    counts = ", ".join(f"{name} {gap.sum()}" for name, gap in gaps.items())
    if not settings.drop_missing:
        raise InputError(
            f"{incomplete.sum()} of {len(labels)} rows have missing values. By column: {counts}. "
            "Fill them in, or add missing=drop to use the complete rows only."
        )
    by_arm = [f"{(incomplete & (labels == levels[arm])).sum()} {ARMS[arm]}" for arm in (1, 0)]
    by_arm += [f"{labels.isna().sum()} with no treatment recorded"] * labels.hasnans
    notes.append(f"Dropped {incomplete.sum()} rows with missing values: {', '.join(by_arm)}. By column: {counts}.")
    return ~incomplete


def _is_wrapped_as_factor(name: str, settings: Settings) -> bool:
    return any(re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text) for text in settings.formulas.values())


def _refuse_identifier(name: str, column: pd.Series) -> None:
    levels = column.nunique()
    if levels > min(MAX_LEVELS, max(len(column) / 2, 2)):
        raise InputError(
            f"The factor '{name}' has {levels} levels in {len(column)} rows, so it looks like an identifier. "
            "Leave it out, or group its levels."
        )
