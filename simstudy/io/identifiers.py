"""Numbers the groups of a column such as a cluster, without ever taking its cells for measurements."""

import numpy as np
import pandas as pd
from pandas.api import types

from simstudy.io.distinct_cells import DistinctCells

# Python takes True for 1, so only cells of one kind can be compared as they are.
UNIFORM_KINDS = {"integer", "floating", "decimal", "date", "datetime", "time"}


def group_codes(values: pd.Series) -> np.ndarray:
    """0, 1, ... in order of first appearance, and -1 for a missing value."""
    kind = types.infer_dtype(values)
    if values.dtype.kind in "biufmM" or kind in UNIFORM_KINDS:
        return pd.factorize(values)[0]
    if kind == "categorical":
        level_groups = np.append(group_codes(pd.Series(values.cat.categories)), -1)
        groups = pd.Series(level_groups[values.cat.codes], dtype="Int64")
        return pd.factorize(groups.mask(groups < 0))[0]
    cells = DistinctCells.of(values)
    return pd.factorize(cells.texts)[0][cells.codes]
