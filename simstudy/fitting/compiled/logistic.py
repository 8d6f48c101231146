"""Passes over the rows for a batch of logistic models."""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.compiled.exp import vector_exp
from simstudy.fitting.compiled.jit import kernel, subroutine
from simstudy.fitting.compiled.lanes import (
    REGISTERS,
    clamp,
    lane_count,
    load,
    load_unpadded,
    store,
    store_unpadded,
    zero_lanes,
)
from simstudy.fitting.compiled.products import (
    RESAMPLES_AT_ONCE,
    add_products,
    fill_pairs,
    new_sums,
    new_tile,
    tile_rows,
)


@subroutine
def _fill_odds(odds: Array, columns: Array, start: int, length: int, coef: Array, first: int, limit: float) -> None:
    """exp(x′β) for the models from `first` on, two at a time so that they share the loads."""
    size, last = min(len(odds), len(coef) - first), len(coef) - 1
    for b in range(0, size, 2):
        for i in range(0, length, lane_count(columns)):
            one = other = zero_lanes(columns)
            for j in range(len(columns)):
                column = load(columns, j, start + i)
                one += coef[first + b, j] * column
                other += coef[min(first + b + 1, last), j] * column
            store(odds, b, i, clamp(one, limit))
            store(odds, b + 1, i, clamp(other, limit))
        for i in range(0, length, lane_count(columns)):
            store(odds, b, i, vector_exp(load(odds, b, i)))
            store(odds, b + 1, i, vector_exp(load(odds, b + 1, i)))


@kernel
def batched_odds(coef: Array, columns: Array, counts: Array, limit: float) -> Array:
    batch, n = counts.shape
    counted, odds = np.empty((batch, n)), new_tile(2, columns)
    for start in range(0, n, tile_rows(columns)):
        length = min(tile_rows(columns), n - start)
        for first in range(0, batch, len(odds)):
            _fill_odds(odds, columns, start, length, coef, first, limit)
            for b in range(min(len(odds), batch - first)):
                for i in range(0, length, lane_count(columns)):
                    count = load_unpadded(counts, first + b, start + i, odds)
                    store_unpadded(counted, first + b, start + i, count * load(odds, b, i))
    return counted


@kernel
def odds_products(terms: Array, coef: Array, columns: Array, counts: Array, limit: float) -> Array:
    batch, n = counts.shape
    sums, odds = new_sums(len(terms), batch), new_tile(REGISTERS, terms)
    for start in range(0, n, tile_rows(terms)):
        length = min(tile_rows(terms), n - start)
        for first in range(0, batch, len(odds)):
            _fill_odds(odds, columns, start, length, coef, first, limit)
            for b in range(min(len(odds), batch - first)):
                for i in range(0, length, lane_count(terms)):
                    store(odds, b, i, load_unpadded(counts, first + b, start + i, odds) * load(odds, b, i))
            add_products(terms, start, length, odds, sums, first)
    return sums[: len(terms), :batch]


@kernel
def derivatives(
    data: Array, coef: Array, counts: Array, chosen: Array, limit: float, with_hessian: bool
) -> tuple[Array, Array]:
    (batch, p), n = coef.shape, counts.shape[1]
    columns, entries = data[:p], p * (p + 1) // 2 if with_hessian else 0
    gradient, hessian, pairs = new_sums(p, batch), new_sums(entries, batch), new_tile(entries, data)
    residual, variance = new_tile(RESAMPLES_AT_ONCE, data), new_tile(RESAMPLES_AT_ONCE, data)
    for start in range(0, n, tile_rows(data)):
        length = min(tile_rows(data), n - start)
        if with_hessian:
            fill_pairs(pairs, columns, start, length)
        for first in range(0, batch, len(residual)):
            odds = residual  # each is read just before it is overwritten
            _fill_odds(odds, columns, start, length, coef, first, limit)
            for b in range(min(len(odds), batch - first)):
                for i in range(0, length, lane_count(data)):
                    count = load_unpadded(counts, chosen[first + b], start + i, data)
                    row_odds = load(odds, b, i)
                    against = 1 / (1 + row_odds)
                    mean = row_odds * against
                    store(residual, b, i, count * (load(data, p, start + i) - mean))
                    if with_hessian:
                        store(variance, b, i, count * mean * against)
            add_products(columns, start, length, residual, gradient, first)
            add_products(pairs, 0, length, variance, hessian, first)
    return gradient[:p, :batch], hessian[:entries, :batch]
