"""Computing the rows of some probes again, where the study's own rows would be computed."""

import contextlib
import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.execute import differences
from simstudy.study.execute.local import LocalRunner
from simstudy.study.execute.remote.runner import ExecutorRunner
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.execute.tasks import Task
from simstudy.study.spec.keys import dask_client_of
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.probes import SLOW_SECONDS, Probe
from simstudy.study.store.table import rows_table

SPARE_SECONDS = 0.2  # for further replicates, where one would show too little


class Pair(NamedTuple):
    """A stored row, the same row as computed now, and the task that computed it."""

    old: differences.Row
    new: differences.Row
    finished: FinishedTask

    @property
    def has_other_data(self) -> bool:
        """Whether the process drew other data, if only in their last digits."""
        return self.new["sample"] not in (self.old["sample"], NO_DIGEST)


def recomputed(study: Study, probes: Sequence[Probe]) -> list[list[Pair]]:
    """Return the pairs of each probe, in order: those of its first replicate, and of any further ones that it needs."""
    if not probes:
        return []
    cases = tuple(dict.fromkeys(probe.case for probe in probes))
    timeout = study.timeout if all(probe.shard.seconds for probe in probes) else SLOW_SECONDS  # format 3 has no times
    study = dataclasses.replace(study, cases=cases, timeout=timeout)
    client = dask_client_of(study.executor)
    is_local = study.executor is None or (client is not None and not client.nthreads())  # not worth the wait
    new: dict[tuple[Case, int, int], tuple[differences.Row, FinishedTask]] = {}  # by case, replicate and position

    def compute(ranges: list[range]) -> list[list[Pair]]:
        together: dict[tuple[int, range], list[int]] = defaultdict(list)
        for probe, replicates in zip(probes, ranges, strict=True):
            together[cases.index(probe.case), replicates] += probe.positions
        tasks = [Task(((index, tuple(sorted(series))),), span) for (index, span), series in together.items() if span]
        for finished in runner.run(tasks) if tasks else ():
            ((index, positions),) = finished.task.work
            case, replicates = cases[index], finished.task.replicates
            rows = rows_table(case, [case.series[at] for at in positions], replicates, *finished.rows[0]).to_pylist()
            for place, row in zip(itertools.product([case], replicates, positions), rows, strict=True):
                new[place] = row, finished
        return [
            [Pair(old, *new[probe.case, *place]) for place, old in probe.rows.items() if (probe.case, *place) in new]
            for probe in probes
        ]

    with contextlib.closing(LocalRunner.for_a_check(study) if is_local else ExecutorRunner(study)) as runner:
        firsts = [pairs[0] for pairs in compute([probe.replicates[:1] for probe in probes])]
        counts = (_further(probe, first) // len(probes) for probe, first in zip(probes, firsts, strict=True))
        return compute([probe.replicates[1:][:count] for probe, count in zip(probes, counts, strict=True)])


def _further(probe: Probe, first: Pair) -> int:
    """Return how many further replicates there is time for, or 0 unless they may differ although the first agrees."""
    is_coarse = all(  # as is whether a test rejects
        float(value).is_integer()
        for row in probe.rows.values()
        for name, value in differences.numbers(row).items()
        if name not in (*probe.seen.unsteady, "truth")
    )
    # Format 3 read a table of targets by position, which is right in some replicates and not in others.
    may_be_misread = not probe.shard.seconds and len(probe.series) > 1 and not probe.series[0].component.built_in
    seconds = probe.shard.seconds or first.finished.seconds or SPARE_SECONDS
    return int(SPARE_SECONDS / seconds) if is_coarse or first.has_other_data or may_be_misread else 0
