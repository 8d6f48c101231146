"""The standard bootstrap, plain or stratified, with a normal or a percentile interval."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.inference.context import Context, Inference
from simstudy.inference.intervals import percentile
from simstudy.inference.resampling import TOO_SLOW_TO_REFIT, on_resamples
from simstudy.inference.spec import MethodSpec
from simstudy.inference.statistic import Failure, Statistic


def bootstrap(
    statistic: Statistic,
    context: Context,
    stratified: bool = False,
    interval: Literal["normal", "percentile"] = "normal",
) -> Inference:
    estimate = context.estimate(statistic)
    return from_draws(statistic, context, estimate, bootstrap_draws(context, stratified)[statistic], interval)


def resamples(context: Context, stratified: bool) -> Iterator[Array]:
    return context.sampling.resamples(
        context.stream("stratified" if stratified else "bootstrap"), context.R, stratified
    )


@memoized
def bootstrap_draws(context: Context, stratified: bool) -> dict[Statistic, Array]:
    return on_resamples(context, resamples(context, stratified))


def usable(draws: Array) -> tuple[Array, int]:
    """The draws that have a value, and the number that have none."""
    finite = draws[np.isfinite(draws)]
    if len(finite) < 2:
        raise Failure("resamples_failed")
    return finite, len(draws) - len(finite)


def from_draws(
    statistic: Statistic, context: Context, estimate: float, draws: Array, interval: str = "normal"
) -> Inference:
    draws, failed = usable(draws)
    se = float(draws.std(ddof=1))
    if interval == "normal":
        return context.wald(statistic, estimate, se)._replace(failed_resamples=failed)
    return percentile(estimate, se, draws, context.level, statistic.null)._replace(failed_resamples=failed)


BOOTSTRAP = MethodSpec("bootstrap", "simstudy.variance.bootstrap.bootstrap", bootstrap, refuses=TOO_SLOW_TO_REFIT)
BOOTSTRAPS = (
    BOOTSTRAP,
    replace(BOOTSTRAP, name="bootstrap_percentile", options={"interval": "percentile"}),
    replace(BOOTSTRAP, name="bootstrap_stratified", options={"stratified": True}),
    replace(BOOTSTRAP, name="bootstrap_stratified_percentile", options={"stratified": True, "interval": "percentile"}),
)
