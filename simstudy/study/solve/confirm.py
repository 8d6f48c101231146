"""Confirming the answer of a search by simulating at it, and moving on where the measure falls short of the goal.

A search fits a smooth curve. A measure that rises in steps, as with whole clusters, or in a sawtooth, as with an exact
test, can be well under that curve at the very value where it crosses the goal. An earlier tooth can also reach the
goal well before the curve does.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

from simstudy.base.wald import Z_95
from simstudy.study.solve.curve import CLEAR_CHANGE
from simstudy.study.solve.search import Evaluation, Search, SearchProblem, Solution, Step

# The first move, and the gap to which the answer is narrowed again, is the smaller of these.
SHARE_OF_INTERVAL = 1 / 6  # about two thirds of the crossing's SE
SHARE_OF_VALUE = 0.02
# A test's teeth are about 1/√N high, and its power rises by about 1/N a step, so they reach back some √N values.
TEETH_REACH, MOST_TEETH = 1.5, 30
SCREENING_SHARES = (0.1, 0.3)  # of M, with which those values are tried before any gets it all
SCREENING_SES = 2.5  # by which one must fall short to be dropped
TOLERANCE = 0.02  # the shortfall of a share that the Monte Carlo interval at such a value must rule out


class Confirmed(NamedTuple):
    """The end of a search. Unless its status is "ok", nothing has been `achieved`."""

    solution: Solution
    achieved: Evaluation | None = None  # the measure at the answer
    dip: Evaluation | None = None  # a value beyond the crossing or the answer that clearly falls short, if any
    has_teeth: bool = False  # whether the measure is likely to be a sawtooth, even if no dip was seen


class _Goal(NamedTuple):
    """A goal, with the directions in which the measure meets it and the setting brings that about, as 1 or −1."""

    value: float
    better: int
    onward: int

    def is_missed(self, point: Evaluation, by_ses: float = 0) -> bool:
        """Say whether a point falls short by more than this many of its SEs and rounding. One without a value does."""
        return not self.better * (self.value - point.value) <= by_ses * point.mcse + 1e-12 * abs(self.value)


def search_and_confirm(
    search: Search, problem: SearchProblem, is_a_minimum: bool | None
) -> Generator[list[Step], list[Evaluation], Confirmed]:
    """Run a search, and then simulate at its answer until one meets the goal.

    The goal `is_a_minimum` or a maximum of the measure. For None, it counts as met at the settings above the crossing.
    """
    solution = yield from search.run()
    if solution.status != "ok":
        return Confirmed(solution)
    better = 1 if (search.rises if is_a_minimum is None else is_a_minimum) else -1
    goal = _Goal(problem.goal, better, better if search.rises else -better)
    answer = yield from _first_that_meets(search, problem, goal, solution)
    if isinstance(answer, Solution):
        return Confirmed(answer)
    has_teeth = problem.is_whole and search.is_share and answer.is_discrete
    if has_teeth:
        answer = yield from _earliest_tooth(search, problem, goal, answer)

    def is_a_dip(point: Evaluation) -> bool:
        if has_teeth:  # less evidence will then do
            is_beyond = any(goal.onward * (point.x - x) > 0 for x in (answer.x, solution.crossing))
            return is_beyond and goal.is_missed(point, Z_95)
        return goal.onward * (point.x - answer.x) > 0 and goal.is_missed(point, CLEAR_CHANGE)

    dips = [point for point in search.points if point.mcse > 0 and is_a_dip(point)]
    if abs(answer.x - solution.crossing) > (1 if problem.is_whole else 0):  # it has moved, and may lie outside
        solution = solution._replace(lower=min(solution.lower, answer.x), upper=max(solution.upper, answer.x))
    return Confirmed(solution, answer, min(dips, key=lambda point: better * point.value, default=None), has_teeth)


def _first_that_meets(
    search: Search, problem: SearchProblem, goal: _Goal, solution: Solution
) -> Generator[list[Step], list[Evaluation], Evaluation | Solution]:
    """Simulate from the crossing on, and return the first point that meets the goal, or why there is none."""
    x: float = float(solution.crossing)
    if problem.is_whole:  # the first rounding keeps the error of exp(log(x)) from pushing a whole x to the next
        x = goal.onward * math.ceil(goal.onward * round(x, 6))
    # A fractional answer lies on the goal itself, where chance alone would fail it every second time.
    allowed_ses = 0 if problem.is_whole else Z_95
    gap = move = _least_move(problem, solution)
    short = None  # the last value that fell short
    while True:
        (point,) = yield from search.simulate_at([min(max(x, problem.low), problem.high)])
        if math.isnan(point.value + point.mcse):
            return Solution("undefined")
        if not goal.is_missed(point, allowed_ses):
            break
        if point.x == (problem.high if goal.onward > 0 else problem.low):
            return Solution("outside")
        x = point.x + goal.onward * move
        move *= 1 if short is None else 2
        short = point.x
    while short is not None and abs(point.x - short) > 1.5 * gap:  # the last move was long, and may have gone too far
        middle = (point.x + short) / 2
        (between,) = yield from search.simulate_at([round(middle) if problem.is_whole else middle])
        point, short = (point, between.x) if goal.is_missed(between, allowed_ses) else (between, short)
    return point


def _least_move(problem: SearchProblem, solution: Solution) -> float:
    """Return the smallest change of the setting that is worth another simulation."""
    width = min(solution.upper, problem.high) - max(solution.lower, problem.low)
    move = min(SHARE_OF_INTERVAL * width, SHARE_OF_VALUE * abs(solution.crossing) or math.inf)
    return max(round(move), 1) if problem.is_whole else max(float(move), 1e-6 * (problem.high - problem.low))


def _earliest_tooth(
    search: Search, problem: SearchProblem, goal: _Goal, answer: Evaluation
) -> Generator[list[Step], list[Evaluation], Evaluation]:
    """Try the whole numbers before the answer, and return the first point that meets the goal."""
    reach = min(math.ceil(TEETH_REACH * math.sqrt(abs(answer.x))), MOST_TEETH)
    settings = [answer.x - goal.onward * back for back in range(reach, 0, -1)]
    settings = [x for x in settings if problem.low <= x <= problem.high]
    for share in SCREENING_SHARES:
        points = yield from search.simulate_at(settings, share)
        settings = [point.x for point in points if not goal.is_missed(point, SCREENING_SES)]
    for x in settings:
        (point,) = yield from search.simulate_at([x])
        # Among so many values, a small M would let one through by luck, so it must then have room to spare.
        if not goal.is_missed(point, min(0, TOLERANCE / max(point.mcse, 1e-9) - Z_95)):
            return point
    return answer
