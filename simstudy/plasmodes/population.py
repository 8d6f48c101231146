"""The rows of an analyst's file as the population of a plasmode, and the models that are fitted to them.

A plasmode resamples these rows, and draws a new treatment and outcome for each.

The outcome has two models, called *worlds*. With g for the link and x for a row's terms, both have

    g(mean outcome under arm a) = x·β + (a − z̄)·x·δ,

where z̄ is the share of treated rows. In the fitted world, x has the terms of the analyst's outcome model, and unless an
arm is small this equals fitting that model in each arm. The flexible world adds blocks of columns, such as splines,
from `rich_terms`. Each block has one ridge penalty on its entries of β and another on its entries of δ.

An array of shape 2×n has a row for control and one for treatment, and a column for every row of the file.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.arrays import Array, memoized
from simstudy.causal.arms import Outcome
from simstudy.causal.families import OUTCOME_FAMILIES, POISSON, SCORE_FAMILIES, OutcomeFamily, family_for
from simstudy.fitting.binary import fit_binary
from simstudy.fitting.design import Design
from simstudy.fitting.logistic import expit, fit_logistic
from simstudy.plasmodes.outcome_type import OutcomeType, type_of
from simstudy.plasmodes.rich_terms import rich_terms, standardized
from simstudy.plasmodes.ridge import FREE, fit_ridge

FITTED = "fitted"
FLEXIBLE = "flexible"
WORLDS = (FITTED, FLEXIBLE)
SUPPLIED_SCORES = "ps"  # the column of a drawn data set that holds the scores from the user's `ps_column`
LEAST_PER_COLUMN = 10  # rows, events and non-events in each arm; with fewer, the outcome model's slopes are shrunk
MOST_LEVERAGE = 0.9  # leverages are capped at this, so that dividing by 1 − leverage cannot blow up a residual
EXTREME_SCORE = 1e-6  # the flexible world clips scores this far from 0 and 1, as a separated fit's logits are arbitrary


class OutcomeSurface(NamedTuple):
    """One world's fit of the outcome: its linear predictor for every row under each arm, and its residuals."""

    predictor: Array  # 2×n
    residual: Array  # (y − fitted mean) / √(1 − leverage), in each row's observed arm
    leave_one_out_mse: float  # the mean of ((y − fitted mean) / (1 − leverage))²


@dataclass(frozen=True, eq=False)
class Population:
    """All that a plasmode uses of a file, with the models that are fitted to it on demand.

    The fields determine the fits, and their checksum identifies the plasmode's stored results.
    """

    columns: dict[str, Array]  # of the two models' designs, by the names that they have in a drawn data set
    propensity_terms: tuple[str, ...]
    outcome_terms: tuple[str, ...]
    covariates: Array  # n×k, as they are in the file, but with indicators for the factors
    z: Array  # 1 for a treated row and 0 for a control
    y: Array  # the observed outcome
    ps_model: str | None  # None if the scores are supplied
    outcome_model: str  # the name of the outcome's family, or "auto"
    scale: str  # of the effect: "difference", "ratio" or "odds_ratio"
    trim: float | None  # the estimands keep only the rows with scores between trim and 1 − trim
    code: str  # the declared version of the code that draws the data sets

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the fields, so that copies and the checksum omit the fits, whose last digits vary by machine."""
        return Population, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    def _matrix(self, terms: tuple[str, ...]) -> Array:
        """Return the design matrix of these columns, with an intercept first."""
        return np.column_stack([np.ones(len(self.z)), *(self.columns[name] for name in terms)])

    @cached_property
    def outcome(self) -> Outcome:
        """The observed outcome with its family: the one that `outcome_model` names, or else the one that suits y."""
        family = OUTCOME_FAMILIES.get(self.outcome_model) or family_for(self.y)
        return Outcome(self.y, family, centred=False)

    @cached_property
    def scores(self) -> Array:
        """Each row's chance of treatment, as supplied or from the analyst's propensity model, before any trimming."""
        if self.ps_model is None:
            return self.columns[SUPPLIED_SCORES]
        design = Design.standardized(self._matrix(self.propensity_terms))
        counts = np.ones((1, len(self.z)))  # the sample itself, which has each row once
        if (link := SCORE_FAMILIES[self.ps_model].link) is None:
            return fit_logistic(design, self.z, counts).probability[0]
        return expit(fit_binary(link, design, self.z, counts).logit[0])

    @cached_property
    def has_small_arm(self) -> bool:
        """Whether an arm has too few rows, events or non-events to fit the outcome model's slopes without shrinkage."""
        fewest = min(min(self.outcome.counts(self.z == arm).values()) for arm in (0, 1))
        return bool(self.outcome_terms) and fewest < LEAST_PER_COLUMN * (1 + len(self.outcome_terms))

    @cached_property
    def _rich_terms(self) -> list[Array]:
        """The blocks of columns that the flexible world adds to the analyst's outcome model."""
        scores = self.scores.clip(EXTREME_SCORE, 1 - EXTREME_SCORE)
        return rich_terms(self.covariates, self._matrix(self.propensity_terms), np.log(scores / (1 - scores)), self.y)

    @memoized
    def surface(self, world: str) -> OutcomeSurface:
        """Fit one world's model of the mean outcome."""
        extra_blocks = self._rich_terms if world == FLEXIBLE else []
        family = self.outcome.family
        predictor, leverage = self._fit_by_arm(self.y, extra_blocks, family, frees_slopes=not self.has_small_arm)
        if world == FLEXIBLE and family is POISSON:  # uncapped, a product term could give one row an enormous mean
            predictor = predictor.clip(max=np.log(self.y.max()))
        fitted = self.means(predictor[self.z, np.arange(len(self.z))])
        residual = self.y - fitted
        one_minus_leverage = 1 - leverage.clip(max=MOST_LEVERAGE)
        leave_one_out_mse = float(np.mean((residual / one_minus_leverage) ** 2))
        return OutcomeSurface(predictor, residual / np.sqrt(one_minus_leverage), leave_one_out_mse)

    @memoized
    def spread(self, world: str) -> Array:
        """Return the fitted absolute size of a world's residuals, for every row under each arm (2×n).

        The model is log E|residual| = x·β + (a − z̄)·x·δ, with the flexible world's terms and every slope shrunk. Under
        each arm, the fitted sizes are clipped to the range that they have among the rows observed in that arm.
        """
        size = np.abs(self.surface(world).residual)
        log_sizes, _ = self._fit_by_arm(size, self._rich_terms, POISSON, frees_slopes=False)
        in_observed_arm = [log_sizes[arm, self.z == arm] for arm in (0, 1)]
        return np.exp([log_sizes[arm].clip(in_observed_arm[arm].min(), in_observed_arm[arm].max()) for arm in (0, 1)])

    def _fit_by_arm(
        self, y: Array, extra_blocks: list[Array], family: OutcomeFamily, frees_slopes: bool
    ) -> tuple[Array, Array]:
        """Fit x·β + (a − z̄)·x·δ to y, and return the 2×n linear predictors and each row's leverage.

        x is an intercept, the outcome model's terms and `extra_blocks`. The intercept is never shrunk, and with
        `frees_slopes` neither are the outcome model's terms.
        """
        blocks = [np.ones((len(y), 1)), standardized(self._matrix(self.outcome_terms)), *extra_blocks]
        block_of_column = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        last_free_block = 1 if frees_slopes else 0
        # The columns of x appear twice, for β and then for δ, and each block has a penalty for each appearance.
        is_free = np.tile(block_of_column <= last_free_block, 2)
        groups = np.where(is_free, FREE, np.concatenate([block_of_column, block_of_column + len(blocks)]))
        x = np.hstack(blocks)
        centred_arm = np.array([0, 1]) - self.z.mean()  # a − z̄
        coef, leverage = fit_ridge(np.hstack([x, centred_arm[self.z, None] * x]), y, groups, family)
        shared, difference = np.split(coef, 2)
        return x @ shared + centred_arm[:, None] * (x @ difference), leverage

    @cached_property
    def outcome_type(self) -> OutcomeType:
        return type_of(self.outcome)

    def unlimited_means(self, predictor: Array) -> Array:
        """Return the means for a linear predictor by the inverse link, even beyond the outcome's limits."""
        glm = self.outcome.family.glm
        return predictor if glm is None else glm.mean(predictor)

    def means(self, predictor: Array) -> Array:
        """Return the means for a linear predictor, clipped to the outcome's floor and ceiling."""
        return self.unlimited_means(predictor).clip(*self.outcome_type.limits)
