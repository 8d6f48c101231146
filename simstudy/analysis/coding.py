"""Reading the treatment as 0 and 1, and the outcome as a number."""

import shlex
from collections.abc import Mapping

import pandas as pd

from simstudy.base import values
from simstudy.base.errors import InputError, listing
from simstudy.io import SourceTable

NO_AND_YES = (("0", "1"), ("false", "true"), ("no", "yes"))


def is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def treatment_levels(name: str, column: pd.Series, treated: str | None, labels: Mapping[str, str]) -> tuple[str, str]:
    """The control level and the treated one. `labels` are the column's value labels, by code."""
    counts = column.value_counts(sort=False)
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
    # A level is the label or the code, whichever the column was read as. The other one is its second name.
    second_names = {label: code for code, label in labels.items()} if set(found) & set(labels.values()) else labels
    names = {level: [level, second_names.get(level, level)] for level in found}
    choices = ", ".join(" or ".join(dict.fromkeys(both)) for both in names.values())
    for reading in (str, lambda text: values.parse(text.lower())):  # so that 1.0 finds 1, and yes finds Yes
        meant = [level for level in found if reading(treated) in map(reading, names[level])]
        if len(meant) == 2:
            raise InputError(
                f"treated={treated} is the label of one level of '{name}' and the code of the other. "
                f"Give the other name of the one you mean: {choices}."
            )
        if meant:
            return found[1 - found.index(meant[0])], meant[0]
    raise InputError(f"treated={treated} is not a level of '{name}'. Valid choices: {choices}.")


def numeric_outcome(table: SourceTable, name: str, notes: list[str]) -> pd.Series:
    labels = list(table.value_labels(name).values())
    column = table.column(name, as_number=not (_are_numbers(labels) or _yes_and_no(labels)))
    if not is_factor(column):
        return column
    found = list(column.cat.remove_unused_categories().cat.categories)
    if _are_numbers(found):
        return column.astype(object).astype(float)
    if (levels := _yes_and_no(found)) is None:
        raise InputError(f"The outcome '{name}' holds text: {listing(found)}. Code it as numbers, or as yes and no.")
    notes.append(f"The outcome counts '{levels[1]}' as 1 and '{levels[0]}' as 0.")
    return (column == levels[1]).astype(float).mask(column.isna())


def _are_numbers(levels: list[str]) -> bool:
    return all(values.is_number(values.parse(level)) for level in levels)


def _yes_and_no(found: list[str]) -> tuple[str, str] | None:
    by_lowercase = {level.lower(): level for level in found}
    for no, yes in NO_AND_YES:
        if len(found) == 2 and by_lowercase.keys() == {no, yes}:
            return by_lowercase[no], by_lowercase[yes]
    return None
