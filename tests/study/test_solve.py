"""`solve`: its search on known curves, and the command on real studies."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

import simstudy
from simstudy.study.solve.question import Question
from simstudy.study.solve.search import Point, Problem, Search


def power(n, d=0.5):
    return special.ndtr(d * (n / 2) ** 0.5 - 1.96) + special.ndtr(-d * (n / 2) ** 0.5 - 1.96)


def searched(problem, curve, rng):
    """A share is binomial, and any other measure is the mean of χ²₁ times the curve."""
    search = Search(problem)
    steps, taken = next(run := search.run()), []
    while True:
        points = []
        for x, replicates in steps:
            n, taken = len(replicates), [*taken, *replicates]
            draws = rng.random(n) < curve(x) if problem.is_share else curve(x) * rng.chisquare(1, n)
            points.append(Point(x, draws.mean(), draws.std() / n**0.5, n))
        try:
            steps = run.send(points)
        except StopIteration as end:
            assert len(set(taken)) == len(taken)
            return end.value, search.points


CURVES = {
    "sample size": (Problem(10, 500, True, 0.8, True, 2000), power),
    "a wide range": (Problem(2, 100_000, True, 0.9, True, 2000), power),
    "a narrow range": (Problem(55, 75, True, 0.8, True, 2000), power),
    "few units": (Problem(2, 50, True, 0.8, True, 2000), lambda n: power(n, 1.9)),
    "effect size": (Problem(0, 50, False, 0.5, True, 2000), lambda d: power(50, d)),
    "a falling loss": (Problem(5, 1000, True, 0.01, False, 2000), lambda n: 1 / n),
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
        (Problem(10, 40, True, 0.8, True, 2000), power, "outside"),
        (Problem(200, 900, True, 0.8, True, 2000), power, "outside"),
        (Problem(-1, 1, False, 0.8, True, 2000), lambda d: power(50, d), "not_monotone"),
        (Problem(10, 500, True, 0.5, True, 2000), lambda n: 0.5, "flat"),
        (Problem(10, 500, True, 0.5, False, 2000), lambda n: np.nan, "undefined"),
    ],
)
def test_a_search_without_one_crossing_gives_no_number(problem, curve, status):
    solution, _ = searched(problem, curve, np.random.default_rng(0))
    assert (solution.status, np.isnan(solution[1:]).all()) == (status, True)


def test_a_jump_is_bracketed():
    solution, _ = searched(Problem(0, 1, False, 0.5, True, 2000), lambda x: float(x > 0.37), np.random.default_rng(0))
    assert 0.36 < solution.lower <= 0.37 < solution.upper < 0.38


def sample(n, rng, sd=1.0, groups=1):
    return rng.normal(0, sd, (groups, n))


def known_sd(y, rng, parameters, inflation=1.0):
    return y.mean(), inflation * parameters["sd"] / y.size**0.5


STUDY = {"process": sample, "truth": 0, "methods": {"z": known_sd}, "M": 50, "n_jobs": 1}
WIDTH = {"measure": "width", "goal": 0.5}  # it is 2 × 1.96 × sd / √N, without any Monte Carlo error
Z = 2 * 1.959964


@pytest.mark.slow
def test_each_scenario_and_method_gets_its_answer_and_the_rows_are_reused(capsys):
    keys = STUDY | WIDTH | {"parameters": {"sd": [1, 2]}, "method": {"z": {"inflation": [1, 1.5]}}, "N": 7}
    found = simstudy.solve(**keys, vary="N", between=(10, 1000))
    exact = (Z * found["process.sd"] * found["method.z.inflation"] / 0.5) ** 2
    assert found["value"].tolist() == np.ceil(exact).tolist() == [62, 139, 246, 554]
    assert ((found["lower"] < exact) & (exact < found["upper"])).all()
    assert capsys.readouterr().err.count("Computed") == 1
    assert simstudy.solve(**keys, vary="N", between=(10, 1000)).equals(found)
    assert "Nothing to compute" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("vary", "between", "value"),
    [("sd", (1, 3), 5 / Z), ("method.z.inflation", (0.5, 2), 5 / Z), ("groups", (1, 5), 3)],
)
def test_a_parameter_or_an_option_can_be_varied(vary, between, value):
    found = simstudy.solve(**STUDY | WIDTH, N=25 if vary == "groups" else 100, vary=vary, between=between)
    assert found["value"].item() == pytest.approx(value, rel=1e-3)


@pytest.mark.slow
def test_the_command_says_why_there_is_no_answer(cli):
    Path("parts.py").write_text(
        "def sample(n, rng):\n    return n\n"
        "def short(n, rng):\n    return {'loss': 1 + 1 / n}\n"
        "def bent(n, rng):\n    return {'loss': abs(n - 50)}\n"
        "def good(n, rng):\n    return {'loss': 10 / n}\n"
    )
    keys = {"process": "parts.sample", "methods": "parts.short,parts.bent,parts.good", "M": 10, "vary": "N"}
    keys |= {"between": "10,100", "measure": "loss_mean", "goal": 0.3}
    said = cli("solve", **keys).text
    assert "for parts.short it is 1.1 at 10, 1.01 at 100" in said
    assert "loss_mean is not monotone in N" in said
    found = cli("solve", **keys, format="csv").csv()
    assert (found["status"].tolist(), found["value"][2]) == (["outside", "not_monotone", "ok"], 34)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"between": (500, 10)}, "the lower first"),
        ({"between": (1.5, 10)}, "whole number"),
        ({"vary": "inflation"}, "method.NAME.OPTION"),
        ({"measure": "coverage"}, "called cp"),
        ({"vary": "M"}, "not possible"),
        ({"measure": "powre"}, "Did you mean 'power'"),
        ({"measure": "power", "goal": 80}, "between 0 and 1"),
        ({"alpha": [0.01, 0.05]}, "one alpha"),
        ({"target_mcse": 0.01}, "does not apply"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(keys, message):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.solve(**STUDY | WIDTH | {"vary": "N", "between": (10, 500)} | keys)


@pytest.mark.parametrize(
    ("measure", "goal", "rises", "value"),
    [
        ("power", 0.8, True, 4),
        ("power", 0.8, False, 3),
        ("rejection", 0.06, False, 4),
        ("width", 2, False, 4),
        ("width", 2, True, 3),
        ("loss_mean", 2, True, 4),
    ],
)
def test_a_whole_answer_is_on_the_side_that_meets_the_goal(measure, goal, rises, value):
    assert Question("k", "process.k", (1, 20), measure, goal).whole_answer(3.4, rises) == value


@pytest.mark.slow
def test_wide_whole_ends_mean_whole_numbers_unless_the_setting_was_given_a_fraction(capsys):
    keys = STUDY | WIDTH | {"N": 100, "vary": "sd", "between": (0, 20)}
    assert simstudy.solve(**keys, out="whole")["value"].item() == 1  # the width is 0.39 at 1, and 0.78 at 2
    assert "Only whole numbers were tried for sd" in capsys.readouterr().err
    assert simstudy.solve(**keys, parameters={"sd": 0.5})["value"].item() == pytest.approx(5 / Z, rel=1e-3)
    assert simstudy.summarize()["process.sd"].dtype == float
    capsys.readouterr()
    simstudy.summarize(M=20)
    assert "leave out M=" in capsys.readouterr().err


@pytest.mark.slow
def test_rows_that_failed_are_told_from_those_excluded_with_them():
    def fragile(y, rng):
        return (np.nan if y[0, 0] > 1 else 0), 1

    keys = STUDY | WIDTH | {"methods": {"z": known_sd, "fragile": fragile}, "failures": "common"}
    found = simstudy.solve(**keys, vary="N", between=(10, 1000)).set_index("method")
    assert found.loc["z", "n_failed"] == found.loc["fragile", "n_excluded"] == 0
    assert min(found.loc["z", "n_excluded"], found.loc["fragile", "n_failed"]) > 0
