"""The random part of resampling: bootstrap counts and wild multipliers."""

import itertools
from collections.abc import Iterator
from typing import Literal

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.compiled import kernel
from simstudy.fitting.term_table import TermTable, chunks

BLOCK_SIZE = 2**20  # counts in a block
MIN_BLOCK = 32  # resamples; fewer make poor matrix products
MAX_BLOCK_SIZE = 2**22
_SIGNS_OF_BYTE = 2.0 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1) - 1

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


def draw_multipliers(rng: np.random.Generator, multiplier: Multiplier, resamples: int, n: int) -> Array:
    """Multipliers with mean 0 and variance 1.

    Exponential ones are centred because φ̂ does not sum to zero: the IQR would not mind, but the second
    moment and the bias correction would.
    """
    if multiplier == "rademacher":
        random_bytes = random_words(rng, (resamples, -(-n // 32))).view(np.uint8)
        # Without the spare bytes the result is contiguous when 8 divides n, which saves a copy.
        return _SIGNS_OF_BYTE.take(random_bytes[:, : -(-n // 8)], axis=0).reshape(resamples, -1)[:, :n]
    uniform = (random_words(rng, (resamples, n)) >> 1 | 1).view(np.int32).astype(np.float32)
    uniform *= 2.0**-31
    return np.subtract(-1, np.log(uniform, out=uniform), out=uniform).astype(float)


def multiplier_sums(rng: np.random.Generator, multiplier: Multiplier, resamples: int, table: TermTable) -> Array:
    """Σξ·term over the rows: a row for each term, indexed by `table.positions`, and a column for each resample."""
    parts = chunks(resamples, table.n)
    return table.sums(draw_multipliers(rng, multiplier, part.stop - part.start, table.n) for part in parts)
