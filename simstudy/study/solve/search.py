"""The search for the value x of a setting at which a noisy measure crosses its goal.

1. Scan: up to seven points span the range, on a log scale if it is positive. Each gets 4% of the study's M replicates.
2. Narrow: the bracket is the nearest point on each side that clearly misses the goal. While its ends differ by far more
   than their Monte Carlo error, more points go between them.
3. Refine: 40% of M goes to the best guess and 15% to each of two flanks, points beside it that give the slope. This is
   repeated if the guess was poor or the slope unclear. Another 60% goes to the new best guess.
4. Fit: a parabola through the points of step 3 alone gives the crossing, and its interval is where the parabola lies
   within 1.96 SEs of the goal. Where it does not fit, as at a jump, the bracket is the interval.

confirm.py then simulates at the answer.

With a small M or a rare event, points get more than these shares. Every point has replicates that no other point has,
so the points are independent. Each step depends only on the values so far, so the same search always asks for the same
rows. docs/sample-size.md reports how well it does.
"""

import math
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simstudy.study.solve.curve import CLEAR, CLEAR_CHANGE, Bracket, Curve

SCAN_POINTS = 7
# The replicates at one point, as shares of M.
SCAN_SHARE = 0.04
FLANK_SHARE = 0.15
FIRST_GUESS_SHARE = 0.4
SECOND_GUESS_SHARE = 0.6
FEWEST_REPLICATES = 20  # at a point
FEWEST_RARE = 8  # if the measure is a share, a point at the goal must expect this many hits and this many misses
FLANK_SES = 3  # the flanks miss the goal by this many of a scan point's SEs: enough for a slope, and not much bend
NARROW_SES = 14  # a bracket whose ends differ by more of a scan point's SEs may hide a sharp bend
WIDEST_LOG_REACH = 1.0  # beyond a factor of e each way, a parabola follows too few curves
# The teeth of a sawtooth lie between whole numbers that are no further apart than this factor, or this many.
TOOTH_FACTOR, TOOTH_LENGTH = 1.3, 4
MOST_NARROWINGS = 8  # rounds of step 2
MOST_WINDOWS = 3  # rounds of a guess with its flanks in step 3


class Step(NamedTuple):
    """A request to compute the measure at the value `x` of the setting, from these replicates."""

    x: float
    replicates: range
    earlier: tuple[range, ...] = ()  # replicates that have been computed at `x` before, and are to count too


class Evaluation(NamedTuple):
    """One point of the curve: the measure and its Monte Carlo SE at the value `x` of the setting."""

    x: float
    value: float
    mcse: float
    n: float  # the replicates that it rests on
    n_failed: int = 0  # the rows that it leaves out
    n_excluded: int = 0
    is_discrete: bool = False  # whether the method's results take few values, as those of an exact test do


class Solution(NamedTuple):
    """The setting at which the measure meets the goal, with its 95% Monte Carlo interval. All are NaN unless "ok"."""

    status: str  # ok, outside, not_monotone, flat or undefined
    crossing: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


# A stage of the search yields steps and is sent their points. It returns a solution, or None if the search must go on.
Stage = Generator[list[Step], list[Evaluation], "Solution | None"]


@dataclass(frozen=True)
class SearchProblem:
    """What a search looks for: the setting between `low` and `high` at which the measure equals `goal`."""

    low: float
    high: float
    is_whole: bool  # whether the setting takes whole numbers only
    goal: float
    is_share: bool  # whether the measure is a share, such as a power
    M: int  # the replicates to spend at the answer

    def position(self, x: float) -> float:
        """Return a setting's position on the search's axis: its logarithm if the range is positive, else itself."""
        return math.log(x) if self.low > 0 else x

    def setting(self, position: float) -> float:
        """Return the setting at a position, the inverse of `position`. An infinite position stays as it is."""
        return math.exp(position) if self.low > 0 and math.isfinite(position) else position

    def rounded(self, position: float, spacing: float) -> float:
        """Return the setting at a position, rounded and kept within the range.

        A setting that need not be whole is rounded to the second significant digit of a move by `spacing` on the axis.
        """
        x = self.setting(position)
        step = self.setting(position + spacing) - x
        x = round(x) if self.is_whole else round(float(x), 1 - math.floor(math.log10(step)))
        return min(max(x, self.low), self.high)


def _is_a_count_over_n(point: Evaluation) -> bool:
    """Say whether a point's value could be the share of its replicates in which something happened."""
    return 0 <= point.value <= 1 and abs(point.value * point.n - round(point.value * point.n)) < 1e-9


class Search:
    """The search along one method's curve. It computes nothing itself: `run` asks for the points that it needs."""

    def __init__(self, problem: SearchProblem) -> None:
        self.points: list[Evaluation] = []
        self._problem = problem
        self._range = Bracket(problem.position(problem.low), problem.position(problem.high))
        self._steps: list[Step] = []
        self.is_share = problem.is_share  # or turns out to be one, in the scan
        self._is_logarithmic = False  # whether the measure is taken on a log scale; the scan decides

    @property
    def _scan_size(self) -> int:
        goal = self._problem.goal
        size_for_rare_events = FEWEST_RARE / min(goal, 1 - goal) if self.is_share else 0
        return max(math.ceil(SCAN_SHARE * self._problem.M), FEWEST_REPLICATES, round(size_for_rare_events))

    @property
    def rises(self) -> bool:
        """Whether the measure rises with the setting, by the points so far."""
        return self._curve().direction > 0

    def run(self) -> Generator[list[Step], list[Evaluation], Solution]:
        """Yield each round's steps, receive an `Evaluation` for each through `send`, and return the solution."""
        problem = self._problem
        low, high = self._range
        inner = [problem.rounded(t, (high - low) / SCAN_POINTS) for t in np.linspace(low, high, SCAN_POINTS)[1:-1]]
        scanned = dict.fromkeys([problem.low, *inner, problem.high])
        yield from self._evaluate((x, self._scan_size) for x in scanned)
        self.is_share |= 0 < problem.goal < 1 and all(map(_is_a_count_over_n, self.points))
        yield from self._pool(scanned, self._scan_size)  # which has grown if such a share's goal is a rare event
        self._is_logarithmic = problem.goal > 0 and all(point.value > 4 * point.mcse for point in self.points)
        solution = yield from self._narrow()
        if solution is None:
            solution = yield from self._refine()
        return solution or self._solution_from_bracket()

    def _evaluate(
        self, wanted: Iterable[tuple[float, int]]
    ) -> Generator[list[Step], list[Evaluation], list[Evaluation]]:
        """Ask for a point at each (setting, number of replicates), from replicates not used yet, and return them."""
        points = yield [self._new_step(x, count) for x, count in wanted]
        self.points += points
        return points

    def simulate_at(
        self, settings: Sequence[float], share: float = 1
    ) -> Generator[list[Step], list[Evaluation], list[Evaluation]]:
        """Bring the replicates at each setting up to this share of M, and return the measure over all that are there.

        Each such point replaces the earlier ones at its setting.
        """
        yield from self._pool(settings, self._size(share))
        by_setting = {point.x: point for point in self.points}
        return [by_setting[x] for x in settings]

    def _pool(self, settings: Iterable[float], size: int) -> Generator[list[Step], list[Evaluation], None]:
        """Make one point of at least `size` replicates at each setting, from those that it has and new ones."""
        steps = []
        for x in settings:
            lacking = size - sum(len(step.replicates) for step in self._steps if step.x == x)
            if lacking > 0 or sum(point.x == x for point in self.points) > 1:
                steps.append(self._new_step(x, max(lacking, 1), with_earlier=True))
        if steps:
            pooled = yield steps
            self.points = [point for point in self.points if all(point.x != step.x for step in steps)] + pooled

    def _new_step(self, x: float, count: int, with_earlier: bool = False) -> Step:
        first = self._steps[-1].replicates.stop if self._steps else 0
        earlier = tuple(step.replicates for step in self._steps if with_earlier and step.x == x)
        self._steps.append(Step(x, range(first, first + count), earlier))
        return self._steps[-1]

    def _curve(self, points: Sequence[Evaluation] | None = None) -> Curve:
        """Return `points`, by default all so far, on a scale on which the curve is nearly straight and the goal is 0.

        A share p becomes arcsin √p. Its SE is SE(p)/(2√(p(1 − p))), or 0.5/√n at 0 and 1, and so hardly depends on p. A
        measure v that is clearly positive, such as a width, becomes log v, with the SE SE(v)/v. Any other is left as it
        is. The goal is transformed likewise, and subtracted.
        """
        x, value, mcse, n, *_ = np.array(self.points if points is None else points, dtype=float).T
        mcse = np.where(mcse > 0, mcse, self._least_spread() / np.sqrt(n))
        goal = self._problem.goal
        if self.is_share and 0 <= value.min() <= value.max() <= 1:
            y = np.arcsin(np.sqrt(value)) - math.asin(math.sqrt(goal))
            spread = np.sqrt(value * (1 - value))
            se = np.divide(mcse, 2 * spread, out=0.5 / np.sqrt(n), where=spread > 0)
        elif self._is_logarithmic and value.min() > 0:
            y, se = np.log(value / goal), mcse / value
        else:
            y, se = value - goal, mcse
        least_se = 1e-7 * (np.abs(y).max() or 1)  # replaces an SE of 0, by which nothing can be divided
        return Curve(np.array([self._problem.position(setting) for setting in x]), y, np.maximum(se, least_se))

    def _least_spread(self) -> float:
        """Return the smallest positive SE·√n of the points, or 0 for a measure without Monte Carlo error.

        It stands in at a point whose replicates were all alike, as when a rare event has not occurred there.
        """
        return min((point.mcse * math.sqrt(point.n) for point in self.points if point.mcse > 0), default=0)

    def _turns(self) -> bool:
        """Say whether the measure clearly both rises and falls, other than in the teeth of a sawtooth."""
        x = np.array([point.x for point in self.points])
        tooth = np.maximum(TOOTH_LENGTH, (TOOTH_FACTOR - 1) * np.abs(x)) if self._problem.is_whole else 0 * x
        is_apart = x - x[:, None] > tooth[:, None]
        curve = self._curve()
        return bool((curve.direction * curve.differences[is_apart] < -CLEAR_CHANGE).any())

    def _obstacle(self) -> Solution | None:
        """Return a solution without numbers if a point is not finite or the range has no single crossing, else None."""
        if not np.isfinite(np.array(self.points, dtype=float)).all():
            return Solution("undefined")
        if self._turns():
            return Solution("not_monotone")
        low, high = self._curve().bracket
        return Solution("outside") if low == self._range.high or high == self._range.low else None

    def _within_range(self, low: float, high: float) -> Bracket:
        return Bracket(max(low, self._range.low), min(high, self._range.high))

    def _rise_in_ses(self, curve: Curve, bracket: Bracket) -> float:
        """Return how far the isotonic fit rises across a bracket, in units of the median SE of the points in it."""
        low, high = np.interp(bracket, *curve.monotone_fit())
        return float((high - low) / np.median(curve.se[(bracket.low <= curve.t) & (curve.t <= bracket.high)]))

    def _narrow(self) -> Stage:
        """Add points inside the bracket until Monte Carlo error, and not the bracket's width, hides the crossing.

        Return None if the crossing is still to be refined.
        """
        for _ in range(MOST_NARROWINGS):
            if obstacle := self._obstacle():
                return obstacle
            curve = self._curve()
            bracket = self._within_range(*curve.bracket)
            low, high = bracket
            if self._problem.is_whole and self._problem.setting(high) - self._problem.setting(low) < 1.5:
                # No whole number lies between the ends. That settles it, if both ends clearly miss the goal.
                return self._solution_from_bracket() if bracket == curve.bracket else None
            guess = curve.rough_crossing()
            spacing = (high - low) / 8
            wanted = {self._problem.rounded(t, spacing) for t in (guess - spacing, guess + spacing, (low + high) / 2)}
            new = {x for x in wanted if low < self._problem.position(x) < high} - {point.x for point in self.points}
            if self._rise_in_ses(curve, bracket) <= NARROW_SES or not new:
                return None
            yield from self._evaluate((x, self._scan_size) for x in sorted(new))
        # The measure jumps, or has next to no Monte Carlo error.
        return self._obstacle() or self._solution_from_bracket()

    def _refine(self) -> Stage:
        """Estimate the crossing from a parabola through new points, or return None if no parabola serves.

        The earlier points are left out of the fit, since they were used to choose the place.
        """
        curve = self._curve()
        bracket = self._within_range(*curve.bracket)
        widest = min(self._range.high - self._range.low, WIDEST_LOG_REACH if self._problem.low > 0 else math.inf)
        centre = curve.rough_crossing()
        # The distance from the centre to each flank.
        reach = min(FLANK_SES * (bracket.high - bracket.low) / max(self._rise_in_ses(curve, bracket), 1e-9), widest)
        flank_share = FLANK_SHARE
        for _ in range(MOST_WINDOWS):
            local = yield from self._evaluate(self._guess_and_flanks(centre, reach, flank_share))
            if obstacle := self._obstacle():
                return obstacle
            guess = self._curve(local).local_crossing(centre, self._window(local)).at
            guess = self._end_towards_the_goal(local) if math.isnan(guess) else guess
            change = max(self._curve(local).changes)
            has_moved = abs(guess - centre) > reach / 2
            centre = guess
            if change > CLEAR_CHANGE and not has_moved:
                break
            if change <= CLEAR_CHANGE:  # more replicates give a slope without more bend, so they are tried first
                flank_share *= 2
                reach = min(2 * reach, widest) if change < CLEAR_CHANGE / 2 else reach
        local += yield from self._evaluate(
            [(self._problem.rounded(centre, reach / 10), self._size(SECOND_GUESS_SHARE))]
        )
        if obstacle := self._obstacle():
            return obstacle
        at, low, high = self._curve(local).local_crossing(centre, self._window(local))
        if max(self._curve().changes) <= CLEAR_CHANGE:
            return Solution("flat")
        if math.isnan(at):
            return Solution("outside") if self._end_towards_the_goal(local) in self._range else None
        if self._curve(local).misfit > CLEAR:
            return None
        outer = self._curve().bracket  # it supplies a limit that the parabola leaves open
        low = low if math.isfinite(low) else min(outer.low, at)
        high = high if math.isfinite(high) else max(outer.high, at)
        return Solution("ok", *map(self._problem.setting, (at, low, high)))

    def _end_towards_the_goal(self, local: Sequence[Evaluation]) -> float:
        """Return the end of the `local` points' window beyond which the crossing lies, given that it is not inside."""
        curve = self._curve(local)
        window = self._window(local)
        is_short = self._curve().direction * np.average(curve.y, weights=curve.se**-2.0) < 0
        return window.high if is_short else window.low

    def _size(self, share: float) -> int:
        """Return the replicates for a point that gets this share of M, and at least twice those of a scan point."""
        return max(math.ceil(share * self._problem.M), 2 * self._scan_size)

    def _guess_and_flanks(self, centre: float, reach: float, flank_share: float) -> list[tuple[float, int]]:
        """Return the setting and the number of replicates for the guess at `centre`, and for two flanks.

        The flanks lie `reach` to either side. Near an end of the range, both lie on the side away from that end.
        """
        problem = self._problem
        offsets = (-1.0, 1.0)  # in units of `reach`
        distance_to_end = min(centre - self._range.low, self._range.high - centre)
        if distance_to_end < min(reach, np.ptp(self._range) / 2) / 2:
            offsets = (0.5, 1.0) if centre < np.mean(self._range) else (-0.5, -1.0)
        middle = problem.rounded(centre, reach / 10)
        flanks = []
        for offset in offsets:
            x = problem.rounded(centre + offset * reach, reach / 10)
            if x == middle:  # the flank was rounded onto the guess, so take the next whole number
                x = min(max(middle + round(math.copysign(1, offset)), problem.low), problem.high)
            flanks.append((x, self._size(flank_share)))
        return [(middle, self._size(FIRST_GUESS_SHARE)), *flanks]

    def _window(self, local: Sequence[Evaluation]) -> Bracket:
        """Return the interval in which a parabola through these points is trusted: their span, and a little more."""
        positions = [self._problem.position(point.x) for point in local]
        margin = (max(positions) - min(positions)) / 4
        return self._within_range(min(positions) - margin, max(positions) + margin)

    def _solution_from_bracket(self) -> Solution:
        """Return the isotonic fit's crossing with the bracket as its interval, for when no parabola does better.

        The status is "flat" if no two points clearly differ, and "outside" if the fit does not reach the goal.
        """
        curve = self._curve()
        if max(curve.changes) <= CLEAR_CHANGE:
            return Solution("flat")
        _, fitted = curve.monotone_fit()
        if not fitted[0] <= 0 <= fitted[-1]:
            return Solution("outside")
        return Solution("ok", *map(self._problem.setting, (curve.rough_crossing(), *curve.bracket)))
