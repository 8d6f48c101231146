"""The check, before a study runs, that each case's process works and gives repeatable data.

The process is tried on a trial data set, whose random streams no replicate uses.
"""

import contextlib
import dataclasses
import math
import pickle
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.base.errors import InputError
from simstudy.study.code import loading
from simstudy.study.compute.drawing import draw_data_set
from simstudy.study.execute.differences import ROUNDING
from simstudy.study.spec.parts import Truth, digest
from simstudy.study.spec.plan import Case
from simstudy.study.store.records import Request

QUICK_SECONDS = 0.1  # a user's process that is built and drawn from in this time is built a second time, as a check
COARSE_BITS = 40  # among a million data sets with more randomness than this, two are seldom equal
DRAWS_DIFFER = (
    "The process gave other data from the same random stream, so its rows cannot be reproduced or replayed. "
    "Draw from `rng`, not from a generator of its own, and keep no state between calls."
)
BUILDS_DIFFER = (
    "The process differs each time that it is built or imported, or keeps something of its first data set. So each "
    "worker has another one. To draw a fixed design, use a class whose __init__ has the parameter `rng`, "
    "without a default."
)
TRUTH_NOT_USED = "The true values that the process returns with its data are not used, since the truth is given."
TYPES_MATTER = (
    "A parameter of 1 and one of 1.0 are the same case, and this one is stored with the other type. The process's data "
    "differ between the two, if only in their type. If it matters, give this study another out=."
)


class CheckedCase(NamedTuple):
    """What the trial of a case's process found."""

    truth: Truth
    data_bytes: int = 0  # the size of one data set; 0 if it is not known
    notes: Sequence[str] = ()
    is_repeatable: bool = True  # whether the same random stream gives the same data
    is_coarse: bool = False  # whether data sets that are drawn from `rng` may be equal by chance


def check(
    case: Case, earlier: Sequence[Request], thorough: bool = False, revised: Sequence[Request] = ()
) -> CheckedCase:
    """Try a case's process on a trial data set, and find the case's truth.

    `earlier` are the stored records of earlier runs of this case. Their truth is kept if it still holds. The trial is
    skipped if the truth is at hand, and those runs had the same types of parameters and every series. `revised` are
    those whose rows have just failed their recheck, which the types may explain.

    A `thorough` check imports and builds a user's process a second time, however slow it is.
    """
    truth = case.truth or _stored_truth(case, earlier)
    twin = _twin_with_other_types(case, earlier or revised)
    known = {series.key for request in earlier for series in request.case.series}
    if truth and twin is None and known.issuperset(series.key for series in case.series):
        return CheckedCase(truth)
    unrepeatable = None  # the note that says why the data cannot be reproduced
    with _trial_context(case):
        started = time.monotonic()
        setup = loading.set_up(case)
        trial = draw_data_set(setup, "trial")
        is_quick = time.monotonic() - started < QUICK_SECONDS
        notes = case.domain.check(setup, case.series, case.truth, trial)
        if truth is None:
            truth = dataclasses.replace(case.domain.truth(setup, case.estimands, trial), code=case.domain.truth_version)
        if setup.is_user_process and draw_data_set(setup, "trial").digest != trial.digest:
            unrepeatable = DRAWS_DIFFER
        is_coarse = setup.is_user_process and _rough_bits(trial.data) <= COARSE_BITS
        if trial.truth and truth.route != "replicate":
            notes.append(TRUTH_NOT_USED)
    if setup.is_user_process and not unrepeatable and (thorough or is_quick):
        del setup  # it may be large
        if _trial_digest(case, afresh=thorough) != trial.digest:
            unrepeatable = BUILDS_DIFFER
    if twin and not unrepeatable and _trial_digest(twin) != trial.digest:
        notes.append(TYPES_MATTER)
    if unrepeatable:
        notes = [*notes, unrepeatable]
    return CheckedCase(truth, _pickled_size(trial.data), notes, not unrepeatable, is_coarse)


def changed_truth(case: Case, earlier: Sequence[Request]) -> str | None:
    """Work out a stored truth again, and say how it differs beyond rounding and Monte Carlo error, if it does."""
    if case.truth or not (old := _stored_truth(case, earlier)) or not old.values:
        return None
    with _trial_context(case):
        setup = loading.set_up(case)
        new = case.domain.truth(setup, case.estimands, draw_data_set(setup, "trial"))
    for name in (name for name in case.estimands if name in new.values):
        if not math.isclose(old.values[name], new.values[name], rel_tol=ROUNDING, abs_tol=4 * old.mcse[name] + 1e-12):
            return f"the true {name} is now {new.values[name]:.7g}, where {old.values[name]:.7g} is stored"
    return None


def _rough_bits(data: Any, depth: int = 3) -> float:
    """Return a low estimate of the randomness in a data set, in bits. An object of an unknown kind has infinitely many.

    A whole number or a word counts 1, unless it is its array's commonest value. Any other number counts 8, since it may
    be a proportion, which repeats as its count does.
    """
    if isinstance(data, Mapping | pd.DataFrame):
        data = [part for _, part in data.items()]
    if isinstance(data, list | tuple) and depth and len(data) <= COARSE_BITS:
        return sum(_rough_bits(part, depth - 1) for part in data)
    if not isinstance(data, np.ndarray | np.generic | pd.Series | int | float | str):
        return math.inf
    array = np.asarray(data).ravel()
    if array.dtype.kind == "f" and (fractions := np.count_nonzero(np.abs(array - np.floor(array)) > 0)):
        return 8 * int(fractions)
    if array.dtype.kind not in "biufUS" and not all(isinstance(item, str) for item in array):
        return math.inf
    return 1 + len(array) - int(np.unique(array, return_counts=True)[1].max(initial=0))


@contextlib.contextmanager
def _trial_context(case: Case, afresh: bool = False) -> Iterator[None]:
    """Make the process's code loadable, send what it prints to stderr, and ignore its warnings."""
    with loading.user_code([case.process], afresh), warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore")  # warnings are reported when the replicates raise them
        yield


def _trial_digest(case: Case, afresh: bool = False) -> int:
    """Build the process again, and return the checksum of its trial data set.

    Another data set is drawn first, so that a process which keeps state gives a different checksum.
    """
    with _trial_context(case, afresh):
        setup = loading.set_up(case)
        with contextlib.suppress(InputError):  # a rare failure is reported if a replicate meets it
            draw_data_set(setup, "first trial")
        return draw_data_set(setup, "trial").digest


def _twin_with_other_types(case: Case, earlier: Sequence[Request]) -> Case | None:
    """Return the case with the settings of an earlier run whose parameters differ only in type, or None.

    For example, that run had shape=1 and this one has shape=1.0. The two count as one case, but may draw other data.
    """
    for request in earlier:
        options, stored_options = (one.process.defaults | one.process.options for one in (case, request.case))
        if options == stored_options and digest(options) != digest(stored_options):
            return dataclasses.replace(case, settings=request.case.settings)
    return None


def _stored_truth(case: Case, earlier: Sequence[Request]) -> Truth | None:
    """Return the latest stored truth that covers the case's targets and came from the present code, or None."""
    for request in reversed(earlier):
        truth = request.truth
        covers = truth.route == "replicate" or truth.values.keys() >= set(case.estimands)
        if covers and truth.code == case.domain.truth_version:
            return truth
    return None


def _pickled_size(data: Any) -> int:
    """Return the bytes of the data's pickle, or 0 if they cannot be pickled."""
    try:
        return len(pickle.dumps(data, 5))
    except Exception:  # it is only for an estimate
        return 0
