"""The random part of resampling: bootstrap counts and wild multipliers."""

import itertools
from collections.abc import Iterator
from typing import Literal

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel
from simstudy.fitting.term_table import TermTable, chunks

BLOCK_SIZE = 2**20  # counts in a block
MIN_BLOCK = 32  # resamples; fewer make poor matrix products
MAX_BLOCK_SIZE = 2**22

Multiplier = Literal["rademacher", "exponential"]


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
            tally(random_words(rng, shape), stratum.start, counts[part])
        yield counts


def random_words(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Uniform 32-bit integers, at a fifth of the cost of `rng.integers`."""
    size = shape[0] * shape[1]
    return rng.bit_generator.random_raw(-(-size // 2)).view(np.uint32)[:size].reshape(shape)


@has_kernel
def tally(words: Array, first_row: int, counts: Array) -> None:
    """Each word picks a row, with a chance within 2⁻³² of 1/size."""
    batch, size = words.shape
    picks = (words * np.uint64(size) >> np.uint64(32)).astype(np.intp) + size * np.arange(batch)[:, None]
    counts[:, first_row : first_row + size] = np.bincount(picks.ravel(), minlength=words.size).reshape(words.shape)


def draw_multipliers(rng: np.random.Generator, multiplier: Multiplier, resamples: int, n: int) -> Array:
    """Multipliers with mean 0 and variance 1.

    Exponential ones are centred because φ̂ does not sum to zero: the IQR would not mind, but the second
    moment and the bias correction would.
    """
    if multiplier == "rademacher":
        return 2.0 * _random_bits(rng, resamples, n) - 1
    return _centred_exponentials(rng, resamples, n).astype(float)


def multiplier_sums(rng: np.random.Generator, multiplier: Multiplier, resamples: int, table: TermTable) -> Array:
    """Σξ·term over the rows: a row for each term, indexed by `table.positions`, and a column for each resample.

    The multipliers are those of `draw_multipliers`, but stay single bytes or float32.
    """
    lengths = [part.stop - part.start for part in chunks(resamples, table.n)]
    if multiplier == "rademacher":
        totals = table.sums([np.ones((1, table.n), dtype=np.uint8)])
        return 2 * table.sums(_random_bits(rng, length, table.n) for length in lengths) - totals
    return table.sums(_centred_exponentials(rng, length, table.n) for length in lengths)


def _random_bits(rng: np.random.Generator, resamples: int, n: int) -> Array:
    return np.unpackbits(random_words(rng, (resamples, -(-n // 32))).view(np.uint8), axis=1, count=n)


def _centred_exponentials(rng: np.random.Generator, resamples: int, n: int) -> Array:
    uniform = uniforms(random_words(rng, (resamples, n)))
    return np.subtract(-1, np.log(uniform, out=uniform), out=uniform)


@has_kernel
def uniforms(words: Array) -> Array:
    """In (0, 1], as float32."""
    return (words >> 1 | 1).view(np.int32).astype(np.float32) * np.float32(2.0**-31)
