"""Estimating where a measure crosses its goal, from noisy values of it at several values of a setting.

The caller has transformed both axes to make the curve nearly straight, and has subtracted the goal. So `t` is the
transformed setting, called a position, and the crossing is at y = 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.base.arrays import Array
from simstudy.base.wald import Z_95

CLEAR = 3  # SEs by which a point must miss the goal to bound the crossing
CLEAR_CHANGE = 4  # SEs by which two points must differ to show a rise or a fall, since there are many pairs
GRID = 4001  # points at which a local curve is evaluated


class Bracket(NamedTuple):
    """An interval of positions, such as one that holds the crossing. An end that is not known is infinite."""

    low: float
    high: float


class Crossing(NamedTuple):
    """The position at which a fitted curve meets the goal, with its Monte Carlo interval."""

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
    def differences(self) -> Array:
        """The matrix whose entry (i, j) is y[j] − y[i], in SEs of that difference."""
        return (self.y - self.y[:, None]) / np.hypot(self.se, self.se[:, None])

    @property
    def changes(self) -> tuple[float, float]:
        """The greatest fall and the greatest rise between any two points, in SEs of their difference."""
        left_to_right = self.differences[self.t > self.t[:, None]]
        return max(-left_to_right.min(), 0), max(left_to_right.max(), 0)

    @property
    def direction(self) -> int:
        """The sign of the curve's clearest change: 1 for a rise, and −1 for a fall."""
        fall, rise = self.changes
        return 1 if rise >= fall else -1

    @property
    def rising(self) -> Array:
        """The values `y`, negated if the curve falls."""
        return self.direction * self.y

    @property
    def bracket(self) -> Bracket:
        """The nearest positions on each side of the crossing whose points miss the goal by over `CLEAR` SEs.

        In a sawtooth the two may have changed places. The crossings then lie around them, within the next such points.
        """
        z = self.rising / self.se
        under, over = self.t[z < -CLEAR], self.t[z > CLEAR]
        low, high = under.max(initial=-np.inf), over.min(initial=np.inf)
        return Bracket(under[under < high].max(initial=-np.inf), over[over > low].min(initial=np.inf))

    def monotone_fit(self) -> tuple[Array, Array]:
        """Return the distinct positions, and at each the isotonic regression of `rising`, weighted by 1/SE²."""
        from scipy.optimize import isotonic_regression  # slow to import

        positions, position_of_point = np.unique(self.t, return_inverse=True)
        weights = np.bincount(position_of_point, self.se**-2.0)
        means = np.bincount(position_of_point, self.rising * self.se**-2.0) / weights
        return positions, isotonic_regression(means, weights=weights).x

    def rough_crossing(self) -> float:
        """Return the position at which the interpolated isotonic fit meets the goal, or else the nearer end."""
        positions, fitted = self.monotone_fit()
        return float(np.interp(0, fitted, positions))

    @property
    def misfit(self) -> float:
        """The square root of χ² for a parabola fitted by weighted least squares.

        With four points it has one degree of freedom, so a good fit gives about the size of a standard normal.
        """
        design = np.vander((self.t - self.t.mean()) / np.ptp(self.t), 3) / self.se[:, None]
        to_residuals = np.eye(len(design)) - design @ np.linalg.pinv(design)
        return float(np.linalg.norm(to_residuals @ (self.y / self.se)))

    def local_crossing(self, centre: float, window: Bracket) -> Crossing:
        """Fit a parabola by weighted least squares, and return its crossing in `window` that is nearest to `centre`.

        The 95% interval holds the positions around the crossing at which the fit is within 1.96 SEs of the goal, as
        Fieller's interval does. With a parabola the outer points give only the slope, so the curve's bend does not bias
        the crossing. Points at only two positions get a straight line.
        """
        terms = min(3, len(np.unique(self.t)))
        grid = np.linspace(*window, GRID)
        design, on_grid = (np.vander((t - centre) / np.ptp(self.t), terms) for t in (self.t, grid))
        to_fit = on_grid @ np.linalg.pinv(design / self.se[:, None])  # from the standardised points to the fit
        fitted = to_fit @ (self.y / self.se)
        se = np.linalg.norm(to_fit, axis=1)
        before = np.flatnonzero(np.diff(np.sign(fitted)))  # the grid points just before a change of sign
        if not len(before):
            return Crossing(np.nan, -np.inf, np.inf)
        index = before[np.abs(grid[before] - centre).argmin()]
        at = grid[index] + (grid[1] - grid[0]) * fitted[index] / (fitted[index] - fitted[index + 1])
        rejected = grid[np.abs(fitted) > Z_95 * se]
        return Crossing(at, rejected[rejected < at].max(initial=-np.inf), rejected[rejected > at].min(initial=np.inf))
