"""What a variance method is given and what it returns.

A method is `function(problem, context, **options) -> Inference`, and raises `Failure` if it has no answer.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from simstudy.base.arrays import Function, memoized
from simstudy.causal.effect import effect
from simstudy.causal.fits import Fits
from simstudy.causal.problem import Failure, Problem

_normal_quantile = functools.cache(NormalDist().inv_cdf)


@dataclass(frozen=True)
class Inference:
    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    p_value: float = math.nan
    failed_resamples: int = 0
    status: str = "ok"
    message: str = ""

    @classmethod
    def normal(cls, estimate: float, se: float, level: float, failed_resamples: int = 0) -> "Inference":
        half_width = _normal_quantile((1 + level) / 2) * se
        p_value = math.erfc(abs(estimate) / se / math.sqrt(2)) if se > 0 else math.nan
        return cls(estimate, se, estimate - half_width, estimate + half_width, p_value, failed_resamples)

    @classmethod
    def from_error(cls, error: BaseException) -> "Inference":
        return cls(status=f"raised_{type(error).__name__}", message=str(error)[:300])


@dataclass(eq=False)
class Context:
    """One sample and all its problems. A resampling method serves them all in one pass, and caches it here."""

    fits: Fits
    problems: Sequence[Problem]
    R: int
    level: float
    stream: Callable[[str], np.random.Generator] = field(repr=False)  # a new generator for a named purpose

    @memoized
    def estimate(self, problem: Problem) -> float:
        if not (self.fits.arms.size(0) and self.fits.arms.size(1)):
            raise Failure("empty_arm")
        estimate = float(effect(self.fits, problem)[0])
        if not math.isfinite(estimate):
            raise Failure("infeasible_balance" if problem.estimator.calibrated else "not_finite")
        return estimate

    @memoized
    def estimable(self) -> list[Problem]:
        return [problem for problem in self.problems if math.isfinite(self.estimate_or_nan(problem))]

    def estimate_or_nan(self, problem: Problem) -> float:
        try:
            return self.estimate(problem)
        except Failure:
            return math.nan


def uses_fits(method: Function) -> Function:
    """Mark a method as taking (problem, context), where a user's own method takes (data, rng)."""
    method.uses_fits = True  # type: ignore[attr-defined]
    return method


def attempt(
    method: Callable[..., Inference], problem: Problem, context: Context, options: Mapping[str, Any]
) -> Inference:
    """The method's answer, or a status that says why there is none. It never raises."""
    try:
        inference = method(problem, context, **options)
    except Failure as failure:
        return Inference(status=str(failure))
    except Exception as error:
        return Inference.from_error(error)
    if not all(map(math.isfinite, (inference.estimate, inference.se, inference.lower, inference.upper))):
        return Inference(status="not_finite")
    return inference
