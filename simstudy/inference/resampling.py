"""Statistics computed on blocks of resamples. The whole R×n matrix is never held."""

from collections.abc import Callable, Iterable

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.fits import Fits
from simstudy.causal.problem import Problem
from simstudy.inference.inference import Context


def on_resamples(
    context: Context, blocks: Iterable[Array], statistic: Callable[[Fits, Problem], Array]
) -> dict[Problem, Array]:
    """`statistic` for every problem, with both models refitted in every resample."""
    parts: dict[Problem, list[Array]] = {problem: [] for problem in context.estimable()}
    for counts in blocks:
        fits = context.fits.resampled(counts, tuple(parts))
        for problem, values in parts.items():
            values.append(statistic(fits, problem))
    return {problem: np.concatenate(values, axis=-1) for problem, values in parts.items()}
