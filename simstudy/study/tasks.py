"""What is left to compute, cut into tasks; and the work of one task, which ends in stored shards."""

import contextlib
import functools
import itertools
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from threadpoolctl import threadpool_limits

from simstudy.base.arrays import Array, keep_freed_memory
from simstudy.study import store
from simstudy.study.plan import Case, Series
from simstudy.study.replicate import Row, Work, run_replicate

MAX_SHARD_REPLICATES = 25
SHARD_ROWS = 25_000  # sample rows in a shard, so that a task takes about a second whatever N is


class Task(NamedTuple):
    work: Work
    replicates: range


def stored(out: Path, case: Case, M: int) -> tuple[Array, list[store.Shard]]:
    """Which of the first M replicates each series has (series × M), and the damaged shards that matter."""
    position = {key: index for index, key in enumerate(case.keys.values())}
    done, damaged = np.zeros((len(position), M), dtype=bool), []
    for shard in store.read_shards(store.case_folder(out, case)):
        rows = [position[key] for key in shard.series if key in position]
        if rows and shard.replicates.start < M:
            cells = (rows, slice(shard.replicates.start, shard.replicates.stop))
            if shard.content() is None:
                damaged.append((shard, cells))
            else:
                done[cells] = True
    return done, [shard for shard, cells in damaged if not done[cells].all()]


def remaining(done: dict[Case, Array], replicates: range) -> list[Task]:
    groups = defaultdict(list)
    for case in done:
        groups[case.sampling].append(case)
    tasks = []
    for cases in groups.values():
        size = min(MAX_SHARD_REPLICATES, max(1, SHARD_ROWS // cases[0].settings["N"]))
        together = np.vstack([done[case][:, replicates.start : replicates.stop] for case in cases])
        changes = replicates.start + 1 + np.flatnonzero((together[:, 1:] != together[:, :-1]).any(axis=0))
        cuts = {
            replicates.start,
            replicates.stop,
            *changes.tolist(),
            *(r for r in replicates if r % size == 0),
        }
        for start, stop in itertools.pairwise(sorted(cuts)):
            work = {case: list(itertools.compress(case.series, ~done[case][:, start])) for case in cases}
            if any(work.values()):
                tasks.append(Task({case: series for case, series in work.items() if series}, range(start, stop)))
    return tasks


def compute(task: Task) -> dict[Case, pa.Table]:
    keep_freed_memory()
    # Set here because Snakemake's thread variables defeat joblib's limit, and n_jobs=1 bypasses it.
    with threadpool_limits(limits=1), contextlib.redirect_stdout(sys.stderr):
        replicates = [run_replicate(task.work, replicate) for replicate in task.replicates]
    return {
        case: _table(case, series, task.replicates, [row for rows in replicates for row in rows[case]])
        for case, series in task.work.items()
    }


class Runner(NamedTuple):
    """The process that hands out tasks. joblib reuses workers, which may have begun somewhere else."""

    pid: int
    folder: Path
    import_path: list[str]

    @classmethod
    def here(cls) -> "Runner":
        return cls(os.getpid(), Path.cwd(), list(sys.path))


def compute_and_store(task: Task, out: Path, runner: Runner) -> int:
    """Returns the number of samples that it simulated."""
    if os.getpid() != runner.pid:
        _exit_when_orphaned(os.getppid())
        os.chdir(runner.folder)
        sys.path[:] = runner.import_path
    for case, rows in compute(task).items():
        store.write_shard(out, case, task.work[case], task.replicates, rows)
    return len(task.work) * len(task.replicates)


@functools.cache
def _exit_when_orphaned(parent: int) -> None:
    """A killed runner cannot stop its workers, so they watch for it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _table(case: Case, series: Sequence[Series], replicates: range, rows: list[Row]) -> pa.Table:
    def of_series(name: str) -> list[str]:
        return [getattr(one, name) for one in series] * len(replicates)

    def of_inference(name: str, dtype: pa.DataType) -> pa.Array:
        return pa.array([getattr(row.inference, name) for row in rows], dtype)

    return pa.table(
        {
            **{name: pa.repeat(case.settings[name], len(rows)) for name in ("model", "effect")},
            **{name: of_series(name) for name in ("correct", "estimand", "estimator", "method")},
            **{name: pa.repeat(case.settings[name], len(rows)) for name in ("N", "R", "seed")},
            "replicate": np.repeat(replicates, len(series)),
            **{name: of_inference(name, pa.float64()) for name in ("estimate", "se", "lower", "upper")},
            **{name: of_inference(name, pa.string()) for name in ("status", "message")},
            "failed_resamples": of_inference("failed_resamples", pa.int64()),
            "n_treated": [row.n_treated for row in rows],
            "ess": np.array([row.ess for row in rows], dtype=float),
            "series": [case.keys[one] for one in series] * len(replicates),
        }
    )
