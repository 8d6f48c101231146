"""Refusing an estimand when part of its target population has nobody like it in the other arm."""

import numpy as np
import pandas as pd

from simstudy.analysis.cohort import ARMS, is_factor, listing
from simstudy.analysis.model_matrix import ModelMatrix
from simstudy.analysis.working_models import WorkingModels
from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.causal.fits import Fits
from simstudy.causal.problem import TARGET_ARM

MOVING_LOGIT = 0.05  # under separation a Newton step moves some logits by about 1, and the others not at all
AMONG = ("the controls", "the treated")


def check_identified(models: WorkingModels, fits: Fits) -> None:
    for estimand in models.settings.estimands:
        for arm in (1, 0):
            if TARGET_ARM[estimand] != 1 - arm and (obstacle := _obstacle(models, fits, arm)):
                other = "ATC" if arm else "ATT"
                way_out = f" The {other} is not affected: ask for it alone with estimand={other}."
                possible = _obstacle(models, fits, 1 - arm) is None
                raise InputError(f"The {estimand} cannot be estimated. {obstacle}{way_out * possible}")


def _obstacle(models: WorkingModels, fits: Fits, arm: int) -> str | None:
    """Why the other arm cannot stand in for `arm`. The fits decide; a single column names it best, if one can."""
    matrices = models.predicting(1 - arm)
    if few := _too_few_rows(matrices, fits, arm):
        return few
    in_the_fits = _separation(models.propensity, fits, arm) or _aliased(matrices, fits, arm)
    if in_the_fits is None:
        return None
    cohort = models.cohort
    for name in dict.fromkeys(name for matrix in [models.propensity, *matrices] for name in matrix.variables):
        if name in cohort.columns:
            column = cohort.columns[name].astype("category") if name in cohort.factors else cohort.columns[name]
            if in_one_column := _lone_values(name, column, cohort.z == arm, AMONG[arm]):
                return in_one_column
    return in_the_fits


def _too_few_rows(matrices: list[ModelMatrix], fits: Fits, arm: int) -> str | None:
    columns, rows = max((len(matrix.names) for matrix in matrices), default=1), fits.arms.size(1 - arm)
    if min(rows, fits.arms.size(arm)) < 2:
        return "One arm has a single row, which gives no standard error."
    if columns >= rows:
        return (
            f"The outcome model has {columns} columns, and there are only {rows} {ARMS[1 - arm]} rows to fit it to. "
            "Use fewer covariates."
        )
    return None


def _lone_values(name: str, column: pd.Series, in_arm: Array, among: str) -> str | None:
    values = (column.cat.codes if is_factor(column) else column).to_numpy()
    own, other = values[in_arm], values[~in_arm]
    if is_factor(column):
        lone = list(column.cat.categories[np.setdiff1d(own, other)])
        if len(lone) < len(np.unique(own)):
            return _lone_level(name, lone, among) if lone else None
    else:
        (low, high), (other_low, other_high) = (own.min(), own.max()), (other.min(), other.max())
        if other_low == other_high and ((own == low) | (own == high)).all() and other_low in (low, high):
            return _lone_level(name, [float(low + high - other_low)], among) if low < high else None
        if not (other_high <= low and other_high < high) and not (high <= other_low and low < other_low):
            return None
    return (
        f"'{name}' separates the arms: its values among {among} do not overlap the other arm's. "
        "Leave it out if it is not a confounder; if it is, these data cannot tell its effect from the treatment's."
    )


def _lone_level(name: str, levels: list[str | float], among: str) -> str:
    quoted = listing([f"'{level:g}'" if isinstance(level, float) else f"'{level}'" for level in levels])
    return (
        f"In '{name}', {quoted} is seen only among {among}, so those rows have nobody to be compared with. "
        "Merge it with another level, or remove its rows."
    )


def _separation(matrix: ModelMatrix, fits: Fits, arm: int) -> str | None:
    fit = fits.propensity(matrix.design)
    if fit.converged[0]:
        return None
    step = fit.information.solve(fit.residual @ fit.design.matrix)[0]
    moving = np.abs(fit.design.matrix @ step) > MOVING_LOGIT
    stranded = moving[fits.arms.rows(arm)].sum()
    if not stranded:  # only rows of the other arm, whose weights simply go to zero
        return None
    share = np.abs(step) * fit.design.matrix.std(axis=0)
    names = [f"'{matrix.names[index]}'" for index in np.argsort(-share) if share[index] > 0.1 * share.max()]
    return (
        f"{listing(names)} separates the arms: the propensity model predicts the arm of {stranded} "
        f"{ARMS[arm]} rows with certainty. Simplify the model, or remove those rows."
    )


def _aliased(matrices: list[ModelMatrix], fits: Fits, arm: int) -> str | None:
    for matrix in matrices:
        kept = fits.unweighted(1 - arm).normal_equations(matrix.design).kept[0]
        if not kept.all():
            names = listing([f"'{matrix.names[index]}'" for index in np.flatnonzero(~kept)])
            return (
                f"Among {AMONG[1 - arm]}, {names} is constant or collinear with other columns, so their "
                f"outcome model cannot predict for {AMONG[arm]}. Leave it out of the outcome model."
            )
    return None
