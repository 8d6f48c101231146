"""The random part of resampling: bootstrap counts and wild multipliers."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel
from simstudy.fitting.term_table import TermTable

BLOCK_SIZE = 2**20  # counts in a block
MIN_BLOCK = 32  # resamples; fewer make poor matrix products
MAX_BLOCK_SIZE = 2**22
RUN_SIZE = 2**15  # counts or multipliers in a run
MERGED_RUNS = 4

Multiplier = Literal["rademacher", "exponential"]


def block_lengths(resamples: int, n: int) -> list[int]:
    """How many resamples go in each block. It depends on the sizes alone, so results do too."""
    return _cut(resamples, _length(BLOCK_SIZE, n))


def _run_lengths(resamples: int, n: int, words: list[int]) -> list[int]:
    """How many resamples to draw at once, if each takes `words` random words for each stratum.

    A run draws stratum after stratum, each from a fresh 64-bit number, so its length is part of what a seed means.
    With one stratum and no half number left over, several runs at once give the same draws in fewer calls.
    """
    length = _length(RUN_SIZE, n)
    mergeable = len(words) == 1 and length * words[0] % 2 == 0 and length * n <= RUN_SIZE
    return _cut(resamples, MERGED_RUNS * length if mergeable else length)


def _length(size: int, n: int) -> int:
    return max(size // n, min(MIN_BLOCK, MAX_BLOCK_SIZE // n), 1)


def _cut(total: int, length: int) -> list[int]:
    return [min(length, total - start) for start in range(0, total, length)]


def bootstrap_counts(rng: np.random.Generator, resamples: int, strata: list[slice]) -> Iterator[Array]:
    """Draw with replacement, within each stratum as many rows as it has."""
    n = max(stratum.stop for stratum in strata)
    sizes = [stratum.stop - stratum.start for stratum in strata]
    for length in block_lengths(resamples, n):
        counts = np.zeros((length, n), dtype=np.uint8)  # no row is ever drawn 256 times
        first = 0
        for run in _run_lengths(length, n, sizes):
            for stratum, size in zip(strata, sizes, strict=True):
                tally(random_words(rng, (run, size)), int(stratum.start), counts[first : first + run])
            first += run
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


def multiplier_sums(rng: np.random.Generator, multiplier: Multiplier, resamples: int, table: TermTable) -> Array:
    """Σξ·term over the rows: a row for each term, indexed by `table.positions`, and a column for each resample.

    The multipliers ξ have mean 0 and variance 1, and stay single bytes or float32. Exponential ones are centred
    because φ̂ does not sum to zero: the IQR would not mind, but the second moment and the bias correction would.
    """
    n = table.n
    if multiplier == "rademacher":
        bits = (_random_bits(rng, run, n) for run in _run_lengths(resamples, n, [-(-n // 32)]))
        return 2 * table.sums(bits) - table.sums([np.ones((1, n), dtype=np.uint8)])
    return table.sums(_centred_exponentials(rng, run, n) for run in _run_lengths(resamples, n, [n]))


def _random_bits(rng: np.random.Generator, resamples: int, n: int) -> Array:
    return np.unpackbits(random_words(rng, (resamples, -(-n // 32))).view(np.uint8), axis=1, count=n)


def _centred_exponentials(rng: np.random.Generator, resamples: int, n: int) -> Array:
    uniform = uniforms(random_words(rng, (resamples, n)))
    return np.subtract(-1, np.log(uniform, out=uniform), out=uniform)


@has_kernel
def uniforms(words: Array) -> Array:
    """In (0, 1], as float32."""
    return (words >> 1 | 1).view(np.int32).astype(np.float32) * np.float32(2.0**-31)
