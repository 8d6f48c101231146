"""The keys that every study has, with their defaults and parsers.

A key is a named value that a user gives, such as `N=500`. A parser takes the key's name, for its messages, and the
value as it was given. A kind of study may add further keys, and `simstudy.run` documents them all.
"""

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.base import limits, values
from simstudy.base.errors import InputError
from simstudy.base.keys import Identity, Keys, as_given, key, one_of, or_null, proportion, whole_number
from simstudy.base.private_names import incompatibility
from simstudy.study.code.inputs import input_paths
from simstudy.study.spec.truth import checked_null_value


def _replicate_range(name: str, text: Any) -> range:
    """Parse FIRST-LAST, which includes both ends, as a range."""
    first, _, last = str(text).partition("-")
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last)):
        raise InputError(f"{name} must be FIRST-LAST, counted from 0, not '{text}'.")
    return range(int(first), int(last) + 1)


def _worker_count(name: str, value: Any) -> int | None:
    """Parse a number of workers. Return None for -1, which asks for every core."""
    if values.parse(value) == -1:
        return None
    try:
        return values.whole_number(name, value, least=1)
    except InputError as error:
        raise InputError(f"{error} {name}=-1 uses every core.") from None


def _folder(name: str, value: Any) -> Path:
    if not str(value or ""):
        raise InputError(f"{name} must name a folder, such as {name}=results/mine.")
    return Path(str(value)).expanduser()


def _target_mcse(name: str, value: Any) -> float | dict[str, float]:
    """Parse the Monte Carlo SE to aim for: one proportion, or a positive number for each measure."""
    if isinstance(value, str) and value.startswith("{"):
        raise InputError(f"Cannot read {name}={value}. Name the measure in the key, as in {name}.rmse=0.01.")
    if not isinstance(value, Mapping) or not value:
        return values.proportion(name, value, 0.005)
    return {str(measure): values.positive(f"{name}.{measure}", mcse, 0.005) for measure, mcse in value.items()}


def _seconds(name: str, value: Any) -> float:
    return values.positive(name, value, example=60)


def dask_client_of(executor: Any) -> Any:
    """Return `executor` if it is a Dask client, the client behind it if it has one, and otherwise None."""
    client = getattr(executor, "_client", executor)  # where `client.get_executor()` keeps its client
    if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client):
        return client
    # Run as a plain executor, Dask's would answer a repeated task from memory, and lose workers that lack simstudy.
    if type(executor).__module__.startswith("distributed.") and type(executor).__name__ == "ClientExecutor":
        problem = incompatibility("distributed", "use client.get_executor()", "its client cannot be found")
        raise InputError(f"{problem} Or pass the client itself, as executor=client.")
    return None


def _executor(name: str, value: Any) -> Any:
    """Check that a value is a `concurrent.futures.Executor`, or a Dask client that is open and synchronous."""
    client = dask_client_of(value)
    if client is None and not isinstance(value, Executor):
        raise InputError(
            f"{name} must be a concurrent.futures.Executor or a Dask Client, not {value!r:.60}. "
            f"Pass one from Python, as in simstudy.run(..., {name}=Client(cluster))."
        )
    if client is not None and client.asynchronous:
        raise InputError(f"{name} is an asynchronous Dask client, and `run` waits for its tasks. Make a plain one.")
    if client is not None and client.status in ("closing", "closed"):
        raise InputError(f"{name} is a Dask client that has been closed. Make a new one.")
    return value


@dataclass(frozen=True, eq=False)
class RunKeys(Keys):
    """The keys that have one value for the whole study."""

    M: int = key(2000, whole_number(1, limits.MOST_REPLICATES), sweeps=False)
    replicates: range | None = key(None, _replicate_range, sweeps=False)  # the part of range(M) to compute now
    target_mcse: float | dict[str, float] | None = key(None, or_null(_target_mcse), sweeps=False)
    failed_draws: str = key("stop", one_of(("stop", "count")), sweeps=False)
    n_jobs: int | None = key(None, _worker_count, sweeps=False)  # None for as many as there is room for
    executor: Any = key(None, _executor, sweeps=False)
    timeout: float | None = key(None, or_null(_seconds), sweeps=False)
    retry: bool = key(False, values.boolean, sweeps=False)
    recheck: bool = key(True, values.boolean, sweeps=False)
    out: Path = key(Path("results/runs"), _folder, sweeps=False)
    inputs: tuple[Path, ...] | None = key(None, input_paths, sweeps=False)  # data files; editing one outdates rows


@dataclass(frozen=True, eq=False)
class CaseKeys(Keys):
    """The keys that may differ between a study's cases, apart from the data generator and its parameters.

    A case is the data generator with one value of every setting.
    """

    N: int = key(1000, whole_number(least=2), identity=Identity.ALWAYS)
    R: int = key(1000, whole_number(least=2), identity=Identity.IF_GIVEN)
    seed: int = key(1, whole_number(0, 2**63 - 1), identity=Identity.ALWAYS)
    level: float = key(0.95, proportion(0.95), identity=Identity.ALWAYS)
    null_value: float | dict[str, float] | None = key(
        None, checked_null_value, sweeps=False, identity=Identity.UNLESS_DEFAULT
    )
    truth: Any = key(None, as_given, sweeps=False)
    estimand: Any = key(None, as_given, sweeps=False)
    methods: Any = key(None, as_given, sweeps=False)
    exclude_failed: Any = key(None, as_given)
