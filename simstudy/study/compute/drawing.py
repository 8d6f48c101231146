"""Drawing one data set from a process, the code that simulates a study's data.

A data set is either a numbered replicate or a named trial. Trials are drawn to check a study before it runs, and have
random streams that no replicate uses. With its data, a process may return the true values of its targets (estimands).
"""

import contextlib
import numbers
import pickle
import traceback
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.base.streams import seed_globals, stream
from simstudy.study.compute.answers import FIELDS
from simstudy.study.compute.protocol import CaseSetup, DataSet, stream_key
from simstudy.study.compute.python_warnings import contained
from simstudy.study.compute.vectors import as_vector, flattened

NO_DIGEST = -1  # the digest of data that have no checksum
NO_DATA_SET = DataSet(None, {}, {}, NO_DIGEST)  # stands in for a draw that failed
OR_COUNT = ", or add failed_draws=count if some draws are bound to fail."
TRIAL_ATTEMPTS = 200  # to draw a trial, in a study that counts failed draws


class DrawFailed(InputError):
    """The process raised an exception."""


def draw_data_set(setup: CaseSetup, replicate: int | str) -> DataSet:
    """Draw the data set of a replicate, given its number, or of a trial, given its name.

    With failed_draws=count, where some draws are expected to fail, a trial gets up to `TRIAL_ATTEMPTS` attempts.
    """
    if isinstance(replicate, int) or not setup.counts_failed_draws:
        return _draw(setup, replicate)
    for attempt in range(TRIAL_ATTEMPTS):
        try:
            return _draw(setup, f"{replicate} {attempt}" if attempt else replicate)
        except DrawFailed as error:
            failure = error
    raise InputError(f"All of {TRIAL_ATTEMPTS} trial draws failed. {str(failure).partition(OR_COUNT)[0]}.") from failure


def _draw(setup: CaseSetup, replicate: int | str) -> DataSet:
    """Make one attempt at a data set. An error says in which replicate or trial it happened."""
    key = stream_key(setup.settings, replicate)
    n = setup.settings["N"]
    if setup.is_user_process:
        seed_globals(*key, "data")
    try:
        drawn, truth = call_process(setup, n, stream(*key, "data"))
        data = setup.sampler.checked(drawn, n)
    except InputError as error:
        raise_if_machine_fault(error)
        place = f"replicate {replicate}" if isinstance(replicate, int) else f"a {replicate}"
        if isinstance(error, DrawFailed):
            raise DrawFailed(f"In {place} with N={n}: {error} Mend it{OR_COUNT}") from error.__cause__
        raise InputError(f"In {place} with N={n}: {error}") from error
    return DataSet(data, truth, setup.sampler.columns(data), _digest(data) if setup.is_user_process else NO_DIGEST)


def call_process(setup: CaseSetup, n: int, rng: np.random.Generator) -> tuple[Any, Mapping[str, float]]:
    """Call the process, and return its data and the true values, by target, that it returned with them."""
    try:
        drawn = contained(setup.process, n, rng)
    except (Exception, SystemExit) as error:
        raise_if_machine_fault(error)
        place = traceback.extract_tb(error.__traceback__)[:3][-1]  # the process's frame, or its caller's if it has none
        raise DrawFailed(
            f"The process raised {type(error).__name__} ({error}) on line {place.lineno} of {place.filename}."
        ) from error
    if drawn is None:
        raise InputError("The process returned nothing. Return the data.")
    if not (type(drawn) is tuple and len(drawn) == 2 and _is_truth(drawn[1], setup.draws_vectors)):
        return drawn, {}
    truth = {str.__str__(name): value for name, value in drawn[1].items()}  # plain text, not a subclass
    if setup.draws_vectors:
        truth = flattened(truth, FIELDS)
        if setup.vectors and truth.vectors != setup.vectors:
            raise InputError("The process's true vectors differ in length or labels between draws. Keep those fixed.")
    truth.update({name: float(value) for name, value in truth.items()})
    return drawn[0], truth


def _is_truth(value: Any, may_hold_vectors: bool) -> bool:
    """Say whether a value is a dict of true values: numbers or, if allowed, vectors of numbers, by name."""
    if not (isinstance(value, Mapping) and value and all(isinstance(name, str) for name in value)):
        return False
    for entry in value.values():
        if may_hold_vectors and (vector := as_vector(entry)):
            if not vector.values or not all(isinstance(x, numbers.Real) and type(x) is not bool for x in vector.values):
                return False
        elif not isinstance(entry[()] if isinstance(entry, np.ndarray) else entry, numbers.Real):
            return False
    return True


def _digest(data: Any) -> int:
    """Return a 63-bit checksum of the data, by which identical replicates are found.

    Data that cannot be read as bytes get `NO_DIGEST`.
    """
    with contextlib.suppress(Exception):
        parts = data.values() if type(data) is dict else [data]
        content = b"".join(
            part.tobytes() if type(part) is np.ndarray and part.dtype != object else pickle.dumps(part, 5)
            for part in parts
        )
        return zlib.crc32(content) << 31 ^ zlib.adler32(content)
    return NO_DIGEST
