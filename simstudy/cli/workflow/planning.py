"""The planning of a Snakemake run: from its config to a study, and the study's division into jobs.

A case is a data-generating process with one value of every setting. Cases are put in groups. Each group has a pilot
job, which measures time and memory, and a job for each shard (a range of replicates), which leaves a marker file when
done. Planning tries the first case on a trial data set and rechecks stored rows, but leaves truths to the pilots.
"""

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
from simstudy.study.execute import memory, preflight
from simstudy.study.execute.recheck import Rechecker
from simstudy.study.spec.compose import WHOLE
from simstudy.study.spec.configure import configure
from simstudy.study.spec.parts import Truth, digest
from simstudy.study.spec.plan import Study
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.observations import warnings_by_case
from simstudy.study.store.preview import check_summary
from simstudy.study.store.progress import finished_rows
from simstudy.study.store.records import Request, case_folder, read_requests

# Snakemake 8.17 and later refuse one-letter keys in --config.
LONG_NAMES = {"n_replicates": "M", "sample_size": "N", "n_resamples": "R"}
DEFAULT_SHARD = 250  # replicates in each job
DEFAULT_CASES_PER_JOB = 8


def planned(config: Mapping[str, Any], typed: Sequence[str] = ()) -> tuple[Plan, Study]:
    """Return the plan of the jobs and the study that Snakemake's config describes.

    A config with only the keys of `reproduce`, `shard` and `cases_per_job` reproduces the paper. With any other key, it
    runs and reports a study. `typed` are the words after --config, from which Snakemake made `config`.
    """
    keys = _run_keys(_restore_typed_text(config, typed))
    shard = values.whole_number("shard", keys.pop("shard", DEFAULT_SHARD), least=1)
    per_job = values.whole_number("cases_per_job", keys.pop("cases_per_job", DEFAULT_CASES_PER_JOB), least=1)
    to = keys.pop("to", None)
    data = keys.pop("data", None)
    is_paper = keys.keys() <= set(paper.KEYS)
    if data is not None and not is_paper:
        raise InputError(f"data= belongs to the paper's study, whose other keys are {', '.join(paper.KEYS)}.")
    report_keys = keys | {"data": data, "recheck": False} if is_paper else {}
    study = _checked_study(paper.study_keys(keys) if is_paper else keys)
    check_summary(study)
    study = dataclasses.replace(Rechecker().rechecked(study), recheck=False)  # once, and not in each job
    report_keys["to"] = Path(str(to)).expanduser() if to else study.out / ("paper" if is_paper else "report")
    report_keys = {key: _comma_separated(value) for key, value in report_keys.items() if value is not None}

    groups = _groups(study, per_job)
    # The groups' names leave these out, though they change the report.
    truths_and_exclusions = [
        [case.truth and dataclasses.asdict(case.truth), case.exclude_failed] for case in study.cases
    ]
    plan = Plan(
        folder=str(study.out / "snakemake"),
        groups=groups,
        M=study.M,
        shard=shard,
        worker_estimate=max(map(memory.worker_memory, study.cases)),
        runner_estimate=memory.BYTES_PER_PROCESS,
        rows=study.M * sum(len(case.series) for case in study.cases),
        is_paper=is_paper,
        report_keys=report_keys,
        report_digest=digest(
            str(study.out),
            groups,
            truths_and_exclusions,
            study.M,
            study.timeout,
            report_keys,
            _summary_description(study),
        ),
    )
    return plan, study


def _summary_description(study: Study) -> list[Any]:
    """Describe the summary that a study asks for, with the code of the user's measures, for the report's digest."""
    keys = study.summary_keys
    targets = (target for target in (keys.measures or {}).values() if isinstance(target, str))
    return [keys.in_use, [loading.find_function(target, keys.folder).code for target in targets]]


def _run_keys(config: Mapping[str, Any]) -> dict[str, Any]:
    """Turn Snakemake's config into keys of `run`, and refuse those that do not apply under Snakemake."""
    for key in {"target_mcse", "replicates", "n_jobs"} & config.keys():
        raise InputError(f"{key} does not apply under Snakemake, which divides the work itself. Leave it out.")
    for long, short in LONG_NAMES.items():
        if long in config and short in config:
            raise InputError(f"{long} is another name for {short}. Give one of them.")
    keys = {}
    for key, value in config.items():
        is_one_structure = key in WHOLE and not isinstance(value, str)  # such as a dict of truths
        keys[LONG_NAMES.get(key, key)] = _parse_nested(key, value) if is_one_structure else _as_text(key, value)
    return keys


def _restore_typed_text(config: Mapping[str, Any], typed: Sequence[str]) -> dict[str, Any]:
    """Put back the text that the user typed for each value that Snakemake read as a number.

    Snakemake would turn out=2026_01 into 202601.
    """
    texts = {key: text for key, _, text in (word.partition("=") for word in typed)}
    return {key: texts.get(key, value) if isinstance(value, int | float) else value for key, value in config.items()}


def _as_text(name: str, value: Any) -> Any:
    """Return a config value in the form in which `simstudy run` would get it from a command line.

    For example, ["a", "b"] becomes "[a,b]". A string only has its range() written out, since only a key's default tells
    whether 1.10 is a number. Other lists go to `_parse_nested`.
    """
    if isinstance(value, Mapping):
        return {key: _as_text(key, item) for key, item in value.items()}
    if isinstance(value, list) and value and all(isinstance(item, str) and "," not in item for item in value):
        return f"[{','.join(value)}]"
    return expanded(name, value) if isinstance(value, str) else _parse_nested(name, value)


def _parse_nested(name: str, value: Any) -> Any:
    """Parse the text inside a config value, since Snakemake leaves numbers within brackets as text."""
    if isinstance(value, Mapping):
        return {key: _parse_nested(key, item) for key, item in value.items()}
    if isinstance(value, list):
        return [_parse_nested(name, item) for item in value]
    return values.parse(expanded(name, value) if isinstance(value, str) else value)


def _comma_separated(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def _checked_study(keys: Mapping[str, Any]) -> Study:
    """Configure the study, and refuse what Snakemake's jobs cannot run."""
    study = configure(keys, DOMAINS)
    if study.target_mcse is not None or study.to_compute != range(study.M):
        raise InputError("target_mcse and replicates do not apply under Snakemake. Take them out of the study file.")
    if any(component.live for case in study.cases for component in case.components):
        raise InputError("Snakemake's jobs cannot be passed a Python function. Name it as file.function.")
    # One case shows most mistakes before anything is submitted. The pilots check the others, and draw the truths.
    first = study.cases[0]
    without_truth = dataclasses.replace(first, truth=Truth("unknown"))
    preflight.check(without_truth, list(read_requests(case_folder(study.out, first), DOMAINS)))
    return study


def _groups(study: Study, size: int) -> dict[str, list[int]]:
    """Put the cases in groups of at most `size`, and return each group's positions by the name of its folder.

    A group has cases of one model and of similar N, which need similar resources and may share their fits.
    """
    by_model = defaultdict(list)
    for position, case in sorted(enumerate(study.cases), key=lambda pair: pair[1].settings["N"]):
        folder_name = re.sub(r"[^A-Za-z0-9_-]", "_", case.settings["model"])[:100]
        by_model[folder_name].append(position)
    groups = {}
    for model, positions in by_model.items():
        for start in range(0, len(positions), size):
            members = positions[start : start + size]
            # Named after the settings and code but not M, so that a larger M keeps the shards already done.
            key = digest(sorted(series.key for position in members for series in study.cases[position].series))
            groups[f"{key}/{model}"] = members
    return groups


def warn_of_stored_rows(study: Study) -> None:
    """Print the warnings that jobs have recorded about the study's rows, which otherwise only their logs show."""
    requests = [Request(case_folder(study.out, case), case, Truth("unknown"), 0) for case in study.cases]
    entries = {request.case.key: [Entry(request, series) for series in request.case.series] for request in requests}
    for warning in dict.fromkeys(warning for warnings in warnings_by_case(entries).values() for warning in warnings):
        messages.note(warning)


def forget_what_is_lost(plan: Plan, study: Study) -> None:
    """Delete the markers and pilot files of jobs whose rows or truth are no longer stored.

    Snakemake sees only those files, so this makes it run the jobs again.
    """
    for group, positions in plan.groups.items():
        shards = plan.shards(group)
        for case in (study.cases[position] for position in positions):
            if not any(read_requests(case_folder(study.out, case), DOMAINS)):
                Path(plan.folder, group, "pilot.json").unlink(missing_ok=True)
            done, damaged = finished_rows(study, case, range(study.M))
            for shard in damaged:
                messages.note(f"{shard.damage} It will be recomputed.")
            for marker, replicates in shards.items():
                if not done[:, replicates.start : replicates.stop].all():
                    Path(marker).unlink(missing_ok=True)
