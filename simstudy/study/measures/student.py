"""Student's t distribution for arrays, in which a df that is NaN or infinite means the normal distribution.

SciPy is slow to import, and most studies have only normal intervals, so it is imported only for a finite df.
"""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array


def upper_tail(t: Array, df: Array) -> Array:
    """Return P(T > t)."""
    tail = np.fromiter(map(math.erfc, (t / math.sqrt(2)).tolist()), float, len(t)) / 2
    if (has_df := np.isfinite(df)).any():
        from scipy import special

        tail[has_df] = special.stdtr(df[has_df], -t[has_df])
    return tail


def quantile(probability: Array, df: Array) -> Array:
    """Return the t at which P(T ≤ t) is `probability`. Each distinct pair is computed once, since that is slow."""
    pair_of_row, pairs = pd.factorize(probability + 1j * np.where(np.isfinite(df), df, 0))
    quantiles = np.array(
        [np.nan if df else NormalDist().inv_cdf(p) for p, df in zip(pairs.real, pairs.imag, strict=True)]
    )
    if (has_df := pairs.imag != 0).any():
        from scipy import special

        quantiles[has_df] = special.stdtrit(pairs.imag[has_df], pairs.real[has_df])
    return quantiles[pair_of_row]


def t_ratio(distance: Array, se: Array) -> Array:
    """Return distance / SE. With an SE of 0 that is infinite, unless the distance is 0 too."""
    with np.errstate(all="ignore"):
        return np.where((distance == 0) & (se == 0), 0, distance / se)
