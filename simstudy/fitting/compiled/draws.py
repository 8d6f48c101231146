"""Random words turned into counts and uniform numbers."""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.compiled.jit import kernel


@kernel
def tally(words: Array, first_row: int, counts: Array) -> None:
    size = words.shape[1]
    for b in range(len(words)):
        row = counts[b, first_row:]
        for i in range(size):
            row[(np.uint64(words[b, i]) * np.uint64(size)) >> np.uint64(32)] += 1


@kernel
def uniforms(words: Array) -> Array:
    uniform = np.empty(words.shape, np.float32)
    for b in range(len(words)):
        for i in range(words.shape[1]):
            uniform[b, i] = np.float32(np.int32(words[b, i] >> 1 | 1)) * np.float32(2.0**-31)
    return uniform
