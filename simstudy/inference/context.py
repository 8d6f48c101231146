"""What a variance method is given and what it returns.

A method is `function(statistic, context, **options) -> Inference`, and raises `Failure` if it has no answer.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.base.wald import wald
from simstudy.inference.sampling import Sampling
from simstudy.inference.statistic import Failure, Statistic, contrast, slopes


class Inference(NamedTuple):
    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan
    df: float = math.nan  # of a t interval
    failed_resamples: int = 0
    status: str = "ok"
    message: str = ""


@dataclass(frozen=True, eq=False)
class Context:
    """One sample and all its statistics. A resampling method serves them all in one pass, and caches it here."""

    sample: Any  # a `Batch` of one
    sampling: Sampling
    statistics: tuple[Any, ...]
    R: int
    level: float
    stream: Callable[[str], np.random.Generator] = field(repr=False)  # a new generator for a named purpose

    @memoized
    def estimate(self, statistic: Statistic) -> float:
        statistic.require_estimate(self.sample)
        return float(contrast(self.sample, statistic)[0])

    @memoized
    def slopes(self, statistic: Statistic) -> list[Array]:
        return slopes(self.sample, statistic)

    @memoized
    def estimable(self) -> tuple[Any, ...]:
        return tuple(statistic for statistic in self.statistics if self.has_estimate(statistic))

    @memoized
    def has_estimate(self, statistic: Statistic) -> bool:
        try:
            return math.isfinite(self.estimate(statistic))
        except Failure:
            return False

    @memoized
    def units(self, statistic: Statistic) -> int:
        return self.sampling.count_units(statistic.used_rows(self.sample))

    def wald(self, statistic: Statistic, estimate: float, se: float, df: float | None = None) -> Inference:
        """By default with the degrees of freedom of the sampling."""
        df = self.sampling.df(self.units(statistic)) if df is None else df
        lower, upper, p_value = wald(estimate, se, self.level, df, statistic.null)
        return Inference(estimate, se, lower, upper, p_value, df if df < math.inf else math.nan)


def attempt(
    method: Callable[..., Inference], statistic: Statistic, context: Context, options: Mapping[str, Any]
) -> Inference:
    """The method's answer as it is reported, or a status that says why there is none.

    Any error but a `Failure` is a fault of ours or of the machine, and must not be stored as the method's.
    """
    try:
        found = method(statistic, context, **options)
    except Failure as failure:
        return Inference(status=failure.status, message=failure.message)
    if (scale := statistic.scale).logarithmic:
        estimate, lower, upper = map(scale.reported, (found.estimate, found.lower, found.upper))
        found = found._replace(estimate=estimate, lower=lower, upper=upper)
    if not (math.isfinite(found.estimate) and math.isfinite(found.se) and found.lower <= found.upper):
        return Inference(status="not_finite")
    return found if statistic.is_testable(context.sample) else found._replace(p_value=math.nan)
