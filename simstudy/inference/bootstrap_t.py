"""The symmetric bootstrap-t: the sandwich SE, with its critical value taken from the resamples."""

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.fitting.draws import MIN_BLOCK
from simstudy.inference.bootstrap import resamples, usable
from simstudy.inference.context import Context, Inference
from simstudy.inference.intervals import symmetric
from simstudy.inference.resampling import TOO_SLOW_TO_REFIT, on_resamples
from simstudy.inference.sandwich import sandwich
from simstudy.inference.spec import MethodSpec
from simstudy.inference.statistic import Batch, Statistic, contrast, slopes

BLOCK_SIZE = 2**16


def bootstrap_t(statistic: Statistic, context: Context) -> Inference:
    full = sandwich(statistic, context)
    draws, squares = _draws_and_squares(context)[statistic]
    variances = context.sampling.inflation(context.units(statistic)) * squares
    with np.errstate(divide="ignore", invalid="ignore"):
        t, failed = usable(np.abs(draws - full.estimate) / np.sqrt(variances))
    return symmetric(full.estimate, full.se, t * full.se, context.level, statistic.null)._replace(
        failed_resamples=failed
    )


@memoized
def _draws_and_squares(context: Context) -> dict[Statistic, Array]:
    """Each resample's estimate and Σφ²."""

    def compute(batch: Batch, statistic: Statistic, counts: Array) -> Array:
        phi = context.sampling.totals(statistic.influence(batch, slopes(batch, statistic)))
        return np.array([contrast(batch, statistic), np.vecdot(np.square(phi, out=phi), counts)])

    def parts(counts: Array) -> list[Array]:
        """The influence needs several numbers for every row, so blocks are cut to stay in the cache."""
        by_size = -(-len(counts) * context.sampling.n // BLOCK_SIZE)
        return np.array_split(counts, min(by_size, -(-len(counts) // MIN_BLOCK)))

    return on_resamples(context, (part for counts in resamples(context, False) for part in parts(counts)), compute)


BOOTSTRAP_T = MethodSpec(
    "bootstrap_t", "simstudy.variance.bootstrap_t.bootstrap_t", bootstrap_t, refuses=TOO_SLOW_TO_REFIT
)
