"""Resamples as blocks of counts, and statistics computed on them. The whole R×n matrix is never held."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.fits import Fits
from simstudy.causal.problem import Problem
from simstudy.fitting.compiled import kernel
from simstudy.fitting.term_table import chunks
from simstudy.inference.inference import Context

BLOCK_SIZE = 2**20  # counts in a block
MIN_BLOCK = 32  # resamples; fewer make poor matrix products
MAX_BLOCK_SIZE = 2**22


def block_lengths(resamples: int, n: int) -> list[int]:
    """How many resamples go in each block. It depends on the sizes alone, so results do too."""
    length = max(BLOCK_SIZE // n, min(MIN_BLOCK, MAX_BLOCK_SIZE // n), 1)
    return [min(length, resamples - start) for start in range(0, resamples, length)]


def bootstrap_counts(rng: np.random.Generator, resamples: int, strata: list[slice]) -> Iterator[Array]:
    """Draw with replacement, within each stratum as many rows as it has."""
    n = max(stratum.stop for stratum in strata)
    for length in block_lengths(resamples, n):
        counts = np.zeros((length, n), dtype=np.uint8)  # no row is ever drawn 256 times
        for part, stratum in itertools.product(chunks(length, n), strata):
            shape = len(counts[part]), stratum.stop - stratum.start
            _tally(random_words(rng, shape), stratum.start, counts[part])
        yield counts


def random_words(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Uniform 32-bit integers, at a fifth of the cost of `rng.integers`."""
    size = shape[0] * shape[1]
    return rng.bit_generator.random_raw(-(-size // 2)).view(np.uint32)[:size].reshape(shape)


@kernel
def _tally(words: Array, first_row: int, counts: Array) -> None:
    """Each word picks a row, with a chance within 2⁻³² of 1/size."""
    size = words.shape[1]
    for b in range(len(words)):
        row = counts[b, first_row:]
        for i in range(size):
            row[(np.uint64(words[b, i]) * np.uint64(size)) >> np.uint64(32)] += 1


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
