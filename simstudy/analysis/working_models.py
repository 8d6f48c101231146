"""The design matrices that an analysis's settings ask for."""

import numpy as np

from simstudy.analysis.cohort import Cohort
from simstudy.analysis.model_matrix import ModelMatrix, from_covariates, from_formula
from simstudy.analysis.settings import Settings
from simstudy.base.arrays import memoized
from simstudy.base.errors import InputError
from simstudy.causal.problem import ESTIMATORS, Arms, Estimator, Outcome, PooledDesign, Problem


class WorkingModels:
    def __init__(self, cohort: Cohort, settings: Settings, arms: Arms) -> None:
        self.cohort, self.settings, self.arms = cohort, settings, arms
        self.notes: list[str] = []
        y = cohort.y[arms.order]
        self.response = Outcome(y, binary=not settings.force_linear and bool(((y == 0) | (y == 1)).all()))
        self._uses_tmle = uses_tmle = any(method.own_estimator for method in settings.methods)
        own_only = all(method.own_estimator for method in settings.methods)
        self.estimators = [] if own_only else [ESTIMATORS[name] for name in settings.estimators]
        reweights = uses_tmle or any(estimator.reweights for estimator in self.estimators)
        regresses = any(estimator.regresses for estimator in self.estimators)
        regresses |= uses_tmle and "tmle_formula" not in settings.formulas
        self.propensity = self._matrix(self._formula("ps_formula", "outcome_formula", reweights))
        self.outcome = self._matrix(self._formula("outcome_formula", "ps_formula", regresses))

    def _formula(self, key: str, other: str, needed: bool) -> str | None:
        """None stands for the covariates. A model that no estimator needs follows the other one."""
        formulas = self.settings.formulas
        if key in formulas or self.settings.covariates is not None or other not in formulas:
            return formulas.get(key)
        if needed:
            raise InputError(f"{other} is given, but the other model is not. Add {key}= or covariates=.")
        return formulas[other]

    @memoized
    def _matrix(self, formula: str | None) -> ModelMatrix:
        if formula is None:
            return from_covariates(self.settings.covariates or [], self.cohort, self.arms).independent(self.notes)
        return from_formula(formula, self.cohort, self.arms).independent(self.notes)

    @memoized
    def outcome_for(self, estimator: Estimator) -> ModelMatrix:
        return self.outcome.with_columns_of(self.propensity).independent([]) if estimator.all_terms else self.outcome

    @memoized
    def problem(self, estimand: str, estimator: Estimator) -> Problem:
        designs = self.propensity.design, self.outcome_for(estimator).design
        return Problem(estimand, estimator, self.response, *designs, self._pooled)

    @memoized
    def _tmle_matrix(self, arm: int | None) -> ModelMatrix:
        return from_formula(self.settings.formulas["tmle_formula"], self.cohort, self.arms, arm)

    def predicting(self, arm: int) -> list[ModelMatrix]:
        """Every matrix from which some method predicts the outcome under `arm`."""
        matrices = [self.outcome_for(estimator) for estimator in self.estimators if estimator.regresses]
        if "tmle_formula" in self.settings.formulas:
            matrices.append(self._tmle_matrix(arm).independent([]))
        elif self._uses_tmle:
            matrices.append(self.outcome)
        return matrices

    @memoized
    def _pooled(self, name: str) -> PooledDesign:
        """By default the outcome model's terms and the treatment, which the paper's data analysis left out."""
        if "tmle_formula" in self.settings.formulas:
            self._tmle_matrix(None).independent(self.notes)  # the fit drops these itself, but they need their notes
            in_arm = [self._tmle_matrix(arm).raw for arm in (0, 1)]
        elif name == "tmle_published":
            in_arm = [self.outcome.raw] * 2
        else:
            in_arm = [np.insert(self.outcome.raw, 1, arm, axis=1) for arm in (0, 1)]
        return PooledDesign(self.arms.z, *(raw[self.arms.order] for raw in in_arm))
