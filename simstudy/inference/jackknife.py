"""The jackknife: leave out each row in turn or, in a large sample, each of some random groups of rows."""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.effect import effect
from simstudy.causal.problem import Failure, Problem
from simstudy.fitting.draws import block_lengths
from simstudy.inference.inference import Context, Inference, uses_fits
from simstudy.inference.resampling import on_resamples


@uses_fits
def jackknife(problem: Problem, context: Context, groups: int = 1000) -> Inference:
    estimate = context.estimate(problem)
    draws = _leave_out_estimates(context, min(groups, context.fits.arms.n))[problem]
    if not np.isfinite(draws).all():  # the rest would miss just the most influential rows
        raise Failure("resamples_failed")
    return Inference.normal(estimate, math.sqrt((len(draws) - 1) * draws.var()), context.level)


@memoized
def _leave_out_estimates(context: Context, groups: int) -> dict[Problem, Array]:
    n = context.fits.arms.n
    group = context.stream("jackknife").permutation(n) % groups

    def blocks() -> Iterator[Array]:
        first = 0
        for length in block_lengths(groups, n):
            yield (group != np.arange(first, first + length)[:, None]).astype(np.uint8)
            first += length

    return on_resamples(context, blocks(), effect)
