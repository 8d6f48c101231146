"""The keys that every study has. A domain adds its own, and `simstudy.run` documents them all."""

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.keys import Identity, Keys, as_given, key, one_of, or_null, proportion, whole_number
from simstudy.study.code.inputs import input_paths
from simstudy.study.spec.truth import checked_null_value

MAX_REPLICATES = 10**6


def _replicates(name: str, text: Any) -> range:
    first, _, last = str(text).partition("-")
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last)):
        raise InputError(f"{name} must be FIRST-LAST, counted from 0, not '{text}'.")
    return range(int(first), int(last) + 1)


def _worker_count(name: str, value: Any) -> int | None:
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


def _precision(name: str, value: Any) -> float | dict[str, float]:
    if isinstance(value, str) and value.startswith("{"):
        raise InputError(f"Cannot read {name}={value}. Name the measure in the key, as in {name}.rmse=0.01.")
    if not isinstance(value, Mapping) or not value:
        return values.proportion(name, value, 0.005)
    return {str(measure): values.positive(f"{name}.{measure}", mcse, 0.005) for measure, mcse in value.items()}


def _seconds(name: str, value: Any) -> float:
    return values.positive(name, value, example=60)


def dask_client_of(executor: Any) -> Any:
    """Return the Dask client that this is, or that is behind it, or else None."""
    client = getattr(executor, "_client", executor)  # that of `client.get_executor()`
    return client if "distributed" in sys.modules and isinstance(client, sys.modules["distributed"].Client) else None


def _executor(name: str, value: Any) -> Any:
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

    M: int = key(2000, whole_number(1, MAX_REPLICATES), sweeps=False)
    replicates: range | None = key(None, _replicates, sweeps=False)  # the part of range(M) to compute now
    target_mcse: float | dict[str, float] | None = key(None, or_null(_precision), sweeps=False)
    failed_draws: str = key("stop", one_of(("stop", "count")), sweeps=False)
    n_jobs: int | None = key(None, _worker_count, sweeps=False)  # None for as many as there is room for
    executor: Any = key(None, _executor, sweeps=False)
    timeout: float | None = key(None, or_null(_seconds), sweeps=False)
    retry: bool = key(False, values.boolean, sweeps=False)
    out: Path = key(Path("results/runs"), _folder, sweeps=False)
    inputs: tuple[Path, ...] | None = key(None, input_paths, sweeps=False)  # their content is part of every case


@dataclass(frozen=True, eq=False)
class CaseKeys(Keys):
    """The keys of one case, beside its process."""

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
