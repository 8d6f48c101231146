"""Which estimands, estimators, methods and options go together. What does not is refused by name."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.estimators import ESTIMATORS, estimator_behind
from simstudy.causal.options import Options
from simstudy.study.spec import conf
from simstudy.study.spec.methods import MethodEntry, method_entry


class Row(NamedTuple):
    estimand: str
    estimator: str
    method: MethodEntry


def supported_rows(config: Mapping[str, Any], methods: Sequence[MethodEntry], options: Options) -> list[Row]:
    """Default methods that do not apply are left out; chosen ones are refused."""
    estimands = values.choices("estimand", config["estimand"], ESTIMANDS)
    estimators = values.choices("estimator", config["estimator"], ESTIMATORS)
    for key in config["given"]:  # a bad option is refused even if no chosen method has it
        for name, entry in config["method"].items():
            if key.startswith("wild.") and key.removeprefix("wild.") in entry and conf.is_built_in(entry["_target_"]):
                method_entry(name, name, config["method"])

    usable, chosen = [], "methods" in config["given"]
    for method in methods:
        if chosen and not set(estimands) & set(_estimands(method)):
            only = " and ".join(_estimands(method))
            raise InputError(f"{method.name} estimates only the {only}. Choose another method or estimand.")
        refused = _refused(conf.traits(method.target).get("refuses", ()) if method.is_built_in else (), options)
        if refused and chosen:
            raise InputError(f"{method.name} does not work with {refused}. Choose another method, or leave that out.")
        if not refused:
            usable.append(method)

    rows = [
        Row(estimand, estimator, method)
        for estimand in estimands
        for method in usable
        if estimand in _estimands(method)
        for estimator in _own_estimator(method) or estimators
    ]
    for estimand in estimands:
        if all(row.estimand != estimand for row in rows):
            raise InputError(f"None of these methods estimates the {estimand}. Add one that does.")
    _check_estimators([row for row in rows if row.method.is_built_in], options)
    return rows


def _estimands(method: MethodEntry) -> list[str]:
    return values.choices("_estimands_", method.about.get("_estimands_", ESTIMANDS), ESTIMANDS)


def _own_estimator(method: MethodEntry) -> list[str]:
    """The label of its point estimate, if it brings one."""
    own = (
        conf.traits(method.target).get("estimator")
        if method.is_built_in
        else method.about.get("_estimator_", method.name)
    )
    return [str(own)] if own else []


def _refused(refuses: Sequence[str], options: Options) -> str | None:
    """The first option in use that is listed, as a key or as key=value."""
    for key, value in options.in_use.items():
        setting = f"{key}={value}" if isinstance(value, str | int | float) else key
        if key in refuses or setting in refuses:
            return setting
    return None


def _check_estimators(rows: Sequence[Row], options: Options) -> None:
    for estimand, label, _ in rows:
        refuses, tilted = estimator_behind(label).refuses, ESTIMANDS[estimand].is_tilted
        if refused := _refused(refuses, options) or (
            f"estimand={estimand}" if tilted and "tilted" in refuses else None
        ):
            raise InputError(f"estimator={label} does not work with {refused}. Use estimator=dr, or leave that out.")
        if tilted and options.ps_learner is not None:
            raise InputError(
                f"estimand={estimand} does not work with ps_learner: the population itself depends on the scores, and "
                "the variance could not allow for that. Use outcome_learner alone, or another estimand."
            )
    estimators = [estimator_behind(row.estimator) for row in rows]
    uses_scores = any(one.reweights for one in estimators) or any(ESTIMANDS[row.estimand].is_tilted for row in rows)
    unused = {
        "outcome_model=poisson": bool(rows) and not any(one.regresses for one in estimators),
        "ps_column": bool(rows) and not (uses_scores or options.trim),
        **dict.fromkeys(("ps_learner", "outcome_learner"), not rows),
    }
    if ignored := _refused([key for key, is_unused in unused.items() if is_unused], options):
        raise InputError(f"{ignored} is given, but no chosen estimator uses it. Add estimator=dr, or leave it out.")
