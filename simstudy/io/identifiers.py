"""Numbers the groups of a column such as a cluster, without ever taking its cells for measurements."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from pandas.api import types

from simstudy.base.errors import InputError
from simstudy.io.distinct_cells import DistinctCells

# Python takes True for 1, so only cells of one kind can be compared as they are.
UNIFORM_KINDS = {"integer", "floating", "decimal", "date", "datetime", "time"}
SPREADSHEET_ERRORS = ["#VALUE!", "#REF!", "#NAME?", "#NUM!", "#DIV/0!", "#NULL!"]


def group_codes(values: pd.Series, name: str, note: Callable[[str], None]) -> np.ndarray:
    """0, 1, ... in order of first appearance, and -1 for a missing value."""
    kind = types.infer_dtype(values)
    if kind == "floating" and _beyond_whole_numbers(values):
        note(
            f"Column '{name}' stores long identifiers as floating-point numbers, which may have rounded "
            "different ones to the same value. Store them as text."
        )
    if values.dtype.kind in "biufmM" or kind in UNIFORM_KINDS:
        return pd.factorize(values)[0]
    if kind == "categorical":
        # The extra entry is where the code of a missing value, -1, points.
        level_groups = np.append(group_codes(pd.Series(values.cat.categories), name, note), -1)
        groups = pd.Series(level_groups[values.cat.codes], dtype="Int64")
        return pd.factorize(groups.mask(groups < 0))[0]
    cells = DistinctCells.of(values)
    cells.refuse_control_characters(name)
    errors = cells.texts.isin(SPREADSHEET_ERRORS)
    if errors.any():
        raise InputError(
            f"Column '{name}' holds '{cells.first(errors)[1]}', a spreadsheet error or a date out of range, "
            "in place of an identifier. Correct the cell, or empty it if the value is missing."
        )
    return pd.factorize(cells.texts)[0][cells.codes]


def _beyond_whole_numbers(values: pd.Series) -> bool:
    """Whether the floats are so large that they skip whole numbers."""
    numbers = np.asarray(values.dropna().tolist() if values.dtype == object else values.dropna())
    return bool((np.spacing(np.abs(numbers)) > 1).any())
