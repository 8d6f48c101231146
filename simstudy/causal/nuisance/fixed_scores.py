"""Propensity scores that are taken as known: supplied ones, and those of a cross-fitted learner."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.nuisance.scores import ByLogit
from simstudy.causal.weighted_rows import WeightedRows
from simstudy.inference.statistic import Failure, LeaveOut


@dataclass(frozen=True, eq=False)
class Supplied:
    scores: Array

    def fit(self, batch: WeightedRows, start: Any) -> "FixedScores":
        return FixedScores(batch, self.scores)


class FixedScores:
    """Scores that add no term to the influence: known ones, or cross-fitted ones."""

    def __init__(self, batch: WeightedRows, scores: Array) -> None:
        self._arms, self._scores, self._used = batch.arms, scores, batch.used[0]
        tiny = np.finfo(float).eps  # a row without weight must not get 0·∞
        self.probability = scores.clip(tiny, 1 - tiny)[None]

    @cached_property
    def cautions(self) -> list[str]:
        return [*self._on_certainty(), *self._on_direction()]

    def _on_direction(self) -> list[str]:
        control, treated = (self._scores[self._used & (self._arms.z == arm)] for arm in (0, 1))
        if control.mean() - treated.mean() <= 4 * np.sqrt(control.var() / len(control) + treated.var() / len(treated)):
            return []
        return [
            f"The scores look reversed: their mean is {treated.mean():.2f} among the treated and {control.mean():.2f} "
            "among the controls. Each must be the chance of the treated level."
        ]

    def _on_certainty(self) -> list[str]:
        zeros, ones = (np.count_nonzero(self._used & (self._scores == bound)) for bound in (0, 1))
        if not zeros + ones:
            return []
        return [
            f"The learner gives {zeros} rows a score of exactly 0 and {ones} exactly 1, so to it they have no "
            "counterpart in the other arm. Use a smoother learner."
        ]

    def counted_odds(self, arm: int, resamples: slice, counts: Array) -> Array:
        e = self.probability[:, self._arms.rows(arm)]
        return counts * ((1 - e) / e if arm else e / (1 - e))

    def odds_tabulator(self, arm: int, counts: Array) -> None:
        return None

    def influence(self, by_logit: ByLogit, leave_out: LeaveOut | None) -> float:
        return 0.0

    def require_weights(self, arm: int) -> None:
        if (self._used & (self._scores == 1 - arm))[self._arms.rows(arm)].any():
            raise Failure("infinite_weights", self.cautions[0])

    def require_influence(self) -> None:
        """There is nothing to invert."""
