"""Which of a method's results count, and what a failure keeps."""

import math

import pytest

from simstudy.inference.context import Inference, attempt
from simstudy.inference.sandwich import sandwich
from simstudy.inference.statistic import Failure
from tests.inference.problems import small_problem, small_sample


@pytest.mark.parametrize(
    ("numbers", "status"),
    [
        ((1, 0, 1, 1), "ok"),
        ((1, 1, -math.inf, math.inf), "ok"),
        ((math.nan, 1, 0, 2), "not_finite"),
        ((1, math.inf, 0, 2), "not_finite"),
        ((1, 1, math.nan, 2), "not_finite"),
    ],
)
def test_which_results_count(numbers, status):
    assert attempt(lambda *_: Inference(*numbers), *small_problem(), {}).status == status


def test_a_failure_keeps_its_message_and_has_no_estimate():
    def failing(*_):
        raise Failure("broke", "Why it did.")

    failed = attempt(failing, *small_problem(), {})
    assert (failed.status, failed.message) == ("broke", "Why it did.")
    problem, context = small_problem(small_sample().assign(Z=1))
    assert (context.has_estimate(problem), context.estimable()) == (False, ())


def test_an_arm_without_variance_has_no_p_value():
    found = attempt(sandwich, *small_problem(small_sample().eval("Y = Y * Z")), {})
    assert (found.status, math.isnan(found.p_value), math.isnan(found.df)) == ("ok", True, True)
