"""Treatment effects from a user's own data, by the same code as the simulations."""

import dataclasses
import functools
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from simstudy.analysis.cohort import ARMS, select_cohort
from simstudy.analysis.diagnostics import diagnose, small_sample_advice
from simstudy.analysis.identification import check_identified
from simstudy.analysis.result import Result
from simstudy.analysis.settings import check_settings
from simstudy.analysis.working_models import WorkingModels
from simstudy.base.arrays import keep_freed_memory
from simstudy.base.errors import InputError
from simstudy.base.files import writable_folder
from simstudy.base.streams import stream
from simstudy.causal.fits import Fits
from simstudy.causal.outcome_models import LogisticOutcome
from simstudy.causal.problem import ESTIMATORS, Arms, Problem
from simstudy.inference.inference import Context, attempt
from simstudy.io import read_table
from simstudy.study import plugins

Data: TypeAlias = pd.DataFrame | str | os.PathLike[str]

MANY_FAILED_RESAMPLES = 0.01
EXPLANATIONS = {
    "infeasible_balance": "no positive weights balance these terms exactly. Use fewer terms, or estimator=dr",
    "resamples_failed": "resamples had no estimate. Use methods=sandwich, or a simpler model",
    "too_few_rows": "TMLE's bounds on the propensity score need at least 15 rows. Use another method",
}


def estimate(
    data: Data,
    treatment: str | None = None,
    outcome: str | None = None,
    covariates: Sequence[str] | str | None = None,
    **keys: Any,
) -> Result:
    """Estimate the effect of `treatment` on `outcome` in a DataFrame or a file.

    By default: the doubly robust ATT and ATC with sandwich standard errors. The other keys are those of
    `simstudy estimate`, such as `ps_formula`, `outcome_formula`, `estimand`, `methods` and `out`.
    Raises `InputError` if the data cannot give an answer.
    """
    result = analyse(data, {"treatment": treatment, "outcome": outcome, "covariates": covariates, **keys})
    for warning in result.warnings:
        warnings.warn(warning, stacklevel=2)
    return result


def analyse(data: Data, keys: Mapping[str, Any], reproducing: bool = False) -> Result:
    settings = check_settings(keys)
    cohort = select_cohort(read_table(data, settings.reading), settings)
    out = None if keys.get("out") is None else writable_folder("out", keys["out"])
    fits = Fits(Arms(cohort.z))
    keep_freed_memory()
    with np.errstate(all="ignore"):
        models = WorkingModels(cohort, settings, fits.arms)
        check_identified(models, fits)
        rows = _estimates(models, fits)
        diagnostics = diagnose(models, fits)

    notes = [*cohort.notes, *dict.fromkeys(models.notes)]
    cautions = [*diagnostics.warnings, *_outcome_warnings(models, fits)]
    if settings.covariates is None and not settings.formulas.keys() - {"tmle_formula"}:
        cautions.append("No covariates were named, so the propensity and outcome models are unadjusted.")
    if keys.get("covariates") is not None and settings.covariates is None:
        notes.append("covariates was not used, because both models have a formula.")
    for row in rows.itertuples():
        name = f"{row.estimand}, {row.estimator}, {row.method}"
        if row.status != "ok":
            cautions.append(f"{name} failed: {_explain(row)}.")
            continue
        if row.message:
            cautions.append(f"{name}: {row.message}")
        if row.failed_resamples:
            many = row.failed_resamples > MANY_FAILED_RESAMPLES * settings.R
            text = f"{name}: {row.failed_resamples} of {settings.R} resamples failed and were left out."
            (cautions if many else notes).append(text + " With so many, the interval is unreliable." * many)
    if not reproducing and rows["method"].str.endswith("_published").any():
        cautions.append("The _published methods repeat the paper's departures from its formulas. Use the plain ones.")
    if "bootstrap_t" not in set(rows["method"]):
        notes += small_sample_advice(diagnostics.weights)

    result = Result(rows, models, diagnostics, notes, cautions)
    if out is not None:
        result.save(out)
    return result


def _estimates(models: WorkingModels, fits: Fits) -> pd.DataFrame:
    settings = models.settings
    wanted = [
        (
            estimator,
            method,
            models.problem(estimand, ESTIMATORS["weighting" if method.own_estimator else estimator]),
        )
        for estimand in settings.estimands
        for method in settings.methods
        for _, estimator in method.scenarios([estimand], settings.estimators)
    ]
    problems = list(dict.fromkeys(problem for _, _, problem in wanted))
    context = Context(fits, problems, settings.R, settings.level, functools.partial(stream, settings.seed, "estimate"))
    rows = pd.DataFrame(
        {"estimand": problem.estimand, "estimator": estimator, "method": method.name}
        | dataclasses.asdict(attempt(plugins.load(method.component), problem, context, method.component.options))
        for estimator, method, problem in wanted
    )
    if (rows["status"] != "ok").all():
        raise InputError(f"No estimate could be computed: {_explain(next(rows.itertuples()))}.")
    return rows


def _explain(row: Any) -> str:
    return EXPLANATIONS.get(row.status, f"{row.status} {row.message}".strip() + ". Try a simpler model")


def _outcome_warnings(models: WorkingModels, fits: Fits) -> Iterator[str]:
    problems: list[Problem] = [
        models.problem(estimand, estimator)
        for estimand in models.settings.estimands
        for estimator in models.estimators
        if estimator.regresses
    ]
    fitted = [(arm, fits.outcome_model(problem, arm)) for problem in problems for arm in problem.imputed_arms]
    for arm in sorted({arm for arm, m in fitted if isinstance(m, LogisticOutcome) and not m.fit.converged[0]}):
        yield (
            f"Some or all {ARMS[arm]} rows get a fitted risk of exactly 0 or 1, because events or non-events are too "
            "rare among them. The SE may be too small. Try fewer terms, or outcome_model=linear."
        )
