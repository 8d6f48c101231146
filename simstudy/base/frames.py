"""A DataFrame from small arrays, at a fifth of the cost of its constructor, which would double a quick replicate."""

import functools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None


def copied_frame(columns: Mapping[str, Array]) -> pd.DataFrame:
    arrays = list(columns.values())
    layout = _layout(tuple(columns), tuple(array.dtype for array in arrays))
    if layout is None:
        return pd.DataFrame(columns)
    labels, places = layout
    blocks = [(np.array([arrays[place] for place in of_type]), np.array(of_type)) for of_type in places]
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(arrays[0])), labels.view())


@functools.lru_cache(maxsize=64)
def _layout(names: tuple[str, ...], dtypes: tuple[np.dtype, ...]) -> tuple[pd.Index, list[list[int]]] | None:
    """The labels, and the positions of each type's columns. Text and dates need the constructor's conversions."""
    if create_dataframe_from_blocks is None or any(dtype.kind not in "fiub" for dtype in dtypes):
        return None
    labels = pd.Index(names)
    labels.get_loc(names[0])  # builds the lookup table, which its views share
    return labels, [[place for place, own in enumerate(dtypes) if own == dtype] for dtype in dict.fromkeys(dtypes)]
