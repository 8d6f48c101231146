"""Running a study: computing the rows that are not stored yet, and returning its results."""

import contextlib
import dataclasses
import math
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from simstudy.base import messages
from simstudy.base.errors import listing
from simstudy.base.files import writable_folder
from simstudy.base.progress import Progress, progress
from simstudy.study.code import objects
from simstudy.study.execute import machine, memory, preflight, tasks
from simstudy.study.execute.local import LocalRunner
from simstudy.study.execute.observer import Observer
from simstudy.study.execute.precision import run_to_precision
from simstudy.study.execute.recheck import Rechecker
from simstudy.study.execute.remote.runner import ExecutorRunner
from simstudy.study.execute.replay import needs_trust
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.spec.plan import Study
from simstudy.study.store.history import History
from simstudy.study.store.observations import PROCESS, Observation, write_observation
from simstudy.study.store.progress import finished_rows
from simstudy.study.store.records import Request, case_folder, request_record
from simstudy.study.store.results import Results, read_requested
from simstudy.study.store.shards import Effort
from simstudy.study.store.writer import ShardWriter

# Built-in methods get through this many rows of data in the time that a worker takes to start.
ROWS_WORTH_A_WORKER = 25_000
KEEPS_STATE = (
    "A trial of the process has changed your {}. The next run takes that as it is, even if a file that it came from "
    "has changed. Keep no state between calls; to read a file once, use functools.cache or a class."
)

Runner = LocalRunner | ExecutorRunner


@dataclasses.dataclass
class Tally:
    """The counts of replicates computed and reused in one call by the user, however many steps it takes."""

    computed: Progress
    reused: int = 0


@contextlib.contextmanager
def tally_replicates(out: Path) -> Iterator[Tally]:
    """Yield a tally with a progress bar, and give a note at the end on what was computed."""
    started = time.monotonic()
    with progress("Replicates") as bar:
        tally = Tally(bar)
        yield tally
    if not bar.done:
        messages.note(f"Nothing to compute: the replicates are stored in {out}.")
        return
    seconds = time.monotonic() - started
    reused = f" and reused {tally.reused}" if tally.reused else ""
    messages.note(f"Computed {bar.done} replicates in {seconds:.1f} s{reused}. They are stored in {out}.")


def run_study(study: Study) -> Results:
    """Compute and store the rows that a study lacks, up to its M or its `target_mcse`, and return its results."""
    study = Rechecker().rechecked(study)
    requests, worker_bytes = prepare(study)
    observer = Observer(study)
    verdict = None
    with contextlib.closing(_new_runner(study, worker_bytes)) as runner, tally_replicates(study.out) as tally:

        def extend(replicates: range) -> Results:
            _compute_missing(study, [replicates] * len(study.cases), runner, observer, tally)
            return read_requested(study.out, requests, range(replicates.stop))

        if study.target_mcse is None:
            _compute_missing(study, [study.to_compute] * len(study.cases), runner, observer, tally)
        else:
            results, verdict = run_to_precision(study, extend)
    if verdict is None:
        return read_requested(study.out, requests, study.to_compute)
    messages.note(verdict)
    return results


def run_ranges(study: Study, ranges: Sequence[range], tally: Tally, repeats_calls: bool) -> list[Request]:
    """Compute a separate range of replicates for each case, and return the requests by which to read their rows.

    With `repeats_calls`, some calls are repeated to check that the methods keep no state.
    """
    requests, worker_bytes = prepare(study)
    with contextlib.closing(_new_runner(study, worker_bytes)) as runner:
        _compute_missing(study, ranges, runner, Observer(study, repeats_calls), tally)
    return requests


def compute_part(study: Study) -> None:
    """Compute the replicates in `study.to_compute`, of a study that has already been through `prepare`.

    Unlike `run_study`, it does not check the study, record its requests or read its results.
    """
    worker_bytes = max(map(memory.worker_memory, study.cases))
    with contextlib.closing(_new_runner(study, worker_bytes)) as runner, tally_replicates(study.out) as tally:
        _compute_missing(study, [study.to_compute] * len(study.cases), runner, Observer(study), tally)


def prepare(study: Study) -> tuple[list[Request], float]:
    """Check that a study can run, and record in its folder what it asks for.

    Return the request of each case, and the bytes that a worker needs.
    """
    if study.executor is None:  # an executor's workers have other limits than this machine's
        memory.workers_that_fit(study, _most_workers(study, 1), max(map(memory.worker_memory, study.cases)))
    history = History(study)
    new_cases = [case for case in study.cases if not history.of(case)]
    first_and_last = new_cases[:1] + new_cases[-1:]
    checks = [
        preflight.check(case, history.of(case), case in first_and_last, history.before_revision(case))
        for case in study.cases
    ]
    for note in dict.fromkeys(note for check in checks for note in check.notes):
        messages.note(note)
    if new_cases and (changed := objects.changed_since(new_cases[0].process)):
        messages.note(KEEPS_STATE.format(listing(changed)))
    if changes := list(dict.fromkeys(change for case in study.cases for change in history.changes(case))):
        messages.note(f"Stored rows are computed again, because of a change in {listing(changes)}.")

    writable_folder("out", study.out)
    requests = []
    bytes_needed = []
    for case, check in zip(study.cases, checks, strict=True):
        folder = case_folder(study.out, case)
        history.store(case, check.truth, request_record(study, case, check.truth, sign=bool(needs_trust(case))))
        if check.is_coarse or not check.is_repeatable:
            culprit = None if check.is_repeatable else PROCESS
            write_observation(folder, Observation([series.key for series in case.series], {}, culprit, check.is_coarse))
        requests.append(Request(folder, case, check.truth, time.time(), study.timeout))
        bytes_needed.append(memory.worker_memory(case, check.data_bytes))
    return requests, max(bytes_needed)


def _new_runner(study: Study, worker_bytes: float) -> Runner:
    if study.executor is not None:
        return ExecutorRunner(study)
    return LocalRunner(study, lambda remaining: _worker_count(study, remaining, worker_bytes))


def _most_workers(study: Study, default: int) -> int:
    """Return `n_jobs`, or else `default`, but no more than the number of data sets to draw."""
    return min(study.n_jobs or default, len(study.to_compute) * len(study.cases))


def _worker_count(study: Study, remaining: list[tasks.Task], worker_bytes: float) -> int:
    """Return the number of workers for the remaining tasks, or 0 to compute them in this process.

    A user's code always gets a worker if it can be sent to one, since it may crash. Built-in code gets workers only if
    there is enough work for several.
    """
    if study.payload is None:
        return 0
    wanted = min(study.n_jobs or machine.cores(), sum(len(task.replicates) for task in remaining))
    if any(case.has_user_code for case in study.cases):
        return memory.workers_that_fit(study, wanted, worker_bytes)
    rows = 0
    for task in remaining:
        first_case, _ = task.work[0]  # the cases of a task have the same N
        rows += len(task.replicates) * max(study.cases[first_case].settings["N"], 1000)
    count = memory.workers_that_fit(study, min(wanted, math.ceil(rows / ROWS_WORTH_A_WORKER)), worker_bytes)
    return count if count > 1 else 0


def _compute_missing(study: Study, ranges: Sequence[range], runner: Runner, observer: Observer, tally: Tally) -> None:
    """Compute and store the rows that each case lacks in its range of replicates."""
    span = range(min(replicates.start for replicates in ranges), max(replicates.stop for replicates in ranges))
    done = []
    for case, replicates in zip(study.cases, ranges, strict=True):
        is_stored, damaged = finished_rows(study, case, replicates)
        is_done = np.ones((len(case.series), span.stop), dtype=bool)  # nothing is wanted outside the case's range
        is_done[:, replicates.start : replicates.stop] = is_stored[:, replicates.start :]
        done.append(is_done)
        for shard in damaged:
            messages.note(f"{shard.damage} Recomputing it.")
    remaining = tasks.remaining(study.cases, done, span)
    data_set_count = sum(task.data_set_count for task in remaining)
    tally.reused += sum(map(len, ranges)) - data_set_count
    if not remaining:
        return

    tally.computed.expect(data_set_count)
    with ShardWriter(study) as writer, contextlib.closing(runner.run(remaining)) as arrivals:
        for finished in arrivals:
            _store(study, finished, writer)
            observer.see(finished)
            sys.stderr.write(finished.printed)
            tally.computed.advance(finished.task.data_set_count)
    observer.repeat_calls(runner.run, data_set_count)


def _store(study: Study, finished: FinishedTask, writer: ShardWriter) -> None:
    effort = Effort(finished.seconds / finished.task.data_set_count, frozenset([finished.processor]))
    for (index, wanted), rows in zip(finished.task.work, finished.rows, strict=True):
        case = study.cases[index]
        writer.add(case, tuple(case.series[position] for position in wanted), finished.task.replicates, *rows, effort)
