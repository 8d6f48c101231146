"""TMLE as a method: its own point estimate, with the standard error of its influence curve."""

from simstudy.base.arrays import Array, memoized
from simstudy.causal.problem import Failure, Outcome, PooledDesign, Problem
from simstudy.causal.tmle import initial_predictions, one_step_att, unit_scaled
from simstudy.fitting.design import Design
from simstudy.inference.inference import Context, Inference, uses_fits


@uses_fits
def tmle(problem: Problem, context: Context, folds: int = 5, formula: str = "tmle") -> Inference:
    """`formula` names the pooled outcome model among the working models."""
    if not (context.fits.arms.size(0) and context.fits.arms.size(1)):
        raise Failure("empty_arm")
    if problem.target is None:
        raise Failure("unsupported_estimand")
    pooled = problem.pooled_design(formula)
    return _targeted(context, problem.propensity_design, pooled, problem.outcome, problem.target, folds)


@memoized
def _targeted(
    context: Context, design: Design, pooled: PooledDesign, outcome: Outcome, target: int, folds: int
) -> Inference:
    y, span = unit_scaled(outcome)
    q = _predictions(context, pooled, outcome, folds)
    z, g = context.fits.arms.z, context.fits.propensity(design).probability[0]
    if target == 0:  # the ATC is minus the ATT with the arms swapped
        z, g, q = 1 - z, 1 - g, q[::-1]
    psi, se = one_step_att(z, y, q[0], q[1], g)
    return Inference.normal((2 * target - 1) * psi * span, se * span, context.level)


@memoized
def _predictions(context: Context, pooled: PooledDesign, outcome: Outcome, folds: int) -> Array:
    fold = context.stream("tmle_folds").permutation(len(outcome.y)) % folds
    return initial_predictions(pooled, outcome, fold)
