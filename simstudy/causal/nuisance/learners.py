"""Cross-fitted learners: each row is predicted by a fit to the other folds, which adds no term to the influence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.faults import raise_if_machine_fault
from simstudy.base.streams import globals_kept, seed_globals
from simstudy.causal.arms import Outcome
from simstudy.causal.nuisance.fixed_scores import FixedScores
from simstudy.causal.nuisance.learner_choice import new_learner
from simstudy.causal.weighted_rows import WeightedRows
from simstudy.causal.weights import Terms, Weights
from simstudy.inference.statistic import Failure, LeaveOut


@dataclass(frozen=True, eq=False)
class Learned:
    """It is also an `OutcomeModel`."""

    key: str
    learner: Any
    features: Array
    fold: Array

    def fit(self, batch: WeightedRows, outcome: Outcome, weights: Weights, start: Any) -> "Predictions":
        return Predictions(self.cross_fitted(batch, outcome.y, weights.rows, outcome.family.is_binary), weights)

    def sums(self, outcome: Outcome, rows: slice, is_fitted_here: bool) -> list[Terms]:
        return []

    def cross_fitted(self, batch: WeightedRows, y: Array, rows: slice, is_binary: bool) -> Array:
        """For every row, from fits to `rows`."""
        (weights,), rng = batch.weights, batch.stream(self.key)
        eligible = np.zeros(len(y), dtype=bool)
        eligible[rows] = weights[rows] > 0
        predictions = np.empty(len(y))
        for fold in range(self.fold.max() + 1):
            held_out, seed = self.fold == fold, int(rng.integers(2**31))
            training = eligible & ~held_out
            if not training.any():
                raise Failure("learner_failed", f"One fold holds every row that {self.key} could be fitted to.")
            if y[training].min() == y[training].max():  # a classifier would refuse
                predictions[held_out] = y[training][0]
                continue
            learner = _seeded(new_learner(self.key, self.learner, is_binary), seed)
            weighting = {} if batch.sampling.weights is None else self._weighting(learner, weights[training])
            try:
                with globals_kept():
                    seed_globals(seed)
                    learner.fit(self.features[training], y[training], **weighting)
                    predictions[held_out] = _predict(learner, self.features[held_out])
            except Exception as error:
                raise_if_machine_fault(error)
                raise Failure("learner_failed", f"{self.key} raised {type(error).__name__}: {error}"[:300]) from error
        if not np.isfinite(predictions).all():
            raise Failure("learner_failed", f"{self.key} predicted NaN or infinity.")
        return predictions

    def _weighting(self, learner: Any, weights: Array) -> dict[str, Array]:
        """The arguments of `fit` that pass survey weights: in a pipeline, to every step that takes them."""
        from sklearn.utils.validation import has_fit_parameter

        steps = [(f"{name}__", step) for name, step in getattr(learner, "steps", [])] or [("", learner)]
        taking = [
            (prefix, step)
            for prefix, step in steps
            if hasattr(step, "fit") and has_fit_parameter(step, "sample_weight")
        ]
        if steps[-1] not in taking:
            name = type(steps[-1][1]).__name__
            raise InputError(
                f"{self.key} does not work with survey_weights: {name} takes no sample_weight. Use another."
            )
        return {f"{prefix}sample_weight": weights for prefix, _ in taking}


def _seeded(learner: Any, seed: int) -> Any:
    """A seed that its owner has set stays."""
    unset = [name for name, value in learner.get_params().items() if name.endswith("random_state") and value is None]
    return learner.set_params(**dict.fromkeys(unset, seed))


def _predict(learner: Any, features: Array) -> Array:
    return (
        learner.predict_proba(features)[:, 1]
        if hasattr(learner, "predict_proba")
        else learner.predict(features).ravel()
    )


@dataclass(frozen=True)
class LearnedScores:
    learned: Learned

    def fit(self, batch: WeightedRows, start: Any) -> FixedScores:
        return FixedScores(batch, self.learned.cross_fitted(batch, batch.arms.z, batch.arms.rows(None), is_binary=True))


class Predictions:
    def __init__(self, predictions: Array, weights: Weights) -> None:
        self._predictions, self.weights = predictions[None], weights

    def predict(self, rows: slice) -> Array:
        return self._predictions[:, rows]

    def mean(self, over: Weights) -> Array:
        return over.mean(self.predict(over.rows))

    def influence_per_residual(self, target: Weights, arm: Weights | None) -> float:
        return 0.0

    def left_out(self, residual: Array, leave_out: LeaveOut) -> Array:
        return residual

    def unpredictable_share(self, target: Weights) -> float:
        return 0.0

    def require_influence(self, every_column: bool) -> None:
        """There is nothing to invert."""
