"""Running a study: compute what is not stored yet, and return its results."""

import contextlib
import math
import sys
import time

import numpy as np
import pandas as pd

from simstudy.base import messages
from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.files import writable_folder
from simstudy.study.execute import machine, preflight, tasks
from simstudy.study.execute.computer import Finished
from simstudy.study.execute.local import LocalRunner
from simstudy.study.execute.remote.runner import ExecutorRunner
from simstudy.study.execute.replay import needs_trust
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.records import Request, case_folder, write_request
from simstudy.study.store.results import Results, read_requested
from simstudy.study.store.shards import Shard, read_shards
from simstudy.study.store.writer import ShardWriter

CHECKPOINT = 100  # replicates; with target_mcse a study stops only at a multiple of this
ROWS_WORTH_A_WORKER = 25_000  # for built-in methods, which compute that many in the time that one takes to start

Runner = LocalRunner | ExecutorRunner


def run_study(study: Study) -> Results:
    requests, memory = prepare(study)
    runner: Runner
    if study.executor is None:
        runner = LocalRunner(study, lambda remaining: _worker_count(study, remaining, memory))
    else:
        runner = ExecutorRunner(study)
    with contextlib.closing(runner):
        if study.target_mcse is not None:
            return _run_to_precision(study, study.target_mcse, requests, runner)
        _complete(study, study.to_compute, runner)
    return read_requested(study.out, requests, study.to_compute)


def prepare(study: Study) -> tuple[list[Request], float]:
    """Refuse what cannot work, then record what is asked for. Also returns the bytes that a worker needs."""
    if study.executor is None:  # an executor's workers have other limits than this machine's
        preflight.workers_that_fit(study, _most_workers(study, 1), max(map(preflight.worker_memory, study.cases)))
    checked = [preflight.check(study, case) for case in study.cases]
    for remark in dict.fromkeys(remark for one in checked for remark in one.remarks):
        messages.note(remark)
    writable_folder("out", study.out)
    requests, needs = [], []
    for case, one in zip(study.cases, checked, strict=True):
        write_request(study, case, one.truth, sign=bool(needs_trust(case)))
        requests.append(Request(case_folder(study.out, case), case, one.truth, time.time(), study.timeout))
        needs.append(preflight.worker_memory(case, one.data_bytes))
    return requests, max(needs)


def _most_workers(study: Study, default: int) -> int:
    return min(study.n_jobs or default, len(study.to_compute) * len(study.cases))


def _worker_count(study: Study, remaining: list[tasks.Task], memory: float) -> int:
    """0 for this process. A user's code always gets a worker if it can, since it may kill one."""
    if study.parcel is None:
        return 0
    wanted = min(study.n_jobs or machine.cores(), sum(len(task.replicates) for task in remaining))
    if any(case.has_own_code for case in study.cases):
        return preflight.workers_that_fit(study, wanted, memory)
    rows = sum(len(task.replicates) * max(study.cases[task.work[0][0]].settings["N"], 1000) for task in remaining)
    count = preflight.workers_that_fit(study, min(wanted, math.ceil(rows / ROWS_WORTH_A_WORKER)), memory)
    return count if count > 1 else 0


def stored(study: Study, case: Case, M: int) -> tuple[Array, list[Shard]]:
    """Which of the first M replicates each series has (series × M), and the damaged shards that matter."""
    position = {series.key: index for index, series in enumerate(case.series)}
    done, damaged = np.zeros((len(position), M), dtype=bool), []
    for shard in read_shards(case_folder(study.out, case)):
        rows = [position[key] for key in shard.series if key in position]
        if not rows or shard.replicates.start >= M:
            continue
        cells = (rows, slice(shard.replicates.start, shard.replicates.stop))
        if shard.content() is None:
            damaged.append((shard, cells))
            continue
        # A row that ran out of time is owed again once the limit is longer.
        late = [
            (position[key], r)
            for key, r, limit in shard.timeouts
            if key in position and r < M and limit < (study.timeout or math.inf)
        ]
        owed = [cell for cell in late if not done[cell]]
        done[cells] = True
        for cell in owed:
            done[cell] = False
    return done, [shard for shard, cells in damaged if not done[cells].all()]


def _complete(study: Study, replicates: range, runner: Runner) -> None:
    done = []
    for case in study.cases:
        of_case, damaged = stored(study, case, replicates.stop)
        done.append(of_case)
        for shard in damaged:
            if shard.replicates.stop > replicates.start:
                messages.note(f"{shard.damage} Recomputing it.")
    if not (remaining := tasks.remaining(study.cases, done, replicates)):
        messages.note(f"Nothing to compute: the replicates are stored in {study.out}.")
        return

    started, samples = time.monotonic(), sum(task.samples for task in remaining)
    process_warnings: set[str] = set()
    with (
        messages.progress("Replicates", samples) as advance,
        ShardWriter(study) as writer,
        contextlib.closing(runner.run(remaining)) as arrivals,
    ):
        for finished in arrivals:
            _store(study, finished, writer)
            sys.stderr.write(finished.printed)
            process_warnings |= finished.process_warnings
            advance(finished.task.samples)
    if process_warnings:
        messages.note(f"The process raised warnings, such as {min(process_warnings)}")
    reused = len(study.cases) * len(replicates) - samples
    messages.note(
        f"Computed {samples} replicates in {time.monotonic() - started:.1f} s"
        f"{f' and reused {reused}' if reused else ''}. They are stored in {study.out}."
    )


def _store(study: Study, finished: Finished, writer: ShardWriter) -> None:
    for (index, wanted), rows in zip(finished.task.work, finished.rows, strict=True):
        case = study.cases[index]
        writer.add(case, tuple(case.series[one] for one in wanted), finished.task.replicates, *rows)


def _run_to_precision(study: Study, target: float, requests: list[Request], runner: Runner) -> Results:
    """Each step depends on the rows so far and nothing else, so the study always stops at the same M."""
    M = min(CHECKPOINT, study.M)
    while True:
        _complete(study, range(M), runner)
        results = read_requested(study.out, requests, range(M))
        name, worst = _least_precise(results.summary(["rejection"]))
        if worst <= target or M == study.M:
            verdict, advice = ("meets", "") if worst <= target else ("misses", " Raise M to meet it.")
            messages.note(
                f"After {M} replicates the largest Monte Carlo SE of a {name} is {worst:.4f}, "
                f"which {verdict} target_mcse={target}.{advice}"
            )
            return results
        needed = M * min((worst / target) ** 2, 2)
        M = min(CHECKPOINT * math.ceil(needed / CHECKPOINT), study.M)


def _least_precise(summary: pd.DataFrame) -> tuple[str, float]:
    """Of each series' coverage or, where it has none, its rejection rate."""
    used = summary[summary["n"] > 0]
    if used.empty:
        return "coverage", math.inf
    rate = used["cp"].fillna(used["rejection"])
    if rate.isna().all():
        raise InputError("target_mcse needs a coverage or a rejection rate, and no method gives one. Set M instead.")
    # With two hits and two misses added, a short run of nothing but hits does not pass for precise.
    share = (rate * used["n"] + 2) / (used["n"] + 4)
    name = "coverage" if used["cp"].notna().all() else "coverage or rejection rate"
    return name, float(np.sqrt(share * (1 - share) / used["n"]).max())
