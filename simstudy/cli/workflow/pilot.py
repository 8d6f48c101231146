"""Measuring a few replicates, since no formula knows what a user's process or method needs."""

import contextlib
import resource
import statistics
import sys
import time

import numpy as np
import psutil

from simstudy.cli.workflow.resources import Measured
from simstudy.study.execute import preflight, runner, tasks
from simstudy.study.execute.pool import Pool
from simstudy.study.spec.plan import Study

MAX_REPLICATES = 20
ENOUGH_SECONDS = 3  # after the first replicate
LONG_SECONDS = 120  # a first replicate that takes this long is more than imports and compilation


def measure(study: Study) -> Measured:
    """It also stores the truths, so that no other job draws them. Its rows are not kept."""
    runner.prepare(study)
    seconds: list[float] = []
    sampled = 0
    with Pool(study, lambda _: 1) as pool:
        for replicate in range(min(study.M, MAX_REPLICATES)):
            nothing = [np.zeros((len(case.series), replicate + 1), dtype=bool) for case in study.cases]
            started = time.monotonic()
            for _ in pool.run(tasks.remaining(study.cases, nothing, range(replicate, replicate + 1))):
                sampled = max(sampled, _bytes_of_descendants())
            seconds.append(time.monotonic() - started)
            if seconds[0] > LONG_SECONDS or sum(seconds[1:]) > ENOUGH_SECONDS:
                break
    return Measured(
        runner_bytes=_peak_bytes(resource.RUSAGE_SELF),
        # The kernel misses no peak, but knows only that of one process; a method may start several.
        worker_bytes=max(_peak_bytes(resource.RUSAGE_CHILDREN), sampled),
        worker_estimate=max(map(preflight.worker_memory, study.cases)),
        series=sum(len(case.series) for case in study.cases),
        first_seconds=seconds[0],
        replicate_seconds=statistics.mean(seconds[1:] or seconds),
    )


def _peak_bytes(whose: int) -> int:
    return resource.getrusage(whose).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _bytes_of_descendants() -> int:
    total = 0
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it may have ended since
            total += process.memory_info().rss
    return total
