"""Which estimands, estimators, methods and options go together. What does not is refused by name."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.estimators import estimator_behind
from simstudy.causal.methods import MethodKeys, MethodTable
from simstudy.causal.options import OPTIONAL_KEYS, SCORE_KEYS, Options
from simstudy.causal.simulation.sampler import OFFERED_IF_SET
from simstudy.inference.spec import EVERY_OPTION, MethodSpec
from simstudy.study.spec.methods import MethodEntry


class Row(NamedTuple):
    estimand: str
    estimator: str
    method: MethodEntry


def supported_rows(
    keys: MethodKeys, options: Options, methods: Sequence[MethodEntry], table: MethodTable, chosen: bool
) -> list[Row]:
    """List what is to be estimated. A method that does not apply is refused if it was `chosen`, or else left out."""
    specs, usable = table.by_id, []
    for method in methods:
        spec = specs[method.target] if method.is_built_in else None
        estimands = _estimands(method, spec)
        if chosen and not set(keys.estimand) & set(estimands):
            only = " and ".join(estimands)
            raise InputError(f"{method.name} estimates only the {only}. Choose another method or estimand.")
        refused = _refused(spec.refuses, options) if spec else None
        if refused and chosen:
            raise InputError(f"{method.name} does not work with {refused}. Choose another method, or leave that out.")
        if not refused:
            own_estimator = spec.estimator if spec else method.about.get("_estimator_", method.name)
            usable.append((method, estimands, [str(own_estimator)] if own_estimator else keys.estimator))

    rows = [
        Row(estimand, estimator, method)
        for estimand in keys.estimand
        for method, estimands, estimators in usable
        if estimand in estimands
        for estimator in estimators
    ]
    for estimand in keys.estimand:
        if all(row.estimand != estimand for row in rows):
            raise InputError(f"None of these methods estimates the {estimand}. Add one that does.")
    built_in = [row for row in rows if row.method.is_built_in]
    _check_estimators(built_in, options)
    if ignored := _refused(_unused_keys(built_in, options), options):
        raise InputError(f"{ignored} is given, but no chosen estimator uses it. Add estimator=dr, or leave it out.")
    return rows


def _estimands(method: MethodEntry, spec: MethodSpec | None) -> list[str]:
    possible = spec.estimands if spec and spec.estimands else ESTIMANDS
    return values.choices("_estimands_", method.about.get("_estimands_", possible), ESTIMANDS)


def _refused(refuses: Collection[str], options: Options) -> str | None:
    """Return the first option in use that is listed, as the user would write it."""
    for key, value in options.extensions.items():
        if key in refuses or EVERY_OPTION in refuses:
            return f"{key}={value}" if isinstance(value, str | int | float) else key
    return None


def _check_estimators(rows: Sequence[Row], options: Options) -> None:
    for estimand, label, _ in rows:
        estimator, tilted = estimator_behind(label), ESTIMANDS[estimand].is_tilted
        refused = _refused([*estimator.refuses, *(SCORE_KEYS if estimator.calibrated else ())], options)
        if refused := refused or (f"estimand={estimand}" if tilted and "tilted" in estimator.refuses else None):
            raise InputError(f"estimator={label} does not work with {refused}. Use estimator=dr, or leave that out.")
        if tilted and options.ps_learner is not None:
            raise InputError(
                f"estimand={estimand} does not work with ps_learner: the population itself depends on the scores, and "
                "the variance could not allow for that. Use outcome_learner alone, or another estimand."
            )


def _unused_keys(rows: Sequence[Row], options: Options) -> list[str]:
    """List the options that would change none of these built-in methods' numbers, nor reach a user's own method."""
    if not rows:
        return [key for key in OPTIONAL_KEYS if key not in OFFERED_IF_SET]
    estimators = [estimator_behind(row.estimator) for row in rows]
    uses_scores = any(one.reweights for one in estimators) or any(ESTIMANDS[row.estimand].is_tilted for row in rows)
    unused = [] if uses_scores or options.trim else SCORE_KEYS
    return unused if any(one.regresses for one in estimators) else [*unused, "outcome_model"]
