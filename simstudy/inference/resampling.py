"""Statistics computed on blocks of resamples. The whole R×n matrix is never held."""

from collections.abc import Callable, Iterable

import numpy as np

from simstudy.base.arrays import Array
from simstudy.inference.context import Context
from simstudy.inference.statistic import Batch, Statistic, contrast

TOO_SLOW_TO_REFIT = ("ps_learner", "outcome_learner")  # the keys that a method which refits refuses


def on_resamples(
    context: Context,
    blocks: Iterable[Array],
    compute: Callable[[Batch, Statistic, Array], Array] = lambda batch, statistic, _: contrast(batch, statistic),
) -> dict[Statistic, Array]:
    """`compute(batch, statistic, counts)` for every statistic, with everything refitted in every resample."""
    statistics = context.estimable()
    parts: dict[Statistic, list[Array]] = {statistic: [] for statistic in statistics}
    for counts in blocks:
        batch = context.sample.resampled(context.sampling.row_weights(counts), statistics)
        for statistic, values in parts.items():
            values.append(compute(batch, statistic, counts))
    return {statistic: np.concatenate(values, axis=-1) for statistic, values in parts.items()}
