"""Resamples as blocks of counts, and statistics computed on them. The whole R×n matrix is never held."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from simstudy.estimators.fits import Fits
from simstudy.estimators.problem import Problem
from simstudy.fitting.arrays import Array, kernel
from simstudy.variance.inference import Context

BLOCK_SIZE = 2**18  # counts in a block
MIN_BLOCK = 16  # resamples; fewer make poor matrix products
MAX_BLOCK_SIZE = 2**23


def block_lengths(resamples: int, n: int) -> list[int]:
    """How many resamples go in each block. It depends on the sizes alone, so results do too."""
    length = max(BLOCK_SIZE // n, min(MIN_BLOCK, MAX_BLOCK_SIZE // n), 1)
    return [min(length, resamples - start) for start in range(0, resamples, length)]


def bootstrap_counts(rng: np.random.Generator, resamples: int, strata: list[slice]) -> Iterator[Array]:
    """Draw with replacement, within each stratum as many rows as it has."""
    n = max(stratum.stop for stratum in strata)
    for length in block_lengths(resamples, n):
        counts = np.zeros((length, n))
        for stratum in strata:
            size = stratum.stop - stratum.start
            _tally(rng.integers(size, size=(length, size), dtype=np.uint32), stratum.start, counts)
        yield counts


@kernel
def _tally(draws: Array, first_row: int, counts: Array) -> None:
    for b in range(len(draws)):
        row = counts[b, first_row:]
        for draw in draws[b]:
            row[draw] += 1


def on_resamples(
    context: Context, blocks: Iterable[Array], statistic: Callable[[Fits, Problem], Array]
) -> dict[Problem, Array]:
    """`statistic` for every problem, with both models refitted in every resample."""
    parts: dict[Problem, list[Array]] = {problem: [] for problem in context.estimable()}
    for counts in blocks:
        fits = context.fits.resampled(counts)
        for problem, values in parts.items():
            values.append(statistic(fits, problem))
    return {problem: np.concatenate(values, axis=-1) for problem, values in parts.items()}
