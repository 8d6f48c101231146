"""Running a study: compute what is not stored yet, and return its results."""

import contextlib
import math
import sys
import time

import numpy as np
import pandas as pd

from simstudy.base import messages
from simstudy.base.errors import InputError, listing
from simstudy.base.files import writable_folder
from simstudy.study.code import objects
from simstudy.study.execute import machine, preflight, tasks
from simstudy.study.execute.computer import Finished
from simstudy.study.execute.local import LocalRunner
from simstudy.study.execute.observer import Observer
from simstudy.study.execute.remote.runner import ExecutorRunner
from simstudy.study.execute.replay import needs_trust
from simstudy.study.spec.plan import Study
from simstudy.study.store.history import History
from simstudy.study.store.observations import PROCESS, Observation, write_observation
from simstudy.study.store.progress import stored
from simstudy.study.store.records import Request, case_folder, request_record
from simstudy.study.store.results import Results, read_requested
from simstudy.study.store.writer import ShardWriter

CHECKPOINT = 100  # replicates; with target_mcse a study stops only at a multiple of this
ROWS_WORTH_A_WORKER = 25_000  # for built-in methods, which compute that many in the time that one takes to start
KEEPS_STATE = (
    "A trial of the process has changed your {}. The next run takes that as it is, even if a file that it came from "
    "has changed. Keep no state between calls; to read a file once, use functools.cache or a class."
)

Runner = LocalRunner | ExecutorRunner


def run_study(study: Study) -> Results:
    requests, memory = prepare(study)
    with contextlib.closing(_runner(study, memory)) as runner:
        if study.target_mcse is not None:
            return _run_to_precision(study, study.target_mcse, requests, runner)
        _complete(study, study.to_compute, runner, Observer(study))
    return read_requested(study.out, requests, study.to_compute)


def compute_part(study: Study) -> None:
    """Compute some replicates of a study that has been prepared. It reads and writes nothing else in the folder."""
    with contextlib.closing(_runner(study, max(map(preflight.worker_memory, study.cases)))) as runner:
        _complete(study, study.to_compute, runner, Observer(study))


def prepare(study: Study) -> tuple[list[Request], float]:
    """Refuse what cannot work, then record what is asked for. Also returns the bytes that a worker needs."""
    if study.executor is None:  # an executor's workers have other limits than this machine's
        preflight.workers_that_fit(study, _most_workers(study, 1), max(map(preflight.worker_memory, study.cases)))
    history = History(study)
    new = [case for case in study.cases if not history.of(case)]
    checked = [preflight.check(case, history.of(case), thorough=case in new[:1] + new[-1:]) for case in study.cases]
    for remark in dict.fromkeys(remark for one in checked for remark in one.remarks):
        messages.note(remark)
    if new and (changed := objects.changed_since(new[0].process)):
        messages.note(KEEPS_STATE.format(listing(changed)))
    if changes := list(dict.fromkeys(change for case in study.cases for change in history.changes(case))):
        messages.note(f"Stored rows are computed again, because of a change in {listing(changes)}.")

    writable_folder("out", study.out)
    requests, needs = [], []
    for case, one in zip(study.cases, checked, strict=True):
        folder = case_folder(study.out, case)
        history.store(case, one.truth, request_record(study, case, one.truth, sign=bool(needs_trust(case))))
        if not one.is_repeatable:
            write_observation(folder, Observation([series.key for series in case.series], unrepeatable=PROCESS))
        requests.append(Request(folder, case, one.truth, time.time(), study.timeout))
        needs.append(preflight.worker_memory(case, one.data_bytes))
    return requests, max(needs)


def _runner(study: Study, memory: float) -> Runner:
    if study.executor is not None:
        return ExecutorRunner(study)
    return LocalRunner(study, lambda remaining: _worker_count(study, remaining, memory))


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


def _complete(study: Study, replicates: range, runner: Runner, observer: Observer) -> None:
    done = []
    for case in study.cases:
        of_case, damaged = stored(study, case, replicates)
        done.append(of_case)
        for shard in damaged:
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
            observer.see(finished)
            sys.stderr.write(finished.printed)
            process_warnings |= finished.process_warnings
            advance(finished.task.samples)
    observer.repeat_calls(runner.run, samples)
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
    first, M, observer = 0, min(CHECKPOINT, study.M), Observer(study)
    while True:
        _complete(study, range(first, M), runner, observer)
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
        first, M = M, min(CHECKPOINT * math.ceil(needed / CHECKPOINT), study.M)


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
