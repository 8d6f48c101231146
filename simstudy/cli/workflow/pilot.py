"""Measuring a few replicates, since no formula knows what a user's process or method needs."""

import contextlib
import statistics
import sys
import threading
import time
from collections.abc import Iterator

import numpy as np
import psutil

from simstudy.cli.workflow.resources import Measured
from simstudy.study.execute import preflight, runner, tasks
from simstudy.study.execute.local import LocalRunner
from simstudy.study.spec.plan import Study

MAX_REPLICATES = 20
ENOUGH_SECONDS = 3  # after the first replicates
LONG_SECONDS = 120  # a first replicate that takes this long is more than imports and compilation
TICK = 0.05  # seconds between two readings of the memory


def measure(study: Study) -> Measured:
    """It also stores the truths, so that no other job draws them. Its rows are not kept."""
    runner.prepare(study)
    replicates = range(min(study.M, MAX_REPLICATES))
    nothing = [np.zeros((len(case.series), len(replicates)), dtype=bool) for case in study.cases]
    to_do = tasks.remaining(study.cases, nothing, replicates)
    with _memory_readings() as readings, contextlib.closing(LocalRunner(study, lambda _: 1)) as local:
        timings = [_seconds_of_each_replicate(local, task, ENOUGH_SECONDS / len(to_do)) for task in to_do]
    own_peak, workers_peak = _peak_bytes()
    return Measured(
        runner_bytes=own_peak,
        # The kernel misses no peak, but knows only that of one process; a method may start several.
        worker_bytes=max(workers_peak, *readings),
        worker_estimate=max(map(preflight.worker_memory, study.cases)),
        series=sum(len(case.series) for case in study.cases),
        first_seconds=sum(seconds[0] for seconds in timings),
        replicate_seconds=sum(statistics.mean(seconds[1:] or seconds) for seconds in timings),
    )


def _seconds_of_each_replicate(local: LocalRunner, task: tasks.Task, enough: float) -> list[float]:
    seconds: list[float] = []
    for replicate in task.replicates:
        started = time.monotonic()
        list(local.run([task._replace(replicates=range(replicate, replicate + 1))]))
        seconds.append(time.monotonic() - started)
        if seconds[0] > LONG_SECONDS or sum(seconds[1:]) > enough:
            break
    return seconds


def _peak_bytes() -> tuple[int, int]:
    """Return the peak memory of this process, and of the largest child that has ended if the system records that."""
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset, 0
    import resource

    own, children = (resource.getrusage(whose).ru_maxrss for whose in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    unit = 1 if sys.platform == "darwin" else 1024
    return own * unit, children * unit


@contextlib.contextmanager
def _memory_readings() -> Iterator[list[int]]:
    """Read, in a thread, the bytes that all this process's descendants hold together."""
    readings, done = [0], threading.Event()

    def read() -> None:
        while not done.wait(TICK):
            total = 0
            for process in psutil.Process().children(recursive=True):
                with contextlib.suppress(psutil.Error):  # it may have ended since
                    total += process.memory_info().rss
            readings.append(total)

    thread = threading.Thread(target=read, daemon=True)
    thread.start()
    try:
        yield readings
    finally:
        done.set()
        thread.join()
