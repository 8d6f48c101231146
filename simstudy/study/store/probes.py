"""Choosing the stored rows that `execute.recheck` computes again: one replicate of each method on each process.

The oldest rows are chosen, since any change that later rows have missed, they have missed too.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from simstudy.study.spec.parts import Series
from simstudy.study.spec.plan import TIMEOUT, Case, Study
from simstudy.study.store.observations import Observation, observed
from simstudy.study.store.records import case_folder
from simstudy.study.store.revisions import revision_of, subject
from simstudy.study.store.shards import Shard, read_shards

SLOW_SECONDS = 10  # a replicate that takes longer is not worth computing twice
MOST_REPLICATES = 50  # that a probe holds
OF_THE_MACHINE = (TIMEOUT, "worker_died")  # statuses that another call need not repeat

Subject = tuple[str, int, int]  # a method on a process, and the revisions of both


class Probe(NamedTuple):
    """Some stored rows of one method in one case."""

    subject: Subject
    case: Case
    positions: list[int]  # of the method's series in the case
    shard: Shard
    replicates: range  # from the first in which the method succeeded, if it ever did
    rows: dict[tuple[int, int], dict[str, Any]]  # by replicate and position
    seen: Observation  # all that runs have observed of these series

    @property
    def series(self) -> list[Series]:
        return [self.case.series[position] for position in self.positions]

    @property
    def is_slow(self) -> bool:
        return self.shard.seconds > SLOW_SECONDS


def probes(study: Study, since: float, checked: Collection[Subject]) -> Iterator[Probe]:
    """Yield a probe for each subject that is not yet `checked`, from rows that were not stored `since` that time."""
    candidates = defaultdict(list)
    for case in study.cases:
        by_subject = defaultdict(list)
        for position, series in enumerate(case.series):
            by_subject[subject(case, series), revision_of(case), revision_of(case, series)].append(position)
        wanted = {key: positions for key, positions in by_subject.items() if key not in checked}
        shards = read_shards(case_folder(study.out, case), study.replicates)  # a job of an array reads only its own
        while wanted and (shard := next(shards, None)):  # the first receipt is usually enough
            for key, positions in list(wanted.items()):
                stored = [position for position in positions if case.series[position].key in shard.series]
                if stored and not since <= shard.time <= time.time():
                    candidates[key].append((shard, case, stored))
                    del wanted[key]
    for key, found in candidates.items():
        for shard, case, positions in sorted(found, key=lambda one: (one[0].seconds > SLOW_SECONDS, one[0].time)):
            keys = {case.series[position].key: position for position in positions}
            if (table := shard.table()) is not None and (rows := _first_rows(table, list(keys), study.retry)):
                by_place = {(row["replicate"], keys[row["series"]]): row for row in rows}
                replicates = range(rows[0]["replicate"], rows[-1]["replicate"] + 1)[:MOST_REPLICATES]
                yield Probe(key, case, positions, shard, replicates, by_place, observed(shard.path.parent, keys))
                break


def _first_rows(table: pa.Table, keys: list[str], retry: bool) -> list[dict[str, Any]]:
    """Return some series' rows from their first success on. Failures alone count, unless they are to be retried."""
    table = table.filter(pc.field("series").isin(keys) & ~pc.field("status").isin(OF_THE_MACHINE))
    succeeded = table.filter(pc.field("status") == "ok")
    if len(succeeded):
        table = table.filter(pc.field("replicate") >= succeeded["replicate"][0])
    return list((succeeded if retry else table).slice(0, MOST_REPLICATES * len(keys)).to_pylist())
