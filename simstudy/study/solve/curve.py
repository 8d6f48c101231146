"""What noisy values of a measure say about where it crosses its goal.

Both axes are transformed to make the curve nearly straight, and the goal is subtracted, so the crossing is at y = 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array

CLEAR = 3  # SEs by which a point must miss the goal to bound the crossing
CLEAR_CHANGE = 4  # SEs by which two points must differ to show a rise or a fall, since there are many pairs
Z_95 = 1.959964
GRID = 4001  # points at which a local curve is evaluated


class Bracket(NamedTuple):
    """The nearest points that are clearly on each side of the goal. An end without one is infinite."""

    low: float
    high: float


class Crossing(NamedTuple):
    at: float  # NaN if the curve does not cross in the window
    low: float  # the 95% interval; an end is infinite where it reaches the window's
    high: float


@dataclass(frozen=True)
class Curve:
    """Independent estimates `y`, with their SEs, at the positions `t`."""

    t: Array
    y: Array
    se: Array

    @property
    def changes(self) -> tuple[float, float]:
        """The greatest fall and the greatest rise between any two points, in SEs."""
        z = (self.y - self.y[:, None]) / np.hypot(self.se, self.se[:, None])
        onward = z[self.t > self.t[:, None]]
        return max(-onward.min(), 0), max(onward.max(), 0)

    @property
    def direction(self) -> int:
        fall, rise = self.changes
        return 1 if rise >= fall else -1

    @property
    def rising(self) -> Array:
        """`y`, turned over if it falls."""
        return self.direction * self.y

    @property
    def bracket(self) -> Bracket:
        z = self.rising / self.se
        return Bracket(self.t[z < -CLEAR].max(initial=-np.inf), self.t[z > CLEAR].min(initial=np.inf))

    def monotone_fit(self) -> tuple[Array, Array]:
        """Return the distinct positions, and the isotonic regression of `rising` at each."""
        from scipy.optimize import isotonic_regression  # slow to import

        positions, of_point = np.unique(self.t, return_inverse=True)
        weights = np.bincount(of_point, self.se**-2.0)
        means = np.bincount(of_point, self.rising * self.se**-2.0) / weights
        return positions, isotonic_regression(means, weights=weights).x

    def rough_crossing(self) -> float:
        positions, fitted = self.monotone_fit()
        return float(np.interp(0, fitted, positions))

    @property
    def misfit(self) -> float:
        """The size of a parabola's residuals, in SEs. With four points it is about that of a standard normal."""
        design = np.vander((self.t - self.t.mean()) / np.ptp(self.t), 3) / self.se[:, None]
        return float(np.linalg.norm((np.eye(len(design)) - design @ np.linalg.pinv(design)) @ (self.y / self.se)))

    def local_crossing(self, centre: float, window: Bracket) -> Crossing:
        """Fit a parabola by weighted least squares, and return its crossing nearest to `centre`.

        The interval holds the positions around it at which the fit is within 1.96 SEs of the goal, as Fieller's does.
        With three terms the outer points give only the slope, so the curve's bend does not bias the crossing.
        """
        terms, grid = min(3, len(np.unique(self.t))), np.linspace(*window, GRID)
        design, on_grid = (np.vander((t - centre) / np.ptp(self.t), terms) for t in (self.t, grid))
        to_fit = on_grid @ np.linalg.pinv(design / self.se[:, None])  # from the standardised points to the fit
        fitted, se = to_fit @ (self.y / self.se), np.linalg.norm(to_fit, axis=1)
        if not len(before := np.flatnonzero(np.diff(np.sign(fitted)))):
            return Crossing(np.nan, -np.inf, np.inf)
        index = before[np.abs(grid[before] - centre).argmin()]
        at = grid[index] + (grid[1] - grid[0]) * fitted[index] / (fitted[index] - fitted[index + 1])
        rejected = grid[np.abs(fitted) > Z_95 * se]
        return Crossing(at, rejected[rejected < at].max(initial=-np.inf), rejected[rejected > at].min(initial=np.inf))
