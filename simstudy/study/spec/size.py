"""Counting a study's rows early enough that one with too many is refused before its plan fills the memory.

The cases of a study may differ in their numbers of series. So those that are not planned yet are taken to have as many
as the smallest of a random sample. The chance that this doubles the true count is under one in a million.
"""

import contextlib
import random
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from simstudy.base import limits
from simstudy.base.errors import InputError
from simstudy.study.code.components import Components
from simstudy.study.spec.compose import Composition
from simstudy.study.spec.domain import Domains, GivenTruth
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.method_options import combination_counts
from simstudy.study.spec.methods import chosen_methods
from simstudy.study.spec.plan import Case
from simstudy.study.spec.tree import Config
from simstudy.study.spec.truth import checked_truth

SAMPLE = 20  # cases
MOST_IN_ORDER = 100  # cases; so few are quick to plan, and their notes and errors then come in the user's order


def checked_replicates(composition: Composition, domains: Domains, is_run: bool = True) -> int:
    """Return the replicates that count for each series, and refuse a study whose keys alone show too many rows.

    M does not count unless the study `is_run`, nor with `target_mcse`, which may stop at its first check.
    """
    configs = [composition.config_at(index) for index in sorted(_shuffled(composition.point_count)[:SAMPLE])]
    run = RunKeys.parsed(composition.config_at(0))
    wanted = run.replicates or range(run.M)
    counts_m = is_run and run.target_mcse is None
    replicates = max(len(wanted[: run.M]) if counts_m else 0, limits.FEWEST_COUNTED)
    components = Components(domains, str(composition.folder))
    fewest = min(_fewest_series(config, composition, components) for config in configs)
    limits.check_rows(composition.case_count * fewest, replicates)
    return replicates


def _fewest_series(config: Config, composition: Composition, components: Components) -> int:
    """Count the series that a config is sure to have, without a call of the user's process or truth function."""

    def without_setup(_use: Any) -> NoReturn:
        raise AssertionError("a domain that is given the truth does not build the process")

    truth: GivenTruth = 1.0  # stands in for a truth that only a call would give, and has the fewest targets
    with contextlib.suppress(InputError):
        truth = checked_truth("truth", config.get("truth"))
    counts: dict[str, int] = {}
    # The error may come from the stand-in for the truth. If it is a real mistake, planning finds it again.
    with contextlib.suppress(InputError):
        methods = chosen_methods(config, composition.domain.methods)
        counts = combination_counts(methods, config["method_options"], components.default)
        scenarios = composition.domain.scenarios(config, methods, truth, without_setup)
        return sum(counts[method.name] for _, method in scenarios.series)
    return min(counts.values(), default=1)


def within_limit(plan: Callable[..., Case], parts: Sequence[tuple[Case, Config, Any]], replicates: int) -> list[Case]:
    """Return `plan(*part)` for each part, which starts with a case without series, unless the rows prove too many."""
    cases: dict[int, Case] = {}
    series: set[str] = set()  # cases that differ only in a method's option have one key, and share the other series
    unplanned = {case.key for case, _, _ in parts}
    sizes: set[int] = set()
    is_large = len(parts) > MOST_IN_ORDER
    for index in _shuffled(len(parts)) if is_large else range(len(parts)):
        case = cases[index] = plan(*parts[index])
        series.update(one.key for one in case.series)
        unplanned.discard(case.key)
        sizes.add(len(case.series))
        is_sampled = is_large and len(cases) >= SAMPLE
        limits.check_rows(len(series) + (min(sizes) * len(unplanned) if is_sampled else 0), replicates)
    return [cases[index] for index in range(len(parts))]


def _shuffled(count: int) -> list[int]:
    """List the positions up to `count` in a fixed random order."""
    return random.Random(0).sample(range(count), count)
