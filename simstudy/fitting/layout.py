"""Arrays in the forms that the kernels read."""

from collections.abc import Sequence

import numpy as np

from simstudy.base.arrays import Array

CACHE_LINE = 64  # bytes
LONGEST_LOAD = 64  # numbers that a kernel reads at once
STAGGER = 16  # spare numbers, so that rows do not compete for the same cache lines
_WEIGHT_TYPES = (np.dtype(np.uint8), np.dtype(np.float32), np.dtype(float))


def padded(rows: Array | Sequence[Array], dtype: type = float) -> Array:
    """The rows, each starting on a cache line and followed by zeros, so that loops need no special last step."""
    n, itemsize = len(rows[0]), np.dtype(dtype).itemsize
    width = n + -n % LONGEST_LOAD + STAGGER
    memory: Array = np.zeros(len(rows) * width + CACHE_LINE // itemsize, dtype)
    skipped = -memory.ctypes.data % CACHE_LINE // itemsize
    matrix = memory[skipped : skipped + len(rows) * width].reshape(len(rows), width)
    for row, values in zip(matrix, rows, strict=True):
        row[:n] = values
    return matrix


def as_weights(weights: Array) -> Array:
    """Contiguous bytes or floats."""
    return np.ascontiguousarray(weights, weights.dtype if weights.dtype in _WEIGHT_TYPES else float)
