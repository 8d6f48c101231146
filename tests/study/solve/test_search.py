"""The search of `solve`, on known curves."""

import functools

import numpy as np
import pytest
from scipy import optimize, special

from benchmarks.solving import binomial_power
from simstudy.study.solve.confirm import search_and_confirm
from simstudy.study.solve.question import Question
from simstudy.study.solve.search import Evaluation, Search, SearchProblem


def power(n, d=0.5):
    return special.ndtr(d * (n / 2) ** 0.5 - 1.96) + special.ndtr(-d * (n / 2) ** 0.5 - 1.96)


def driven(run, problem, curve, rng, is_discrete=False):
    """A share is binomial, and any other measure is the mean of χ²₁ times the curve."""
    steps, drawn = next(run), {}
    while True:
        points = []
        for x, replicates, earlier in steps:
            assert all(other.stop <= replicates.start for other in drawn)
            n = len(replicates)
            drawn[replicates] = rng.random(n) < curve(x) if problem.is_share else curve(x) * rng.chisquare(1, n)
            draws = np.concatenate([drawn[one] for one in (*earlier, replicates)])
            mcse = draws.std() / len(draws) ** 0.5
            points.append(Evaluation(x, draws.mean(), mcse, len(draws), is_discrete=is_discrete))
        try:
            steps = run.send(points)
        except StopIteration as end:
            return end.value


def searched(problem, curve, rng):
    search = Search(problem)
    return driven(search.run(), problem, curve, rng), search.points


def confirmed(problem, curve, rng, is_a_minimum=True, is_discrete=False):
    return driven(search_and_confirm(Search(problem), problem, is_a_minimum), problem, curve, rng, is_discrete)


CURVES = {
    "sample size": (SearchProblem(10, 500, True, 0.8, True, 2000), power),
    "a wide range": (SearchProblem(2, 100_000, True, 0.9, True, 2000), power),
    "a narrow range": (SearchProblem(55, 75, True, 0.8, True, 2000), power),
    "few units": (SearchProblem(2, 50, True, 0.8, True, 2000), lambda n: power(n, 1.9)),
    "effect size": (SearchProblem(0, 50, False, 0.5, True, 2000), lambda d: power(50, d)),
    "a falling loss": (SearchProblem(5, 1000, True, 0.01, False, 2000), lambda n: 1 / n),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVES)
def test_the_interval_covers_and_most_replicates_are_near_the_answer(name):
    (problem, curve), rng = CURVES[name], np.random.default_rng(0)
    exact = optimize.brentq(lambda x: curve(x) - problem.goal, problem.low, problem.high)
    found = [searched(problem, curve, rng) for _ in range(400)]
    assert np.mean([one.lower <= exact <= one.upper for one, _ in found]) == pytest.approx(0.95, abs=3 * 0.011)
    near = [sum(p.n for p in points if abs(p.x / exact - 1) < 0.3) / sum(p.n for p in points) for _, points in found]
    assert np.median(near) > 0.55


@pytest.mark.parametrize(
    ("problem", "curve", "status"),
    [
        (SearchProblem(10, 40, True, 0.8, True, 2000), power, "outside"),
        (SearchProblem(200, 900, True, 0.8, True, 2000), power, "outside"),
        (SearchProblem(-1, 1, False, 0.8, True, 2000), lambda d: power(50, d), "not_monotone"),
        (SearchProblem(10, 500, True, 0.5, True, 2000), lambda n: 0.5, "flat"),
        (SearchProblem(10, 500, True, 0.5, False, 2000), lambda n: np.nan, "undefined"),
    ],
)
def test_a_search_without_one_crossing_gives_no_number(problem, curve, status):
    solution, _ = searched(problem, curve, np.random.default_rng(0))
    assert (solution.status, np.isnan(solution[1:]).all()) == (status, True)


def test_a_jump_is_bracketed():
    solution, _ = searched(
        SearchProblem(0, 1, False, 0.5, True, 2000), lambda x: float(x > 0.37), np.random.default_rng(0)
    )
    assert 0.36 < solution.lower <= 0.37 < solution.upper < 0.38


@pytest.mark.parametrize(
    ("measure", "goal", "rises", "value"),
    [
        ("power", 0.8, True, 4),
        ("power", 0.8, False, 3),
        ("power", 0.33, True, 4),  # version 0.3 rounded it down, as if it were an error rate
        ("rejection", 0.06, False, 4),
        ("width", 0.2, False, 4),
        ("width", 0.2, True, 3),
        ("loss_mean", 0.2, True, 4),
        ("loss_mean", 0.2, False, 4),
    ],
)
def test_a_whole_answer_is_on_the_side_that_meets_the_goal(measure, goal, rises, value):
    is_a_minimum = Question("k", "process.k", (1, 20), measure, goal).goal_is_a_minimum
    problem = SearchProblem(1, 20, True, goal, True, 2000)
    end = confirmed(problem, lambda x: float((x > 3.4) == rises), np.random.default_rng(0), is_a_minimum)
    assert end.achieved.x == value


DESIGNS = {  # each one's power, range of N, and the N in one step
    "smooth": (power, 10, 500, 1),
    "sawtooth": (binomial_power, 10, 100, 1),
    "a tooth long before the curve": (lambda n: binomial_power(n, 0.05, 0.2), 10, 100, 1),
    "small teeth": (lambda n: binomial_power(n, 0.1, 0.2), 10, 300, 1),
    "clusters of 20": (lambda n: power(n // 20 * 20, 0.3), 40, 600, 20),
    "clusters of 50": (lambda n: power(n // 50 * 50, 0.22), 100, 2000, 50),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_the_confirmed_answer_has_its_power_and_is_near_the_first_that_does(name):
    (curve, low, high, step), rng = DESIGNS[name], np.random.default_rng(0)
    problem, curve = SearchProblem(low, high, True, 0.8, True, 2000), functools.cache(curve)
    ends = [confirmed(problem, curve, rng, is_discrete=name != "smooth" and step == 1) for _ in range(100)]
    answers = [end.achieved for end in ends]
    exact = next(n for n in range(low, high) if curve(n) >= 0.8)
    assert min(answer.value for answer in answers) >= 0.8
    assert sum(curve(answer.x) >= 0.78 for answer in answers) >= 95
    assert abs(np.median([answer.x for answer in answers]) - exact) <= max(0.05 * exact, step)
    assert name != "smooth" or not any(end.dip for end in ends)


def test_a_goal_that_the_last_value_misses_is_outside():
    """The search alone puts the crossing within the range for some seeds, since the power at its end is 0.79."""
    problem = SearchProblem(10, 61, True, 0.8, True, 2000)
    ends = [confirmed(problem, power, np.random.default_rng(seed)) for seed in range(40)]
    crossed = [searched(problem, power, np.random.default_rng(seed))[0].status == "ok" for seed in range(40)]
    refused = [end for end, has_crossed in zip(ends, crossed, strict=True) if has_crossed and not end.achieved]
    assert {end.solution.status for end in refused} == {"outside"}
