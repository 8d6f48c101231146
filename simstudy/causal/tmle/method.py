"""TMLE as a method: its own point estimate, with the standard error of its influence curve."""

import math
from collections.abc import Callable

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import Outcome
from simstudy.causal.designs import PooledDesign
from simstudy.causal.effect import Effect, require_two_arms
from simstudy.causal.nuisance.scores import ScoreModel
from simstudy.causal.tmle.one_step import Tuning, for_any_share, initial_predictions, one_step_att, unit_scaled
from simstudy.inference.context import Context, Inference
from simstudy.inference.intervals import effective_df
from simstudy.inference.spec import MethodSpec
from simstudy.inference.statistic import Failure

Tune = Callable[[Array, Array], Tuning]  # from the treatment and the scores


def tmle(problem: Effect, context: Context, folds: int = 5, formula: str = "tmle") -> Inference:
    """`formula` names the pooled outcome model among the working models."""
    return tuned_tmle(problem, context, folds, formula, for_any_share)


def tuned_tmle(problem: Effect, context: Context, folds: int, formula: str, tune: Tune) -> Inference:
    require_two_arms(context.sample)
    if (target := problem.estimand.only_arm) is None:
        raise Failure("unsupported_estimand")
    pooled = problem.designs.pooled(problem.pooled[formula])
    tuning = tune(*_as_if_treated(context, problem.scores[0], target))
    estimate, se, df, message = _targeted(context, problem.scores[0], pooled, problem.outcome, target, folds, tuning)
    return context.wald(problem, estimate, se, df)._replace(message=message)


@memoized
def _as_if_treated(context: Context, scores: ScoreModel, target: int) -> tuple[Array, Array]:
    """The treatment and the scores. The ATC is minus the ATT with the arms swapped."""
    z, g = context.sample.arms.z, context.sample.scores(scores).probability[0]
    return (z, g) if target else (1 - z, 1 - g)


@memoized
def _targeted(
    context: Context,
    scores: ScoreModel,
    pooled: PooledDesign,
    outcome: Outcome,
    target: int,
    folds: int,
    tuning: Tuning,
) -> tuple[float, float, float | None, str]:
    (y, span), (z, g) = unit_scaled(outcome), _as_if_treated(context, scores, target)
    q = _predictions(context, pooled, outcome, folds)
    psi, curve, bounded = one_step_att(z, y, q[1 - target], q[target], g, tuning)
    (phi,) = context.sampling.totals(curve[None] - curve.mean()) / len(y)
    se = math.sqrt(phi @ phi * len(phi) / (len(phi) - 1))
    df = effective_df(phi, len(phi)) if tuning.few_controls else None
    low, high = (tuning.lowest, tuning.highest) if target else (1 - tuning.highest, 1 - tuning.lowest)
    message = f"{bounded} of {len(y)} propensity scores were bounded to [{low:.4f}, {high:.4f}]." if bounded else ""
    return (2 * target - 1) * psi * span, se * span, df, message


@memoized
def _predictions(context: Context, pooled: PooledDesign, outcome: Outcome, folds: int) -> Array:
    sampling = context.sampling
    fold = sampling.folds(context.stream("tmle_folds"), folds)  # at random, as in R
    if sampling.cluster is not None and any(np.ptp(fold[rows]) == 0 for rows in sampling.strata):
        fold = sampling.stratified_folds(context.stream("tmle_folds"), folds)  # or one fit would lack a whole arm
    return initial_predictions(pooled, outcome, fold)


TMLE = MethodSpec(
    "tmle",
    "simstudy.variance.influence_curve.tmle",
    tmle,
    {"folds": "${tmle_folds}"},
    estimands=("ATT", "ATC"),
    refuses=("outcome_model", "scale", "trim", "survey_weights", "ps_column", "ps_learner", "outcome_learner"),
    estimator="tmle",
)
