"""Choosing where to spend replicates: a survey of the range, a narrowing bracket, and then most near the crossing.

Every point has replicates that no other point has, so the points are independent. Each step depends only on the
values so far, so the same search always asks for the same rows.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.study.solve.curve import CLEAR, CLEAR_CHANGE, Bracket, Curve

SURVEY_POINTS = 7
# Replicates, as shares of M: at each point of the survey, at each of two flanks, and twice at the crossing.
OF_SURVEY, OF_FLANK, OF_FIRST_GUESS, OF_SECOND_GUESS = 0.04, 0.15, 0.4, 0.6
FEWEST = 20  # replicates at a point
FEWEST_RARE = 8  # hits or misses that a point expects at the goal of a share
FLANK = 3  # the flanks miss the goal by this many of a survey point's SEs: enough for a slope, and not much bend
NARROW = 14  # such SEs; a bracket whose ends differ by more may hide a sharp bend
WIDEST_LOG_REACH = 1.0  # beyond a factor of e each way, a parabola follows too few curves
MOST_NARROWINGS, MOST_WINDOWS = 8, 3


class Step(NamedTuple):
    x: float
    replicates: range


class Point(NamedTuple):
    x: float
    value: float
    mcse: float
    n: float  # the replicates that it rests on


class Solution(NamedTuple):
    status: str  # ok, outside, not_monotone, flat or undefined
    crossing: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


Asking = Generator[list[Step], list[Point], "Solution | None"]


@dataclass(frozen=True)
class Problem:
    low: float
    high: float
    is_whole: bool
    goal: float
    is_share: bool
    M: int

    def position(self, x: float) -> float:
        return math.log(x) if self.low > 0 else x

    def setting(self, position: float) -> float:
        return math.exp(position) if self.low > 0 and math.isfinite(position) else position

    def rounded(self, position: float, spacing: float) -> float:
        """Return the setting at a position: whole, or with no more digits than `spacing` needs."""
        x = self.setting(position)
        step = self.setting(position + spacing) - x
        x = round(x) if self.is_whole else round(float(x), 1 - math.floor(math.log10(step)))
        return min(max(x, self.low), self.high)


class Search:
    """The search for one series. `run` yields the steps that it wants, and is sent their points."""

    def __init__(self, problem: Problem) -> None:
        self.points: list[Point] = []
        self._problem = problem
        self._range = Bracket(problem.position(problem.low), problem.position(problem.high))
        self._replicates = 0
        self._is_logarithmic = False
        rare = FEWEST_RARE / min(problem.goal, 1 - problem.goal) if problem.is_share else 0
        self._survey_size = max(math.ceil(OF_SURVEY * problem.M), FEWEST, round(rare))

    @property
    def rises(self) -> bool:
        return self._curve().direction > 0

    def run(self) -> Generator[list[Step], list[Point], Solution]:
        problem, (low, high) = self._problem, self._range
        inner = [problem.rounded(t, (high - low) / SURVEY_POINTS) for t in np.linspace(low, high, SURVEY_POINTS)[1:-1]]
        yield from self._ask((x, self._survey_size) for x in dict.fromkeys([problem.low, *inner, problem.high]))
        self._is_logarithmic = problem.goal > 0 and all(point.value > 4 * point.mcse for point in self.points)
        return (yield from self._narrow()) or (yield from self._refine()) or self._from_the_bracket()

    def _ask(self, wanted: Iterable[tuple[float, int]]) -> Generator[list[Step], list[Point], list[Point]]:
        steps = []
        for x, count in wanted:
            steps.append(Step(x, range(self._replicates, self._replicates + count)))
            self._replicates += count
        points = yield steps
        self.points += points
        return points

    def _curve(self, points: Sequence[Point] | None = None) -> Curve:
        """Transform a share by the arcsine of its root, whose SE does not depend on it, and a size by its logarithm."""
        x, value, mcse, n = np.array(self.points if points is None else points, dtype=float).T
        goal = self._problem.goal
        if self._problem.is_share:
            y, spread = np.arcsin(np.sqrt(value)) - math.asin(math.sqrt(goal)), np.sqrt(value * (1 - value))
            se = np.divide(mcse, 2 * spread, out=0.5 / np.sqrt(n), where=spread > 0)
        elif self._is_logarithmic and value.min() > 0:
            y, se = np.log(value / goal), mcse / value
        else:
            y, se = value - goal, mcse
        exact = 1e-7 * (np.abs(y).max() or 1)  # stands for an SE of 0
        return Curve(np.array([self._problem.position(one) for one in x]), y, np.maximum(se, exact))

    def _obstacle(self) -> Solution | None:
        """Return the verdict if the points so far show that there is no one crossing to find."""
        if not np.isfinite(np.array(self.points, dtype=float)).all():
            return Solution("undefined")
        curve = self._curve()
        if min(curve.changes) > CLEAR_CHANGE:
            return Solution("not_monotone")
        low, high = curve.bracket
        return Solution("outside") if low == self._range.high or high == self._range.low else None

    def _within_range(self, low: float, high: float) -> Bracket:
        return Bracket(max(low, self._range.low), min(high, self._range.high))

    def _rise_in_ses(self, curve: Curve, bracket: Bracket) -> float:
        low, high = np.interp(bracket, *curve.monotone_fit())
        return float((high - low) / np.median(curve.se[(bracket.low <= curve.t) & (curve.t <= bracket.high)]))

    def _narrow(self) -> Asking:
        """Add points inside the bracket until the Monte Carlo error, and not its width, is what hides the crossing."""
        for _ in range(MOST_NARROWINGS):
            if obstacle := self._obstacle():
                return obstacle
            curve = self._curve()
            low, high = bracket = self._within_range(*curve.bracket)
            if self._problem.is_whole and self._problem.setting(high) - self._problem.setting(low) < 1.5:
                return self._from_the_bracket() if bracket == curve.bracket else None
            guess, spacing = curve.rough_crossing(), (high - low) / 8
            wanted = {self._problem.rounded(t, spacing) for t in (guess - spacing, guess + spacing, (low + high) / 2)}
            new = {x for x in wanted if low < self._problem.position(x) < high} - {point.x for point in self.points}
            if self._rise_in_ses(curve, bracket) <= NARROW or not new:
                return None
            yield from self._ask((x, self._survey_size) for x in sorted(new))
        return self._obstacle() or self._from_the_bracket()  # it jumps, or it has next to no Monte Carlo error

    def _refine(self) -> Asking:
        """Estimate the crossing from new points alone, since the earlier ones were used to choose the place."""
        curve = self._curve()
        bracket = self._within_range(*curve.bracket)
        widest = min(self._range.high - self._range.low, WIDEST_LOG_REACH if self._problem.low > 0 else math.inf)
        centre = curve.rough_crossing()
        reach = min(FLANK * (bracket.high - bracket.low) / max(self._rise_in_ses(curve, bracket), 1e-9), widest)
        of_flank = OF_FLANK
        for _ in range(MOST_WINDOWS):
            local = yield from self._ask(self._around(centre, reach, of_flank))
            if obstacle := self._obstacle():
                return obstacle
            guess = self._curve(local).local_crossing(centre, self._window(local)).at
            guess = self._end_towards_the_goal(local) if math.isnan(guess) else guess
            change, has_moved = max(self._curve(local).changes), abs(guess - centre) > reach / 2
            centre = guess
            if change > CLEAR_CHANGE and not has_moved:
                break
            if change <= CLEAR_CHANGE:  # more replicates give a slope without more bend, so they are tried first
                of_flank *= 2
                reach = min(2 * reach, widest) if change < CLEAR_CHANGE / 2 else reach
        local += yield from self._ask([(self._problem.rounded(centre, reach / 10), self._size(OF_SECOND_GUESS))])
        if obstacle := self._obstacle():
            return obstacle
        at, low, high = self._curve(local).local_crossing(centre, self._window(local))
        if max(self._curve().changes) <= CLEAR_CHANGE:
            return Solution("flat")
        if math.isnan(at):
            return Solution("outside") if self._end_towards_the_goal(local) in self._range else None
        if self._curve(local).misfit > CLEAR:
            return None
        outer = self._curve().bracket
        limits = (
            low if math.isfinite(low) else min(outer.low, at),
            high if math.isfinite(high) else max(outer.high, at),
        )
        return Solution("ok", *map(self._problem.setting, (at, *limits)))

    def _end_towards_the_goal(self, local: Sequence[Point]) -> float:
        """Return the end of their window beyond which the crossing lies, for points that do not hold it."""
        curve, window = self._curve(local), self._window(local)
        is_short = self._curve().direction * np.average(curve.y, weights=curve.se**-2.0) < 0
        return window.high if is_short else window.low

    def _size(self, share: float) -> int:
        return max(math.ceil(share * self._problem.M), 2 * self._survey_size)

    def _around(self, centre: float, reach: float, of_flank: float) -> list[tuple[float, int]]:
        """Return the guess and two flanks. Near an end of the range both flanks are on the other side."""
        problem, offsets = self._problem, (-1.0, 1.0)
        if min(centre - self._range.low, self._range.high - centre) < min(reach, np.ptp(self._range) / 2) / 2:
            offsets = (0.5, 1.0) if centre < np.mean(self._range) else (-0.5, -1.0)
        middle, flanks = problem.rounded(centre, reach / 10), []
        for offset in offsets:
            x = problem.rounded(centre + offset * reach, reach / 10)
            if x == middle:  # the next whole number is further than that
                x = min(max(middle + round(math.copysign(1, offset)), problem.low), problem.high)
            flanks.append((x, self._size(of_flank)))
        return [(middle, self._size(OF_FIRST_GUESS)), *flanks]

    def _window(self, local: Sequence[Point]) -> Bracket:
        """Return where a local curve is trusted: between its points, and a little beyond."""
        positions = [self._problem.position(point.x) for point in local]
        margin = (max(positions) - min(positions)) / 4
        return self._within_range(min(positions) - margin, max(positions) + margin)

    def _from_the_bracket(self) -> Solution:
        """Answer with the nearest points that are clearly on each side, where no local curve does better."""
        curve = self._curve()
        if max(curve.changes) <= CLEAR_CHANGE:
            return Solution("flat")
        _, fitted = curve.monotone_fit()
        if not fitted[0] <= 0 <= fitted[-1]:
            return Solution("outside")
        return Solution("ok", *map(self._problem.setting, (curve.rough_crossing(), *curve.bracket)))
