"""The sandwich variance of the stacked estimating equations.

The bread is block triangular, so c′A⁻¹BA⁻ᵀc/n is Σφ², where φ is a unit's influence on the estimate.
"""

import math
from collections.abc import Sequence
from typing import Any

from simstudy.inference.context import Context, Inference
from simstudy.inference.spec import MethodSpec
from simstudy.inference.statistic import Statistic


def sandwich(statistic: Statistic, context: Context) -> Inference:
    estimate = context.estimate(statistic)
    return context.wald(statistic, estimate, standard_error(statistic, context, context.slopes(statistic)))


def standard_error(statistic: Statistic, context: Context, of_means: Sequence[Any]) -> float:
    """Of the function of the two means that has these slopes."""
    statistic.require_influence(context.sample)
    (phi,) = context.sampling.totals(statistic.influence(context.sample, of_means))
    return math.sqrt(context.sampling.inflation(context.units(statistic)) * (phi @ phi))


SANDWICH = MethodSpec("sandwich", "simstudy.variance.sandwich.sandwich", sandwich, checked_by="sandwich_adjusted")
