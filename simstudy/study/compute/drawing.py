"""Drawing one sample."""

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
from simstudy.study.compute.protocol import Sample, Setup, stream_key

NO_DIGEST = -1


def draw_sample(setup: Setup, replicate: int | str) -> Sample:
    key, n = stream_key(setup.settings, replicate), setup.settings["N"]
    if setup.own_process:
        seed_globals(*key, "data")
    try:
        drawn, truth = call_process(setup, n, stream(*key, "data"))
        data = setup.sampler.checked(drawn, n)
    except InputError as error:
        raise_if_machine_fault(error)
        place = f"replicate {replicate}" if isinstance(replicate, int) else f"a {replicate}"
        raise InputError(f"In {place} with N={n}: {error}") from error
    return Sample(data, truth, setup.sampler.columns(data), _digest(data) if setup.own_process else NO_DIGEST)


def call_process(setup: Setup, n: int, rng: np.random.Generator) -> tuple[Any, Mapping[str, float]]:
    """The data, and the true values that came with them."""
    try:
        drawn = setup.process(n, rng)
    except (Exception, SystemExit) as error:
        raise_if_machine_fault(error)
        place = traceback.extract_tb(error.__traceback__)[:2][-1]
        raise InputError(
            f"The process raised {type(error).__name__} ({error}) on line {place.lineno} of {place.filename}. Mend it."
        ) from error
    if drawn is None:
        raise InputError("The process returned nothing. Return the data.")
    if type(drawn) is tuple and len(drawn) == 2 and _is_truth(drawn[1]):
        return drawn[0], {str.__str__(name): float(value) for name, value in drawn[1].items()}
    return drawn, {}


def _is_truth(value: Any) -> bool:
    if not (isinstance(value, Mapping) and value):
        return False
    scalars = (number[()] if isinstance(number, np.ndarray) else number for number in value.values())
    return all(isinstance(name, str) for name in value) and all(isinstance(one, numbers.Real) for one in scalars)


def _digest(data: Any) -> int:
    """63 bits, by which identical replicates are found. Data that cannot be read as bytes have none."""
    with contextlib.suppress(Exception):
        parts = data.values() if type(data) is dict else [data]
        content = b"".join(
            part.tobytes() if type(part) is np.ndarray and part.dtype != object else pickle.dumps(part, 5)
            for part in parts
        )
        return zlib.crc32(content) << 31 ^ zlib.adler32(content)
    return NO_DIGEST
