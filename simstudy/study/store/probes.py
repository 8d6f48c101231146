"""Choosing the stored rows that `execute.recheck` computes again: one replicate of each method on each process.

The oldest rows are chosen, since they have missed every change that later rows have.
"""

import time
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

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

Subject = tuple[str, str, int, int]  # a method's name, its code on a process, and the revisions of both


@dataclass(frozen=True, eq=False)
class Probe:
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
        return self.seen.slow or self.shard.seconds > SLOW_SECONDS


def probes(study: Study, since: float, checked: Collection[Subject]) -> Iterator[Probe]:
    """Yield a probe for each subject that is not yet `checked`, from rows that were not stored `since` that time."""
    candidates = defaultdict(list)
    for case in study.cases:
        by_subject = defaultdict(list)
        for position, series in enumerate(case.series):
            key = series.method, subject(case, series), revision_of(case), revision_of(case, series)
            if key not in checked:
                by_subject[key].append(position)
        # A job of an array reads only its own receipts.
        for shard in read_shards(case_folder(study.out, case), study.replicates) if by_subject else ():
            held = set() if since <= shard.time <= time.time() else set(shard.series)
            for key, positions in by_subject.items():
                if stored := [position for position in positions if case.series[position].key in held]:
                    candidates[key].append((shard, case, stored))
    for key, found in candidates.items():
        found.sort(key=lambda one: (one[0].seconds > SLOW_SECONDS, one[0].time))
        # A failure shows little, so it is the last resort.
        attempts = (_probe(key, *one, needs_success, study.retry) for needs_success in (True, False) for one in found)
        if probe := next(filter(None, attempts), None):
            yield probe


def _probe(
    key: Subject, shard: Shard, case: Case, positions: list[int], needs_success: bool, retry: bool
) -> Probe | None:
    """Return the probe of some series in a shard, or None if it has no row that will do."""
    if (table := shard.table()) is None:
        return None
    by_key = {case.series[position].key: position for position in positions}
    is_ok = pc.field("status") == "ok"
    table = table.filter(pc.field("series").isin(list(by_key)) & ~pc.field("status").isin(OF_THE_MACHINE))
    later = (one for one in read_shards(shard.path.parent, shard.replicates) if one.time > shard.time)
    if retry or any(by_key.keys() & one.series for one in later):  # its failures are replaced, or will be
        table = table.filter(is_ok)
    if not len(usable := table.filter(is_ok) if needs_success else table):
        return None
    first = usable["replicate"][0].as_py()
    replicates = range(first, shard.replicates.stop)[:MOST_REPLICATES]
    rows = table.filter(pc.field("replicate").isin(list(replicates))).to_pylist()
    by_place = {(row["replicate"], by_key[row["series"]]): row for row in rows}
    return Probe(key, case, positions, shard, replicates, by_place, observed(shard.path.parent, by_key))
