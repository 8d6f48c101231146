"""The jackknife: leave out each unit in turn or, where there are many, each of some random groups of them."""

import math

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.inference.context import Context, Inference
from simstudy.inference.resampling import TOO_SLOW_TO_REFIT, on_resamples
from simstudy.inference.spec import MethodSpec
from simstudy.inference.statistic import Failure, Statistic


def jackknife(statistic: Statistic, context: Context, groups: int = 1000) -> Inference:
    estimate, groups = context.estimate(statistic), min(groups, context.sampling.n_units)
    draws = _leave_out_estimates(context, groups)[statistic]
    if not np.isfinite(draws).all():  # the rest would miss just the most influential rows
        raise Failure("resamples_failed")
    units = min(groups, context.units(statistic))
    df = units - 1.0 if groups < context.sampling.n_units else context.sampling.df(units)
    return context.wald(statistic, estimate, math.sqrt((len(draws) - 1) * draws.var()), df)


@memoized
def _leave_out_estimates(context: Context, groups: int) -> dict[Statistic, Array]:
    return on_resamples(context, context.sampling.leave_outs(context.stream("jackknife"), groups))


JACKKNIFE = MethodSpec(
    "jackknife",
    "simstudy.variance.jackknife.jackknife",
    jackknife,
    {"groups": 1000},
    refuses=(*TOO_SLOW_TO_REFIT, "trim"),  # it magnifies every row that crosses the cut
)
