"""The odds that a batch of fitted logistic models give to each row."""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel
from simstudy.fitting.design import Design
from simstudy.fitting.layout import as_weights
from simstudy.fitting.logistic import MAX_LOGIT, bounded_exp


def counted_odds(coef: Array, design: Design, counts: Array) -> Array:
    """B×n: count·exp(x′β)."""
    if len(coef) == 1:
        return counts * bounded_exp(coef @ design.matrix.T)
    if counts.shape != (len(coef), design.n) or coef.shape[1] != design.p:
        raise ValueError(
            f"Coefficients {coef.shape} and counts {counts.shape} do not fit a {design.n}×{design.p} design."
        )
    return batched_odds(np.ascontiguousarray(coef), design.padded_columns, as_weights(counts), MAX_LOGIT)


@has_kernel
def batched_odds(coef: Array, columns: Array, counts: Array, limit: float) -> Array:
    """`columns` is padded, and `limit` bounds the logits."""
    return counts * np.exp((coef @ columns[:, : counts.shape[1]]).clip(-limit, limit))
