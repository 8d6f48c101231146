"""The standard bootstrap, plain or stratified by arm, with a normal or a percentile interval."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.effect import effect
from simstudy.causal.problem import Failure, Problem
from simstudy.fitting.draws import bootstrap_counts
from simstudy.inference.inference import Context, Inference, uses_fits
from simstudy.inference.intervals import percentile
from simstudy.inference.resampling import on_resamples


@uses_fits
def bootstrap(
    problem: Problem,
    context: Context,
    stratified: bool = False,
    interval: Literal["normal", "percentile"] = "normal",
) -> Inference:
    estimate = context.estimate(problem)
    return from_draws(estimate, bootstrap_draws(context, stratified)[problem], context.level, interval)


def resamples(context: Context, stratified: bool) -> Iterator[Array]:
    arms = context.fits.arms
    if stratified:
        return bootstrap_counts(
            context.stream("stratified"), context.R, [arms.rows(int(arms.z[end])) for end in (0, -1)]
        )
    return bootstrap_counts(context.stream("bootstrap"), context.R, [arms.rows(None)])


@memoized
def bootstrap_draws(context: Context, stratified: bool) -> dict[Problem, Array]:
    return on_resamples(context, resamples(context, stratified), effect)


def usable(draws: Array) -> tuple[Array, int]:
    """The draws that have a value, and the number that have none."""
    finite = draws[np.isfinite(draws)]
    if len(finite) < 2:
        raise Failure("resamples_failed")
    return finite, len(draws) - len(finite)


def from_draws(estimate: float, draws: Array, level: float, interval: str = "normal") -> Inference:
    draws, failed = usable(draws)
    se = float(draws.std(ddof=1))
    if interval == "normal":
        return Inference.normal(estimate, se, level, failed)
    return percentile(estimate, se, draws, level, failed)
