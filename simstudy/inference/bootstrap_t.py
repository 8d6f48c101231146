"""The symmetric bootstrap-t: the sandwich SE, with its critical value taken from the resamples."""

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.effect import effect
from simstudy.causal.fits import Fits
from simstudy.causal.problem import Problem
from simstudy.fitting.draws import MIN_BLOCK
from simstudy.inference.bootstrap import resamples, usable
from simstudy.inference.inference import Context, Inference, uses_fits
from simstudy.inference.intervals import symmetric
from simstudy.inference.resampling import on_resamples
from simstudy.inference.sandwich import sandwich, variance

BLOCK_SIZE = 2**16


@uses_fits
def bootstrap_t(problem: Problem, context: Context) -> Inference:
    full = sandwich(problem, context)
    draws, variances = _draws_and_variances(context)[problem]
    with np.errstate(divide="ignore", invalid="ignore"):
        t, failed = usable(np.abs(draws - full.estimate) / np.sqrt(variances))
    return symmetric(full.estimate, full.se, t * full.se, context.level, failed)


@memoized
def _draws_and_variances(context: Context) -> dict[Problem, Array]:
    def statistic(fits: Fits, problem: Problem) -> Array:
        return np.array([effect(fits, problem), variance(fits, problem)])

    # The variances need several numbers for every count, so these blocks are cut to stay in the cache.
    blocks = (
        part
        for counts in resamples(context, stratified=False)
        for part in np.array_split(counts, min(-(-counts.size // BLOCK_SIZE), -(-len(counts) // MIN_BLOCK)))
    )
    return on_resamples(context, blocks, statistic)
