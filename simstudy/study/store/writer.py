"""Gathering finished replicates into shards (stored files of rows) of a few seconds' work each.

A *case* is a data generator with one value of every setting, and a *series* is one method in one scenario of a case.
Each shard holds consecutive replicates of some series of one case.
"""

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
from simstudy.study.store.shards import Effort, write_shard
from simstudy.study.store.table import rows_table

SHARD_SECONDS = 5  # how long finished rows wait for their neighbours, and so about what a killed run loses
TICK = 0.25  # seconds between looks at the clock


@dataclass
class _Block:
    """The results of consecutive replicates that are waiting to be written. `rows_table` describes the lists."""

    replicates: range
    draws: list[Any]
    answers: list[Any]
    effort: Effort
    since: float  # when the first of them arrived, by `time.monotonic`


class ShardWriter:
    """A context manager that collects finished rows, and writes them once they have waited SHARD_SECONDS.

    A background thread writes what falls due while no new rows arrive. All the rest is written on exit.
    """

    def __init__(self, study: Study) -> None:
        self._study = study
        self._waiting: dict[tuple[Case, tuple[Series, ...]], list[_Block]] = {}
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
        self,
        case: Case,
        series: tuple[Series, ...],
        replicates: range,
        draws: list[Any],
        answers: list[Any],
        effort: Effort,
    ) -> None:
        """Queue the results of some replicates, in the form that `rows_table` takes, and write any that are due."""
        with self._lock:
            new = _Block(replicates, list(draws), list(answers), effort, time.monotonic())  # copies, to be extended
            self._waiting[case, series] = _joined([*self._waiting.get((case, series), []), new])
            self._arrivals.append((new.since, case, series))
        self._write(older_than=time.monotonic() - SHARD_SECONDS)

    def _write_on_time(self) -> None:
        """Write the blocks that fall due, until the writer closes. This runs in the background thread."""
        with contextlib.suppress(Exception):  # the rows go on waiting, so the caller's thread meets the same fault
            while not self._closing.wait(TICK):
                self._write(older_than=time.monotonic() - SHARD_SECONDS)

    def _write(self, older_than: float) -> None:
        """Write a shard for each block that has been waiting since before the time `older_than`."""
        with self._lock:
            while self._arrivals and self._arrivals[0][0] < older_than:
                _, case, series = self._arrivals[0]
                blocks = self._waiting[case, series]
                for block in [block for block in blocks if block.since < older_than]:
                    rows = rows_table(case, series, block.replicates, block.draws, block.answers)
                    write_shard(self._study, case, series, block.replicates, rows, block.effort)
                    blocks.remove(block)
                self._arrivals.popleft()


def _joined(blocks: list[_Block]) -> list[_Block]:
    """Sort blocks by replicate, and merge any that are consecutive by extending the earlier one in place."""
    joined: list[_Block] = []
    for block in sorted(blocks, key=lambda block: block.replicates.start):
        if joined and (last := joined[-1]).replicates.stop == block.replicates.start:
            last.replicates = range(last.replicates.start, block.replicates.stop)
            last.since = min(last.since, block.since)
            last.effort = last.effort.joined(block.effort)
            last.draws += block.draws
            last.answers += block.answers
        else:
            joined.append(block)
    return joined
