"""Arrays in the forms that the kernels read."""

from collections.abc import Sequence

import numpy as np

from simstudy.base.arrays import Array

CACHE_LINE = 64  # bytes
LONGEST_LOAD = 64  # numbers that a kernel reads at once
STAGGER = 16  # spare numbers, so that rows do not compete for the same cache lines
_WEIGHT_TYPES = (np.dtype(np.uint8), np.dtype(np.float32), np.dtype(float))


def padded_zeros(rows: int, n: int, dtype: type = float) -> Array:
    """Room for rows of n numbers, each starting on a cache line and followed by zeros that kernels may read."""
    width, itemsize = n + -n % LONGEST_LOAD + STAGGER, np.dtype(dtype).itemsize
    memory: Array = np.zeros(rows * width + CACHE_LINE // itemsize, dtype)
    skipped = -memory.ctypes.data % CACHE_LINE // itemsize
    return memory[skipped : skipped + rows * width].reshape(rows, width)


def padded(rows: Array | Sequence[Array], dtype: type = float) -> Array:
    n = len(rows[0])
    matrix = padded_zeros(len(rows), n, dtype)
    for index, row in enumerate(rows):
        matrix[index, :n] = row
    return matrix


def as_weights(weights: Array) -> Array:
    """Contiguous bytes or floats."""
    return np.ascontiguousarray(weights, weights.dtype if weights.dtype in _WEIGHT_TYPES else float)
