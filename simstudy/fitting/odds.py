"""The odds that a batch of fitted logistic models give to each row."""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel
from simstudy.fitting.design import Design
from simstudy.fitting.layout import as_weights
from simstudy.fitting.logistic import MAX_LOGIT, bounded_exp
from simstudy.fitting.term_table import TermTable, chunks, products


def counted_odds(coef: Array, design: Design, counts: Array) -> Array:
    """B×n: count·exp(x′β)."""
    if len(coef) == 1:
        return counts * bounded_exp(coef @ design.columns)
    return batched_odds(*_for_kernel(coef, design, counts))


def odds_sums(table: TermTable, coef: Array, design: Design, counts: Array) -> Array:
    """`table.sums` of the `counted_odds`, which are never held."""
    table.require_rows(design.n)
    return odds_products(table.padded_terms, *_for_kernel(coef, design, counts))


def _for_kernel(coef: Array, design: Design, counts: Array) -> tuple[Array, Array, Array, float]:
    if counts.shape != (len(coef), design.n) or coef.shape[1] != design.p:  # a kernel checks no bounds
        raise ValueError(f"Coefficients {coef.shape} and counts {counts.shape} do not fit {design.matrix.shape}.")
    return np.ascontiguousarray(coef), design.padded_columns, as_weights(counts), MAX_LOGIT


@has_kernel
def batched_odds(coef: Array, columns: Array, counts: Array, limit: float) -> Array:
    """`columns` is padded, and `limit` bounds the logits."""
    return counts * np.exp((coef @ columns[:, : counts.shape[1]]).clip(-limit, limit))


@has_kernel
def odds_products(terms: Array, coef: Array, columns: Array, counts: Array, limit: float) -> Array:
    odds = (batched_odds(coef[part], columns, counts[part], limit) for part in chunks(*counts.shape))
    return np.hstack([products(terms, weights) for weights in odds])
