"""TMLE as a method: its own point estimate, with the standard error of its influence curve."""

import math
from collections.abc import Callable

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import Outcome
from simstudy.causal.designs import PooledDesign
from simstudy.causal.nuisance.scores import ScoreModel
from simstudy.causal.problem import Problem, require_two_arms
from simstudy.causal.tmle.one_step import Tuning, for_any_share, initial_predictions, one_step_att, unit_scaled
from simstudy.inference.context import Context, Inference
from simstudy.inference.intervals import effective_df
from simstudy.inference.statistic import Failure

Tune = Callable[[Array, Array], Tuning]  # from the treatment and the scores


def tmle(problem: Problem, context: Context, folds: int = 5, formula: str = "tmle") -> Inference:
    """`formula` names the pooled outcome model among the working models."""
    return tuned_tmle(problem, context, folds, formula, for_any_share)


def tuned_tmle(problem: Problem, context: Context, folds: int, formula: str, tune: Tune) -> Inference:
    require_two_arms(context.sample)
    if (target := problem.estimand.only_arm) is None:
        raise Failure("unsupported_estimand")
    pooled = problem.designs.pooled(problem.pooled[formula])
    estimate, se, df, message = _targeted(context, problem.scores[0], pooled, problem.outcome, target, folds, tune)
    return context.wald(problem, estimate, se, df)._replace(message=message)


@memoized
def _targeted(
    context: Context, scores: ScoreModel, pooled: PooledDesign, outcome: Outcome, target: int, folds: int, tune: Tune
) -> tuple[float, float, float | None, str]:
    y, span = unit_scaled(outcome)
    q = _predictions(context, pooled, outcome, folds)
    z, g = context.sample.arms.z, context.sample.scores(scores).probability[0]
    if target == 0:  # the ATC is minus the ATT with the arms swapped
        z, g, q = 1 - z, 1 - g, q[::-1]
    tuning = tune(z, g)
    psi, curve, bounded = one_step_att(z, y, q[0], q[1], g, tuning)
    (phi,) = context.sampling.totals(curve[None] - curve.mean()) / len(y)
    se = math.sqrt(phi @ phi * len(phi) / (len(phi) - 1))
    df = effective_df(phi, len(phi)) if tuning.few_controls else None
    low, high = (tuning.lowest, tuning.highest) if target else (1 - tuning.highest, 1 - tuning.lowest)
    message = f"{bounded} of {len(y)} propensity scores were bounded to [{low:.4f}, {high:.4f}]." if bounded else ""
    return (2 * target - 1) * psi * span, se * span, df, message


@memoized
def _predictions(context: Context, pooled: PooledDesign, outcome: Outcome, folds: int) -> Array:
    return initial_predictions(pooled, outcome, context.sampling.folds(context.stream("tmle_folds"), folds))
