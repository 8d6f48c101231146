"""From the user's keys to a checked `Study`. Bad input is refused here, before any work."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.commands import command_line
from simstudy.base.errors import InputError
from simstudy.study.code.loading import CALLER_STATE
from simstudy.study.spec import compose, conf
from simstudy.study.spec.cases import CaseBuilder
from simstudy.study.spec.plan import Case, Study

MAX_REPLICATES = 10**6
EXTENT = ("M", "replicates", "target_mcse")


def configure(keys: Mapping[str, Any]) -> Study:
    configs, folder = compose.resolve(keys)
    config = configs[0]
    M = values.whole_number("M", config["M"], least=1, most=MAX_REPLICATES)
    target_mcse, timeout = values.parse(config["target_mcse"]), values.parse(config["timeout"])
    if target_mcse is not None and config["replicates"] is not None:
        raise InputError("target_mcse needs all replicates in one run. Leave out replicates or target_mcse.")
    if not str(config["out"] or ""):
        raise InputError("out must name a folder, such as out=results/mine.")

    with CALLER_STATE:
        builder = CaseBuilder(configs, str(folder))
        cases = _merged(builder.cases())
    if timeout is not None and all(conf.is_built_in(s.component.target) for case in cases for s in case.series):
        raise InputError("timeout limits your own methods, and this study has none. Leave it out.")
    if timeout is not None and builder.parcel is None:
        raise InputError(f"timeout needs a worker process, but {builder.why_no_parcel}. Mend that, or leave it out.")
    return Study(
        cases=cases,
        M=M,
        replicates=_replicates(config["replicates"], M),
        n_jobs=_worker_count(config["n_jobs"]),
        out=Path(str(config["out"])).expanduser(),
        target_mcse=None if target_mcse is None else values.proportion("target_mcse", target_mcse, 0.005),
        timeout=None if timeout is None else values.positive("timeout", timeout, 60),
        command="" if builder.has_objects else command_line("run", {k: v for k, v in keys.items() if k not in EXTENT}),
        parcel=builder.parcel,
    )


def _merged(cases: list[Case]) -> tuple[Case, ...]:
    """A sweep over a method's option gives more series of one case."""
    by_key: dict[str, Case] = {}
    for case in cases:
        if earlier := by_key.get(case.key):
            series = {one.key: one for one in (*earlier.series, *case.series)}
            case = dataclasses.replace(earlier, series=tuple(series.values()))
        by_key[case.key] = case
    return tuple(by_key.values())


def _worker_count(n_jobs: Any) -> int | None:
    if values.parse(n_jobs) == -1:
        return None
    try:
        return values.whole_number("n_jobs", n_jobs, least=1)
    except InputError as error:
        raise InputError(f"{error} n_jobs=-1 uses every core.") from None


def _replicates(text: Any, M: int) -> range:
    if text is None:
        return range(M)
    first, _, last = str(text).partition("-")
    if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) < M):
        raise InputError(f"replicates must be FIRST-LAST within 0-{M - 1}, not '{text}'.")
    return range(int(first), int(last) + 1)
