"""What is to be estimated, and from which arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.design import Design

# The arm that an estimand averages over; None is the whole sample.
TARGET_ARM = {"ATT": 1, "ATC": 0, "ATE": None}


class Estimator(NamedTuple):
    """How an estimator uses the two working models."""

    reweights: bool = True
    regresses: bool = True
    calibrated: bool = False  # the weights balance the propensity model's terms exactly
    weighted_regression: bool = False  # the outcome model is fitted with the propensity weights
    all_terms: bool = False  # the outcome model takes the propensity model's terms as well


ESTIMATORS = {
    "dr": Estimator(),
    "weighting": Estimator(regresses=False),
    "regression": Estimator(reweights=False),
    "dr_calibrated": Estimator(calibrated=True),
    "dr_weighted": Estimator(weighted_regression=True),
    "dr_all_terms": Estimator(all_terms=True),
}


class Failure(Exception):
    """A method has no answer on this sample. The argument is the status that its row gets."""


class Arms:
    """The treatment, with rows regrouped so that each arm is a slice. Every other array follows `order`.

    The arm of the first row comes first, so swapping the labels leaves every random draw where it was.
    """

    def __init__(self, treated: Array) -> None:
        later = treated != treated[0]
        self.order = np.argsort(later, kind="stable")
        self.z = treated[self.order].astype(float)
        self.n = len(treated)
        split = self.n - int(later.sum())
        self._rows = {
            int(treated[0]): slice(0, split),
            1 - int(treated[0]): slice(split, self.n),
            None: slice(0, self.n),
        }

    def rows(self, arm: int | None) -> slice:
        return self._rows[arm]

    def size(self, arm: int | None) -> int:
        return self._rows[arm].stop - self._rows[arm].start


class Outcome:
    """The response. A binary one gets logistic outcome models, any other linear ones."""

    def __init__(self, y: Array, binary: bool) -> None:
        self.binary = binary
        self.y = y if binary else y - y.mean()  # effects ignore a shift, and centring keeps their digits


class PooledDesign:
    """TMLE's outcome design for both arms together: as observed, and with everyone in arm 0 or 1."""

    def __init__(self, z: Array, as_control: Array, as_treated: Array) -> None:
        observed = np.where(z[:, None] == 1, as_treated, as_control)
        self.observed = Design.standardized(observed)
        self.in_arm = tuple(self.observed.scaling.apply(raw) for raw in (as_control, as_treated))


@dataclass(frozen=True, eq=False)
class Problem:
    """One estimand and estimator on one sample. Problems that share a design or outcome share its fits."""

    estimand: str
    estimator: Estimator
    outcome: Outcome
    propensity_design: Design
    outcome_design: Design
    pooled_design: Callable[[str], PooledDesign]  # by the name of its formula; built only if TMLE asks

    @property
    def target(self) -> int | None:
        return TARGET_ARM[self.estimand]

    @property
    def imputed_arms(self) -> list[int]:
        """The arms whose mean outcome in the target population is not simply observed."""
        return [arm for arm in (0, 1) if arm != self.target]
