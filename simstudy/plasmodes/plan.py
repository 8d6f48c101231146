"""Translating the keys of `plasmode` into those of an ordinary study, which `run` or `solve` can compute.

A plasmode simulates data like an analyst's file. Its *worlds* are its two models of the outcome: the analyst's own
("fitted") and a richer one ("flexible"). A *case* is one setting of the simulation. The study has cases for each world
and each true effect, and each case has a *process*, the `Plasmode` that draws its data sets. A *learner* is a
machine-learning model that the analyst uses in place of a regression.
"""

import functools
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simstudy.analysis.analysis import Analysis
from simstudy.analysis.cohort import select_cohort
from simstudy.analysis.identification import check_identified
from simstudy.analysis.notes_and_warnings import cohort_notes, unadjusted_model_warnings
from simstudy.analysis.settings import DATA_KEYS, READ_KEYS, check_settings
from simstudy.base import limits, values
from simstudy.base.errors import InputError
from simstudy.causal.estimators import LEARNERS
from simstudy.causal.methods import MethodKeys, MethodTable
from simstudy.causal.options import Options
from simstudy.io import read_table
from simstudy.plasmodes.cohort_columns import population_of
from simstudy.plasmodes.likeness import FileStandardErrors, file_standard_errors
from simstudy.plasmodes.population import FITTED, SUPPLIED_SCORES, WORLDS, Population
from simstudy.plasmodes.process import Plasmode
from simstudy.plasmodes.world_notes import world_notes
from simstudy.study.solve.question import checked_range
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.summary_keys import SummaryKeys

DEFAULT_METHODS = ("sandwich", "sandwich_adjusted")
MEASURES = ("signed_bias", "power")  # always reported, beside any that the user asks for
FILE_KEYS = (*DATA_KEYS, *READ_KEYS)
WORLD_KEYS = ("outcome_model", "scale", "trim", "ps_column", "ps_model")  # options that a world depends on
STUDY_KEYS = (
    *("N", "R", "seed", "level", "null_value", "methods", "method", "exclude_failed"),
    *(name for group in (RunKeys, SummaryKeys, MethodKeys, Options) for name in group.declared()),
)
REFUSED = {  # the keys of `estimate` that a plasmode cannot take, each with the reason
    "cluster": "It draws rows independently, so its intervals would look better than they are with clusters.",
    "survey_weights": "It does not know how the survey was sampled, and so cannot repeat that.",
    "tmle_formula": "Its TMLE has the treatment and the outcome model's terms.",
}


class PlasmodePlan(NamedTuple):
    """The study that a plasmode runs, and what was learned from the file in planning it."""

    keys: dict[str, Any]  # the keys to give to `run` or `solve`
    notes: list[str]  # on the file and its worlds
    file_ses: FileStandardErrors | None  # None with a learner, since these are the SEs of regressions


def plan(given: Mapping[str, Any], methods: MethodTable) -> PlasmodePlan:
    """Read the file, fit its worlds, and return the plan of the study.

    Data that `estimate` would refuse are refused, as are the keys and true effects that a plasmode cannot take.
    """
    keys = {key: value for key, value in given.items() if value is not None}
    _check_keys(keys)
    worlds = values.choices("world", keys.pop("world", WORLDS), WORLDS)
    has_learner = any(values.parse(keys.get(name)) is not None for name in LEARNERS)
    keys.setdefault("estimator", ["dr"] if has_learner else ["dr", "dr_spline"])

    analysis = _analyse_file(keys, methods)
    file_ses = file_standard_errors(analysis)
    population = population_of(analysis)
    if population.scale == "odds_ratio" and not np.isin(population.y, (0, 1)).all():
        raise InputError("A plasmode with scale=odds_ratio needs an outcome of 0 and 1. Use scale=ratio.")
    effects = _true_effects(keys.pop("true_effect", FITTED), population.scale)
    cases = list(_case_parameters(worlds, effects, analysis.settings.estimands))
    limits.check_values(cases, "world × true_effect × estimand")
    for parameters in cases:  # building each process refuses a true effect that is out of reach
        try:
            Plasmode(population, **parameters)
        except InputError as error:
            raise InputError(f"{error}.") from error

    study_keys = {"N": len(population.z), "methods": DEFAULT_METHODS}
    study_keys |= {key: value for key, value in keys.items() if key not in ("data", *FILE_KEYS)}
    study_keys |= {"ps_column": SUPPLIED_SCORES} if population.ps_model is None else {}
    study_keys |= {
        "process": functools.partial(Plasmode, population),
        "scenarios": cases,
        "model": "plasmode",
        "effect": re.sub(r"[^\w .-]", "_", f"{analysis.cohort.treatment} on {analysis.cohort.outcome}"),
        "working": _working_formulas(population),
        "measures": [list(MEASURES), keys.get("measures")],
    }
    notes = [
        *cohort_notes(analysis),
        *unadjusted_model_warnings(analysis),
        *world_notes(population, worlds, has_learner),
    ]
    return PlasmodePlan(study_keys, notes, None if has_learner else file_ses)


def _check_keys(keys: Mapping[str, Any]) -> None:
    """Refuse unknown keys, keys that a plasmode cannot take, and several values of a key that shapes the worlds."""
    if "data" not in keys:
        raise InputError("Name your file with data=. `simstudy plasmode --help` lists the keys.")
    for key, reason in REFUSED.items():
        if values.parse(keys.get(key)) is not None:
            raise InputError(f"A plasmode does not work with {key}. {reason} docs/plasmode.md says what to do.")
    if isinstance(values.parse(keys.get("folds")), str):
        raise InputError("A plasmode does not work with a column of folds. Give folds a number.")
    if keys.keys() & {"vary", "between", "goal"}:
        raise InputError("vary, between and goal are keys of solve. Give the same keys to solve in place of plasmode.")
    sections = (key.lstrip("+").partition(".")[0] for key in keys)
    values.reject_other_keys(sections, ["data", "true_effect", "world", *FILE_KEYS, *STUDY_KEYS])
    for key in WORLD_KEYS:
        if key != "ps_column" and isinstance(values.parse(keys.get(key)), list):
            raise InputError(f"A plasmode takes one {key}, since its worlds depend on it. Run each apart.")


def _analyse_file(keys: Mapping[str, Any], methods: MethodTable) -> Analysis:
    """Set up the file's analysis and check that its estimands are identified.

    Any learners are ignored, since the worlds are built from regressions.
    """
    needed = (*FILE_KEYS, *WORLD_KEYS, "estimand", "estimator")
    settings = check_settings({key: keys[key] for key in needed if key in keys}, methods)
    cohort = select_cohort(read_table(keys["data"], settings.reading), settings)
    with np.errstate(all="ignore"):
        analysis = Analysis(cohort, settings)
        check_identified(analysis)
    return analysis


def _true_effects(given: Any, scale: str) -> list[float | None]:
    """Check the value of `true_effect`, and return the distinct effects, with None for a world's fitted effect."""
    parsed = values.parse(given)
    listed = parsed if isinstance(parsed, list) else [parsed]
    if not listed or not all(effect == FITTED or values.is_number(effect) for effect in listed):
        raise InputError(f"true_effect must be one or more numbers, or the word {FITTED}, not '{given}'.")
    if scale != "difference" and any(effect != FITTED and effect <= 0 for effect in listed):
        raise InputError(f"With scale={scale}, true_effect is a ratio, so it must be positive. No effect is 1.")
    return list(dict.fromkeys(None if effect == FITTED else float(effect) for effect in listed))


def _case_parameters(worlds: list[str], effects: list[float | None], estimands: list[str]) -> Iterator[dict[str, Any]]:
    """Yield the parameters of `Plasmode` for each case.

    A true effect is made by one shift of the treated outcomes, which cannot give two estimands the same value. So each
    estimand gets a case of its own.
    """
    for world in worlds:
        for effect in effects:
            if effect is None:
                yield {"world": world}
            else:
                yield from ({"world": world, "true_effect": effect, "estimand": name} for name in estimands)


def _working_formulas(population: Population) -> dict[str, str]:
    """Return the formulas of the analyst's models for a drawn data set. TMLE has the same terms as in `estimate`."""
    propensity = " + ".join(population.propensity_terms) or "1"
    outcome = " + ".join(population.outcome_terms) or "1"
    pooled = " + ".join(["Z", *population.outcome_terms])
    return {"propensity": propensity, "outcome": outcome, "tmle": pooled, "tmle_published": outcome}


def plan_to_solve(given: Mapping[str, Any], methods: MethodTable) -> PlasmodePlan:
    """Return the plan of a plasmode for `solve`, which seeks the N or other value at which a measure meets a goal.

    The keys of `solve` itself, such as `vary` and `goal`, are among those given, and stay among the plan's keys.
    """
    keys = dict(given)
    question = {name: keys.pop(name) for name in ("vary", "between", "measure", "goal") if name in keys}
    if question.get("vary") not in (None, "N", "R", "true_effect") and "." not in str(question["vary"]):
        raise InputError(f"A plasmode cannot vary {question['vary']}. Vary N or true_effect.")
    if question.get("vary") != "true_effect":
        study_keys, notes, file_ses = plan(keys, methods)
        return PlasmodePlan(study_keys | question, notes, file_ses)
    ends = checked_range(question.get("between"), "true_effect")
    # Planning for both ends of the range refuses an end that is out of reach.
    study_keys, notes, file_ses = plan(keys | {"true_effect": list(ends)}, methods)
    # Keep one case for each world and estimand, and leave its true effect for `solve` to set.
    at_one_end = (case for case in study_keys["scenarios"] if case["true_effect"] == ends[0])
    study_keys["scenarios"] = [{"world": case["world"], "estimand": case["estimand"]} for case in at_one_end]
    return PlasmodePlan(study_keys | question | {"between": list(map(float, ends))}, notes, file_ses)
