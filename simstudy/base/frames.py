"""Building DataFrames: with columns of any name, and quickly, since a method may need one for every data set.

With a quick method, `pd.DataFrame(columns)` takes much of the time per data set (`scripts/benchmark shortcuts`).
`pandas.api.internals` offers a constructor that skips its checks. Where pandas lacks that, the usual one is used.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def with_columns(frame: pd.DataFrame, columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Return what `frame.assign(**columns)` would, but for any name that a user may choose, such as "self"."""
    extended = frame.assign()  # a copy, as shallow as this version of pandas allows
    for name, column in columns.items():
        extended[name] = column
    return extended


def copied_frame(columns: Mapping[str, Array]) -> pd.DataFrame:
    """Return what `pd.DataFrame(columns)` would: a frame with its own copy of each column."""
    arrays = list(columns.values())
    layout = _layout(tuple(columns), tuple(array.dtype for array in arrays))
    if layout is None:
        return pd.DataFrame(columns)
    labels, positions_by_dtype = layout
    blocks = [
        (np.array([arrays[position] for position in positions]), np.array(positions))
        for positions in positions_by_dtype
    ]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(arrays[0])), labels.view())


@functools.lru_cache(maxsize=64)
def _layout(names: tuple[str, ...], dtypes: tuple[np.dtype, ...]) -> tuple[pd.Index, list[list[int]]] | None:
    """Return the column labels, and the positions of each dtype's columns, which pandas keeps as one block.

    Return None if the usual constructor is needed, as it is to convert text and dates.
    """
    if create_dataframe_from_blocks is None or any(dtype.kind not in "fiub" for dtype in dtypes):
        return None
    labels = pd.Index(names)
    labels.get_loc(names[0])  # builds the lookup table, which its views share
    positions_by_dtype: dict[np.dtype, list[int]] = {}
    for position, dtype in enumerate(dtypes):
        positions_by_dtype.setdefault(dtype, []).append(position)
    return labels, list(positions_by_dtype.values())
