"""Which of a study's rows are stored, and which are still owed."""

import math
from collections.abc import Iterator

import numpy as np

from simstudy.base.arrays import Array
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.records import case_folder
from simstudy.study.store.shards import Shard, read_shards
from simstudy.study.store.table import has_failed


def stored(study: Study, case: Case, replicates: range) -> tuple[Array, list[Shard]]:
    """Say which rows each series has (series × replicates from 0), and list the damaged shards that matter.

    Only the shards with some of these `replicates` are looked at.
    """
    position = {series.key: index for index, series in enumerate(case.series)}
    done, damaged = np.zeros((len(position), replicates.stop), dtype=bool), []
    for shard in read_shards(case_folder(study.out, case), replicates):
        if not (rows := [position[key] for key in shard.series if key in position]):
            continue
        cells = rows, slice(max(shard.replicates.start, replicates.start), shard.replicates.stop)
        if shard.content() is None:
            damaged.append((shard, cells))
            continue
        again = ((position[key], r) for key, r in _owed_again(study, shard) if key in position and r < replicates.stop)
        owed = [cell for cell in again if not done[cell]]
        done[cells] = True
        for cell in owed:
            done[cell] = False
    return done, [shard for shard, cells in damaged if not done[cells].all()]


def _owed_again(study: Study, shard: Shard) -> Iterator[tuple[str, int]]:
    """Yield the series and replicate of each row that ran out of a shorter time or, with `retry`, failed at all."""
    yield from ((key, r) for key, r, limit in shard.timeouts if limit < (study.timeout or math.inf))
    if study.retry and (rows := shard.table()) is not None:
        failed = rows.filter(has_failed(rows))
        yield from zip(failed["series"].to_pylist(), failed["replicate"].to_pylist(), strict=True)
