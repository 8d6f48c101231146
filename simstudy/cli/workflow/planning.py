"""From Snakemake's config to a study, and its division into jobs. No truth is drawn and no method is run."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy.api.domains import DOMAINS
from simstudy.base import messages, values
from simstudy.base.errors import InputError
from simstudy.cli.hydra_syntax import expanded
from simstudy.cli.workflow.plan import Plan
from simstudy.paper import study as paper
from simstudy.study.code import loading
from simstudy.study.execute import preflight
from simstudy.study.spec.compose import WHOLE
from simstudy.study.spec.configure import configure
from simstudy.study.spec.parts import Truth, digest
from simstudy.study.spec.plan import Study
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.observations import warnings_by_case
from simstudy.study.store.preview import check_summary
from simstudy.study.store.progress import stored
from simstudy.study.store.records import Request, case_folder, read_requests

# Snakemake 8.17 and later refuse one-letter keys in --config.
LONG_NAMES = {"n_replicates": "M", "sample_size": "N", "n_resamples": "R"}
DEFAULT_SHARD, DEFAULT_CASES_PER_JOB = 250, 8


def planned(config: Mapping[str, Any], typed: Sequence[str] = ()) -> tuple[Plan, Study]:
    """With the keys of `reproduce` it reproduces the paper; with any other key it runs and reports a study.

    `typed` are the words after --config, of which Snakemake has made `config`.
    """
    keys = _keys(_as_typed(config, typed))
    shard = values.whole_number("shard", keys.pop("shard", DEFAULT_SHARD), least=1)
    per_job = values.whole_number("cases_per_job", keys.pop("cases_per_job", DEFAULT_CASES_PER_JOB), least=1)
    to, data = keys.pop("to", None), keys.pop("data", None)
    is_paper = keys.keys() <= set(paper.KEYS)
    if data is not None and not is_paper:
        raise InputError(f"data= belongs to the paper's study, whose other keys are {', '.join(paper.KEYS)}.")
    report_keys = keys | {"data": data} if is_paper else {}
    study = _checked_study(paper.study_keys(keys) if is_paper else keys)
    check_summary(study)
    report_keys["to"] = Path(str(to)).expanduser() if to else study.out / ("paper" if is_paper else "report")
    report_keys = {key: _text(value) for key, value in report_keys.items() if value is not None}

    groups = _groups(study, per_job)
    given = [[case.truth and dataclasses.asdict(case.truth), case.exclude_failed] for case in study.cases]
    plan = Plan(
        folder=str(study.out / "snakemake"),
        groups=groups,
        M=study.M,
        shard=shard,
        worker_estimate=max(map(preflight.worker_memory, study.cases)),
        runner_estimate=preflight.BYTES_PER_PROCESS,
        rows=study.M * sum(len(case.series) for case in study.cases),
        is_paper=is_paper,
        report_keys=report_keys,
        report_digest=digest(str(study.out), groups, given, study.M, study.timeout, report_keys, _summary_of(study)),
    )
    return plan, study


def _summary_of(study: Study) -> list[Any]:
    """Describe the summary that a study asks for, with the code of its own measures."""
    keys = study.summary_keys
    files = (one for one in (keys.measures or {}).values() if isinstance(one, str))
    return [keys.in_use, [loading.in_a_file(one, keys.folder).code for one in files]]


def _keys(config: Mapping[str, Any]) -> dict[str, Any]:
    for key in {"target_mcse", "replicates", "n_jobs"} & config.keys():
        raise InputError(f"{key} does not apply under Snakemake, which divides the work itself. Leave it out.")
    for long, short in LONG_NAMES.items():
        if long in config and short in config:
            raise InputError(f"{long} is another name for {short}. Give one of them.")
    return {
        LONG_NAMES.get(key, key): _typed(key, v) if key in WHOLE and not isinstance(v, str) else _as_text(key, v)
        for key, v in config.items()
    }


def _as_typed(config: Mapping[str, Any], typed: Sequence[str]) -> dict[str, Any]:
    """Undo Snakemake's reading of single values, which makes 202601 of out=2026_01."""
    texts = {key: text for key, _, text in (word.partition("=") for word in typed)}
    return {key: texts.get(key, v) if isinstance(v, int | float) else v for key, v in config.items()}


def _as_text(name: str, value: Any) -> Any:
    """Leave text as `simstudy run` would get it, since only a key's default tells whether 1.10 is a number."""
    if isinstance(value, Mapping):
        return {key: _as_text(key, item) for key, item in value.items()}
    if isinstance(value, list) and value and all(isinstance(item, str) and "," not in item for item in value):
        return f"[{','.join(value)}]"
    return expanded(name, value) if isinstance(value, str) else _typed(name, value)


def _typed(name: str, value: Any) -> Any:
    """Inside the brackets of a --config value, Snakemake leaves numbers as text."""
    if isinstance(value, Mapping):
        return {key: _typed(key, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_typed(name, item) for item in value]
    return values.parse(expanded(name, value) if isinstance(value, str) else value)


def _text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _checked_study(keys: Mapping[str, Any]) -> Study:
    study = configure(keys, DOMAINS)
    if study.target_mcse is not None or study.to_compute != range(study.M):
        raise InputError("target_mcse and replicates do not apply under Snakemake. Take them out of the study file.")
    if any(part.live for case in study.cases for part in case.components):
        raise InputError("Snakemake's jobs cannot be passed a Python function. Name it as file.function.")
    # One case shows most mistakes before anything is submitted. The pilots check the others, and draw the truths.
    first = study.cases[0]
    preflight.check(
        dataclasses.replace(first, truth=Truth("unknown")), list(read_requests(case_folder(study.out, first), DOMAINS))
    )
    return study


def _groups(study: Study, size: int) -> dict[str, list[int]]:
    """Cases of one model and of like N, which need alike and may share their fits."""
    by_model = defaultdict(list)
    for position, case in sorted(enumerate(study.cases), key=lambda pair: pair[1].settings["N"]):
        by_model[re.sub(r"[^A-Za-z0-9_-]", "_", case.settings["model"])[:100]].append(position)
    groups = {}
    for model, positions in by_model.items():
        for members in (positions[start : start + size] for start in range(0, len(positions), size)):
            # Named after the settings and code but not M, so that a larger M keeps the shards already done.
            key = digest(sorted(series.key for position in members for series in study.cases[position].series))
            groups[f"{key}/{model}"] = members
    return groups


def warn_of_stored_rows(study: Study) -> None:
    """Say what earlier jobs saw of the study's code, since only their logs have it."""
    requests = [Request(case_folder(study.out, case), case, Truth("unknown"), 0) for case in study.cases]
    entries = {one.case.key: [Entry(one, series) for series in one.case.series] for one in requests}
    for warning in dict.fromkeys(warning for of_case in warnings_by_case(entries).values() for warning in of_case):
        messages.note(warning)


def forget_what_is_lost(plan: Plan, study: Study) -> None:
    """Snakemake sees only markers, so remove those whose rows or truth are no longer stored."""
    for group, positions in plan.groups.items():
        shards = plan.shards(group)
        for case in (study.cases[position] for position in positions):
            if not any(read_requests(case_folder(study.out, case), DOMAINS)):
                Path(plan.folder, group, "pilot.json").unlink(missing_ok=True)
            done, damaged = stored(study, case, range(study.M))
            for shard in damaged:
                messages.note(f"{shard.damage} It will be recomputed.")
            for marker, part in shards.items():
                if not done[:, part.start : part.stop].all():
                    Path(marker).unlink(missing_ok=True)
