"""Turning a user's keys into a checked `Study`. Bad input is refused here, before any row is computed.

A study consists of *cases*: each is a data generator with one value of every setting. A case has *series*, each of
which is one method's results over all replicates. `domains` are the kinds of study, such as general and causal.
"""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.base import messages
from simstudy.base.commands import command_line
from simstudy.base.errors import InputError
from simstudy.study.code.loading import CALLER_STATE
from simstudy.study.code.needs import Needs
from simstudy.study.code.payload import RUNS_UNGUARDED
from simstudy.study.spec.cases import CaseBuilder
from simstudy.study.spec.compose import Composition, compose
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.plan import Case, Study
from simstudy.study.spec.size import checked_replicates
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.spec.tree import Config

# The command is stored with the results. These keys are left out of it, since they change no row.
NOT_IN_THE_COMMAND = ("M", "replicates", "target_mcse", "executor", "retry", "recheck", *SummaryKeys.declared())


def configure(keys: Mapping[str, Any], domains: Domains, is_run: bool = True) -> Study:
    """Check the keys of a run, and return the plan of its study."""
    with messages.without_repeats():
        composition = compose(keys, domains)
        replicates = checked_replicates(composition, domains, is_run)
        study = plan_study(composition, composition.configs(), keys, domains, replicates)
    return dataclasses.replace(study, cases=merged_cases(study.cases))


def plan_study(
    composition: Composition, configs: list[Config], keys: Mapping[str, Any], domains: Domains, replicates: int = 0
) -> Study:
    """Plan a study with one case for each of these configs, unless `replicates` of each make too many rows."""
    run_keys = RunKeys.parsed(configs[0])
    if run_keys.replicates is not None and run_keys.target_mcse is not None:
        raise InputError("target_mcse needs all replicates in one run. Leave out replicates or target_mcse.")
    if run_keys.replicates is not None and run_keys.replicates.stop > run_keys.M:
        raise InputError(f"replicates must be FIRST-LAST within 0-{run_keys.M - 1}, not '{configs[0]['replicates']}'.")
    for name in RunKeys.declared():
        if any(config[name] is not configs[0][name] and config[name] != configs[0][name] for config in configs):
            raise InputError(f"The config files give {name} several values. Set {name}= for all, or run each apart.")

    with CALLER_STATE:
        builder = CaseBuilder(configs, composition.domain, domains, run_keys, composition.folder)
        cases = tuple(builder.cases(replicates))

    if run_keys.timeout is not None and all(series.component.built_in for case in cases for series in case.series):
        raise InputError("timeout limits your own methods, and this study has none. Leave it out.")
    if builder.payload is None:
        for name in run_keys.in_use.keys() & {"timeout", "executor"}:
            raise InputError(
                f"{name} needs a worker process, but {builder.why_no_payload}. Mend that, or leave it out."
            )
        messages.note(RUNS_UNGUARDED.format(builder.why_no_payload))
    components = (component for case in cases for component in case.components)
    needs = None if run_keys.executor is None else Needs.of(builder.hashers, components, cases[0].inputs)
    command_keys = {key: value for key, value in keys.items() if key.partition(".")[0] not in NOT_IN_THE_COMMAND}
    command = "" if builder.has_objects else command_line("run", command_keys)
    summary_keys = composition.summary_keys
    if isinstance(run_keys.target_mcse, dict):
        summary_keys = summary_keys.with_measures(run_keys.target_mcse)
    return Study(
        **vars(run_keys),
        cases=cases,
        domains=domains,
        summary_keys=summary_keys,
        command=command,
        payload=builder.payload,
        needs=needs,
    )


def merged_cases(cases: Iterable[Case]) -> tuple[Case, ...]:
    """Merge the cases that have the same key (a digest of settings and code) into one case with all their series.

    A sweep over a method's option gives such cases, since the option is no part of a case's key.
    """
    by_key: dict[str, Case] = {}
    for case in cases:
        if earlier := by_key.get(case.key):
            series_by_key = {series.key: series for series in (*earlier.series, *case.series)}
            case = dataclasses.replace(earlier, series=tuple(series_by_key.values()))
        by_key[case.key] = case
    return tuple(by_key.values())
