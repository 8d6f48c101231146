"""Gathering finished replicates into shards of a few seconds' work each."""

import time
from dataclasses import dataclass
from typing import Any

from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.shards import write_shard
from simstudy.study.store.table import rows_table

SHARD_SECONDS = 5  # how long finished rows wait for their neighbours, and so the most that a kill loses


@dataclass
class _Run:
    """Consecutive replicates."""

    replicates: range
    samples: list[Any]
    answers: list[Any]
    since: float


class ShardWriter:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._waiting: dict[tuple[Case, tuple[Series, ...]], list[_Run]] = {}

    def add(
        self, case: Case, series: tuple[Series, ...], replicates: range, samples: list[Any], answers: list[Any]
    ) -> None:
        runs = [*self._waiting.get((case, series), []), _Run(replicates, samples, answers, time.monotonic())]
        joined: list[_Run] = []
        for run in sorted(runs, key=lambda run: run.replicates.start):
            if joined and (last := joined[-1]).replicates.stop == run.replicates.start:
                last.replicates, last.since = (
                    range(last.replicates.start, run.replicates.stop),
                    min(last.since, run.since),
                )
                last.samples += run.samples
                last.answers += run.answers
            else:
                joined.append(run)
        self._waiting[case, series] = joined

    def write(self, everything: bool = False) -> None:
        due = time.monotonic() - SHARD_SECONDS
        for (case, series), runs in self._waiting.items():
            for run in [run for run in runs if everything or run.since < due]:
                rows = rows_table(case, series, run.replicates, run.samples, run.answers)
                write_shard(self._study.out, case, series, run.replicates, rows, self._study.timeout)
                runs.remove(run)
