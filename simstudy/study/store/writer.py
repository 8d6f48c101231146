"""Gathering finished replicates into shards of a few seconds' work each."""

import contextlib
import math
import threading
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

from simstudy.base.errors import InputError
from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.shards import write_shard
from simstudy.study.store.table import rows_table

SHARD_SECONDS = 5  # how long finished rows wait for their neighbours, and so the most that a kill loses
TICK = 0.25  # seconds between looks at the clock


@dataclass
class _Run:
    """Consecutive replicates."""

    replicates: range
    samples: list[Any]
    answers: list[Any]
    since: float


class ShardWriter:
    """Use it in a `with` block. A thread of its own writes what falls due while no new rows arrive."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._waiting: dict[tuple[Case, tuple[Series, ...]], list[_Run]] = {}
        self._arrivals: deque[tuple[float, Case, tuple[Series, ...]]] = deque()  # so that only what is due is looked at
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._timer = threading.Thread(target=self._write_on_time, daemon=True)

    def __enter__(self) -> "ShardWriter":
        self._timer.start()
        return self

    def __exit__(self, earlier_error: type[BaseException] | None, *_: object) -> None:
        self._closing.set()
        self._timer.join()
        try:
            self._write(older_than=math.inf)
        except InputError:
            if earlier_error is None:  # the first fault is the one to report
                raise

    def add(
        self, case: Case, series: tuple[Series, ...], replicates: range, samples: list[Any], answers: list[Any]
    ) -> None:
        with self._lock:
            new = _Run(replicates, list(samples), list(answers), time.monotonic())  # copies, since joining extends them
            self._waiting[case, series] = _joined([*self._waiting.get((case, series), []), new])
            self._arrivals.append((new.since, case, series))
        self._write(older_than=time.monotonic() - SHARD_SECONDS)

    def _write_on_time(self) -> None:
        with contextlib.suppress(Exception):  # the rows go on waiting, so the caller's thread meets the same fault
            while not self._closing.wait(TICK):
                self._write(older_than=time.monotonic() - SHARD_SECONDS)

    def _write(self, older_than: float) -> None:
        with self._lock:
            while self._arrivals and self._arrivals[0][0] < older_than:
                _, case, series = self._arrivals[0]
                runs = self._waiting[case, series]
                for run in [run for run in runs if run.since < older_than]:
                    rows = rows_table(case, series, run.replicates, run.samples, run.answers)
                    write_shard(self._study.out, case, series, run.replicates, rows, self._study.timeout)
                    runs.remove(run)
                self._arrivals.popleft()


def _joined(runs: list[_Run]) -> list[_Run]:
    """Make one run of any that are consecutive."""
    joined: list[_Run] = []
    for run in sorted(runs, key=lambda run: run.replicates.start):
        if joined and (last := joined[-1]).replicates.stop == run.replicates.start:
            last.replicates = range(last.replicates.start, run.replicates.stop)
            last.since = min(last.since, run.since)
            last.samples += run.samples
            last.answers += run.answers
        else:
            joined.append(run)
    return joined
