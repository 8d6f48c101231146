"""The one place where a causal problem is built."""

from collections.abc import Mapping
from typing import NamedTuple

from simstudy.base.arrays import memoized
from simstudy.base.errors import InputError
from simstudy.causal.designs import Model, Pooled
from simstudy.causal.effect import Effect
from simstudy.causal.estimands import Estimand
from simstudy.causal.estimators import Estimator
from simstudy.causal.matrices import Terms
from simstudy.causal.nuisance.fitted_scores import BinaryRegression, Calibrated
from simstudy.causal.nuisance.learners import Learned, LearnedScores
from simstudy.causal.nuisance.outcomes import OutcomeModel, Regression
from simstudy.causal.nuisance.scores import ScoreModel
from simstudy.causal.problem import Trimming
from simstudy.causal.sample import Sample
from simstudy.inference.scales import SCALES
from simstudy.inference.statistic import Failure


class Working(NamedTuple):
    propensity: Terms
    outcome: Terms
    pooled: Mapping[str, Pooled]  # by the name that a method asks for


def specify(
    sample: Sample, working: Working, estimand: Estimand, estimator: Estimator, null_value: float | None = None
) -> Effect:
    scale = SCALES[sample.options.scale]
    if estimator.calibrated:
        design = model_of(sample, working.propensity, working.propensity, None).design
        scores: tuple[ScoreModel, ScoreModel] = Calibrated(design, 0), Calibrated(design, 1)
    else:
        scores = (_score_model(sample, working.propensity, after_trimming=True),) * 2
    return Effect(
        estimand=estimand,
        estimator=estimator,
        scale=scale,
        null=scale.null(null_value),
        outcome=sample.outcome,
        scores=scores,
        outcome_model=_outcome_model(sample, working, estimator) if estimator.regresses else None,
        is_cross_fitted=sample.options.ps_learner is not None and sample.options.outcome_learner is not None,
        trimming=trimming_of(sample, working.propensity),
        designs=sample.designs,
        pooled=working.pooled,
    )


def outcome_terms(working: Working, estimator: Estimator) -> tuple[Terms, Terms | None]:
    return working.outcome, working.propensity if estimator.all_terms else None


@memoized
def model_of(sample: Sample, propensity: Terms, terms: Terms, also: Terms | None) -> Model:
    """After any trimming, without the columns that add nothing in the rows that are left."""
    model = sample.designs.model(terms, also)
    if (trimming := trimming_of(sample, propensity)) is None:
        return model
    try:
        left = sample.designs.independent(model.matrix, sample.units.fits.after(trimming).weights)
    except Failure:  # each method reports it
        return model
    return left._replace(dropped=(*model.dropped, *(f"{note[:-1]} after trimming." for note in left.dropped)))


def trimming_of(sample: Sample, propensity: Terms) -> Trimming | None:
    if sample.options.trim is None:
        return None
    return Trimming(_score_model(sample, propensity, after_trimming=False), sample.options.trim)


def _score_model(sample: Sample, terms: Terms, after_trimming: bool) -> ScoreModel:
    if sample.options.ps_column is not None:
        return sample.supplied_scores
    if sample.options.ps_learner is not None:
        return LearnedScores(_learned(sample, "ps_learner", terms, None))
    model = model_of(sample, terms, terms, None) if after_trimming else sample.designs.model(terms, None)
    return BinaryRegression(model.design, sample.options.score_family)


def _outcome_model(sample: Sample, working: Working, estimator: Estimator) -> OutcomeModel:
    if sample.options.outcome_learner is not None:
        return _learned(sample, "outcome_learner", *outcome_terms(working, estimator))
    return Regression(model_of(sample, working.propensity, *outcome_terms(working, estimator)).design)


@memoized
def _learned(sample: Sample, key: str, terms: Terms, also: Terms | None) -> Learned:
    """A learner gets every column, unscaled, even if there are more of them than rows."""
    matrix = sample.designs.in_arm(terms, None)
    matrix = matrix if also is None else matrix.with_columns_of(sample.designs.in_arm(also, None))
    if len(matrix.names) == 1:
        raise InputError(f"{key} needs covariates to learn from. Name some.")
    factors = {**sample.designs.factors(terms), **({} if also is None else sample.designs.factors(also))}
    if (cluster := sample.units.sampling.cluster) is not None and sample.options.cluster in matrix.variables:
        factors[sample.options.cluster] = cluster  # even if its labels are numbers
    features = matrix.raw[sample.units.arms.order, 1:]
    return Learned(key, getattr(sample.options, key), features, matrix.names[1:], factors, sample.folds)
