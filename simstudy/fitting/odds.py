"""The odds that a batch of fitted logistic models give to each row."""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.compiled import MAX_UNROLLED, kernel, registers, unrolled, vector_exp, wide_vectors
from simstudy.fitting.design import Design
from simstudy.fitting.logistic import MAX_LOGIT, bounded_exp


def counted_odds(coef: Array, design: Design, counts: Array) -> Array:
    """B×n: count·exp(x′β)."""
    if design.p > MAX_UNROLLED or len(coef) == 1:
        return counts * bounded_exp(coef @ design.matrix.T)
    return _in_one_pass(unrolled(design.p), np.ascontiguousarray(coef), design.columns, counts)


@kernel
def _in_one_pass(width: tuple[int, ...], coef: Array, columns: Array, counts: Array) -> Array:
    wide_vectors()
    odds, beta = np.empty(counts.shape), registers(coef)
    for b in range(len(coef)):
        for j in range(len(width)):
            beta[j] = coef[b, j]
        for i in range(counts.shape[1]):
            logit = 0.0
            for j in range(len(width)):
                logit += beta[j] * columns[j, i]
            odds[b, i] = counts[b, i] * vector_exp(min(max(logit, -MAX_LOGIT), MAX_LOGIT))
    return odds
