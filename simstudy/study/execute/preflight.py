"""What needs the process to run, or the machine's size. It all comes before any work."""

import contextlib
import dataclasses
import pickle
import sys
import warnings
from typing import Any, NamedTuple

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.study.code import loading
from simstudy.study.code.sources import fingerprint
from simstudy.study.compute.drawing import draw_sample
from simstudy.study.compute.protocol import Sample, Setup
from simstudy.study.execute import machine
from simstudy.study.spec.parts import Truth
from simstudy.study.spec.plan import Case, Study
from simstudy.study.store.records import case_folder, read_requests

BYTES_PER_PROCESS = 350e6  # an interpreter with the usual libraries
COPIES_OF_THE_DATA = 10  # the process's own arrays, the sample, a method's copy, and what it makes of that


class Checked(NamedTuple):
    truth: Truth
    data_bytes: int
    remarks: list[str]


def worker_memory(case: Case, data_bytes: int = 0) -> float:
    """A generous estimate, in bytes."""
    return BYTES_PER_PROCESS + case.domain.memory(case.settings, len(case.series)) + COPIES_OF_THE_DATA * data_bytes


def workers_that_fit(study: Study, wanted: int, need: float) -> int:
    """The runner itself takes one interpreter's worth when it has workers."""
    limit, whose = machine.memory_limit()
    room = int((limit - BYTES_PER_PROCESS) // need)
    if need > limit or (study.n_jobs is not None and wanted > max(room, 1)):
        raise InputError(
            f"This study needs about {need / 1e9:,.1f} GB of memory for each of {wanted} workers, and {whose} has "
            f"{limit / 1e9:.1f} GB. Lower N, R or n_jobs."
        )
    if wanted > max(room, 1):
        messages.note(f"Using {max(room, 1)} of {wanted} cores, because {whose} has only {limit / 1e9:.1f} GB.")
    return max(1, min(wanted, room))


def check(study: Study, case: Case) -> Checked:
    """A case that has been checked and stored before is not drawn from again, and keeps its truth."""
    earlier = sorted(read_requests(case_folder(study.out, case), study.domains), key=lambda request: -request.time)
    truth = case.truth or next((one.truth for one in earlier if _still_holds(one.truth, case)), None)
    if truth and {one.key for one in case.series} <= {one.key for request in earlier for one in request.case.series}:
        return Checked(truth, 0, [])
    with loading.own_code([case.process]), warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore")  # the replicates report theirs
        setup = loading.set_up(case)
        trial = draw_sample(setup, "trial")
        remarks = case.domain.check(setup, case.series, case.truth, trial)
        truth = truth or dataclasses.replace(case.domain.truth(setup, case.estimands, trial), code=_truth_code(case))
        return Checked(truth, _size(trial.data), [*remarks, *_remarks(setup, trial, truth)])


def _truth_code(case: Case) -> str:
    return fingerprint(case.domain.truth_module)


def _still_holds(truth: Truth, case: Case) -> bool:
    covers = truth.route == "replicate" or truth.values.keys() >= set(case.estimands)
    return covers and truth.code == _truth_code(case)


def _remarks(setup: Setup, trial: Sample, truth: Truth) -> list[str]:
    remarks = []
    if setup.own_process and draw_sample(setup, "trial").digest != trial.digest:
        remarks.append(
            "The process gave other data from the same random stream, so its rows cannot be reproduced or replayed. "
            "Draw from `rng`, not from a generator of its own, and keep no state between calls."
        )
    if trial.truth and truth.route != "replicate":
        remarks.append("The true values that the process returns with its data are not used, since the truth is given.")
    if truth.route == "unknown":
        remarks.append(
            "No truth is given, so there is no bias or coverage. Add truth=, or return (data, {target: truth})."
        )
    return remarks


def _size(data: Any) -> int:
    try:
        return len(pickle.dumps(data, 5))
    except Exception:  # it is only for an estimate
        return 0
