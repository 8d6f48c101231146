"""What a variance method is given, and what it returns.

A method is `function(statistic, context, **options) -> Inference`, and raises `Failure` if it has no answer.
A *statistic* is a contrast of two means, such as a treatment effect; see statistic.py. A method works on the scale of
the contrast, which for a ratio is the logarithm. `attempt` converts its answer for reporting.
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
    """One method's answer for one statistic. A number that the method does not give is NaN."""

    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan
    df: float = math.nan  # the degrees of freedom, if the interval is Student's
    failed_resamples: int = 0
    status: str = "ok"  # or the status of a `Failure`
    message: str = ""  # any notes and warnings, or the details of a failure
    is_wald: bool = False  # whether the interval and the p-value follow from the estimate, the SE and df alone


@dataclass(frozen=True, eq=False)
class Context:
    """One sample, with all the statistics that are wanted of it and the settings that the methods share.

    A resampling method serves all the statistics in one pass over its resamples, and caches the results here.
    """

    sample: Any  # the fits to the sample, as a `Batch` of one
    sampling: Sampling
    statistics: tuple[Any, ...]
    R: int  # the number of resamples
    level: float  # the confidence level
    stream: Callable[[str], np.random.Generator] = field(repr=False)  # a new generator for a named purpose

    @memoized
    def estimate(self, statistic: Statistic) -> float:
        """Return the statistic's contrast in the sample. Raise `Failure` if it has none."""
        statistic.require_estimate(self.sample)
        return float(contrast(self.sample, statistic)[0])

    @memoized
    def slopes(self, statistic: Statistic) -> list[Array]:
        """Return the gradient of the statistic's contrast in its two means, at the sample's estimates."""
        return slopes(self.sample, statistic)

    @memoized
    def estimable(self) -> tuple[Any, ...]:
        """Return the statistics that have an estimate in the sample."""
        return tuple(statistic for statistic in self.statistics if self.has_estimate(statistic))

    @memoized
    def has_estimate(self, statistic: Statistic) -> bool:
        try:
            return math.isfinite(self.estimate(statistic))
        except Failure:
            return False

    @memoized
    def units(self, statistic: Statistic) -> int:
        """Count the independent units (rows or clusters) that have weight in the statistic."""
        return self.sampling.count_units(statistic.used_rows(self.sample))

    def wald(self, statistic: Statistic, estimate: float, se: float, df: float | None = None) -> Inference:
        """Return the estimate with its Wald interval and p-value.

        Without `df`, the distribution is the normal for independent rows, and Student's on G − 1 for G clusters.
        """
        df = self.sampling.df(self.units(statistic)) if df is None else df
        lower, upper, p_value = wald(estimate, se, self.level, df, statistic.null)
        return Inference(estimate, se, lower, upper, p_value, df if df < math.inf else math.nan, is_wald=True)


def attempt(
    method: Callable[..., Inference], statistic: Statistic, context: Context, options: Mapping[str, Any]
) -> Inference:
    """Run a method, and return its answer as it is reported, or a status that says why there is none.

    A ratio and its limits are exponentiated, while its SE stays that of the logarithm. The p-value is NaN unless the
    statistic `is_testable`. Any error but a `Failure` is a fault of simstudy or of the machine. It is not caught, since
    it must not be stored as a failure of the method.
    """
    try:
        inference = method(statistic, context, **options)
    except Failure as failure:
        return Inference(status=failure.status, message=failure.message)
    scale = statistic.scale
    if scale.logarithmic:
        estimate, lower, upper = map(scale.reported, (inference.estimate, inference.lower, inference.upper))
        inference = inference._replace(estimate=estimate, lower=lower, upper=upper)
    if not (math.isfinite(inference.estimate) and math.isfinite(inference.se) and inference.lower <= inference.upper):
        return Inference(status="not_finite")
    return inference if statistic.is_testable(context.sample) else inference._replace(p_value=math.nan)
