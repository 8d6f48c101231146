"""The process of Li and Li, as Matsouaka, Liu and Zhou use it. Its coefficients are in the configs."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from simstudy.base.arrays import Array
from simstudy.causal.processes.process import Data
from simstudy.causal.processes.superpopulation import by_quadrature
from simstudy.fitting.logistic import expit

QUADRATURE_NODES = 120  # in each of two dimensions


@dataclass(frozen=True)
class LiLi:
    treatment: Mapping[str, float]
    outcome: Mapping[str, float]
    effect: Mapping[str, float]
    noise_sd: float

    def __post_init__(self) -> None:
        if self.noise_sd < 0:
            raise ValueError("noise_sd cannot be negative")

    def __call__(self, n: int, rng: np.random.Generator) -> Data:
        x4 = (rng.random(n) < 0.5).astype(float)
        x3 = (rng.random(n) < _p_x3(x4)).astype(float)
        x = _covariates(x3, x4, rng.standard_normal(n), rng.standard_normal(n))
        z = rng.random(n) < expit(_linear(self.treatment, x))
        y0 = _linear(self.outcome, x) + self.noise_sd * rng.standard_normal(n)
        return {**x, "Z": z, "Y0": y0, "Y1": y0 + _linear(self.effect, x)}

    def truth(self) -> dict[str, float]:
        """Gauss–Hermite quadrature over (X1, X2) in each of the four (X3, X4) strata."""
        nodes, node_weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES)
        node_weights /= node_weights.sum()
        x3, x4, i, j = np.indices((2, 2, QUADRATURE_NODES, QUADRATURE_NODES)).reshape(4, -1)
        weights = 0.5 * np.where(x3 == 1, _p_x3(x4), 1 - _p_x3(x4)) * node_weights[i] * node_weights[j]
        x = _covariates(x3, x4, nodes[i], nodes[j])
        return by_quadrature(weights, expit(_linear(self.treatment, x)), _linear(self.effect, x))


def _p_x3(x4: Array) -> Array:
    return 0.4 + 0.2 * x4


def _covariates(x3: Array, x4: Array, normal_1: Array, normal_2: Array) -> Data:
    # Given X3 = 1, X1 and X2 have variance 1 and covariance 0.5; given X3 = 0, 2 and 0.25.
    sd, correlation = np.sqrt(2 - x3), (0.25 + 0.25 * x3) / (2 - x3)
    x1 = x4 - x3 + 0.5 * x3 * x4 + sd * normal_1
    x2 = x3 - x4 + x3 * x4 + sd * (correlation * normal_1 + np.sqrt(1 - correlation**2) * normal_2)
    return {"X1": x1, "X2": x2, "X3": x3, "X4": x4, "X5": x1**2, "X6": x1 * x2, "X7": x2**2}


def _linear(coefficients: Mapping[str, float], x: Data) -> Array:
    terms = {
        "Intercept": np.ones(len(x["X1"])),
        "S": (x["X1"] + x["X2"]) ** 2,
        "X1X3": x["X1"] * x["X3"],
        **x,
    }
    # Sorted, so that the rounding does not depend on the order of a config's keys.
    return sum((coefficients[term] * terms[term] for term in sorted(coefficients)), 0 * terms["Intercept"])
