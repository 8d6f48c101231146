"""The rows that a working model is fitted to: the sample itself, or a batch of its resamples."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.arms import Arms
from simstudy.inference.sampling import Sampling

Streams = Callable[[str], np.random.Generator]  # gives a new generator for a named purpose


class WeightedRows:
    """B weightings of the n rows. Each row of `weights` is a resample's counts, times any survey weights."""

    def __init__(self, arms: Arms, sampling: Sampling, weights: Array, stream: Streams) -> None:
        self.arms = arms
        self.sampling = sampling
        self.weights = weights
        self.stream = stream

    @cached_property
    def used(self) -> Array:
        """B×n: whether each row has any weight."""
        return self.weights > 0
