"""`solve` on real studies."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special

import simstudy
from benchmarks.solving import binomial_power

pytestmark = pytest.mark.in_process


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
@pytest.mark.in_process(False)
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


def test_rows_that_failed_are_told_from_those_excluded_with_them():
    def fragile(y, rng):
        return (np.nan if y[0, 0] > 1 else 0), 1

    keys = STUDY | WIDTH | {"methods": {"z": known_sd, "fragile": fragile}, "failures": "common"}
    found = simstudy.solve(**keys, vary="N", between=(10, 1000)).set_index("method")
    assert found.loc["z", "n_failed"] == found.loc["fragile", "n_excluded"] == 0
    assert min(found.loc["z", "n_excluded"], found.loc["fragile", "n_failed"]) > 0


def shifted(n, rng, d=0.5):
    return rng.normal(d, n**-0.5), n


def z_test(data, rng):
    return data[0], data[1] ** -0.5


POWER = {"process": shifted, "methods": {"z": z_test}, "truth": lambda d: d, "n_jobs": 1}
FOR_N = {"vary": "N", "between": (5, 200), "measure": "power", "goal": 0.8}


@pytest.mark.slow
def test_a_methods_own_p_value_sets_the_sample_size():
    """Version 0.3 searched by the Wald interval, and answered about 32."""

    def corrected(data, rng):
        estimate, se = z_test(data, rng)
        return {"estimate": estimate, "se": se, "p_value": min(1, 20 * special.ndtr(-abs(estimate) / se))}

    exact = ((special.ndtri(1 - 0.0025) + special.ndtri(0.8)) / 0.5) ** 2
    found = simstudy.solve(**POWER | {"methods": {"m": corrected}}, **FOR_N).iloc[0]
    assert found["value"] == pytest.approx(exact, rel=0.07)


@pytest.mark.slow
def test_the_answer_is_simulated_and_its_plot_marks_it(capsys):
    hypothesis = {"alternative": "greater", "margin": 0.1}
    answer = simstudy.solve(**POWER, **FOR_N, **hypothesis)
    found = answer.iloc[0]
    assert found["value"] == pytest.approx(((special.ndtri(0.95) + special.ndtri(0.8)) / 0.6) ** 2, abs=2)
    stored = simstudy.summarize(N=found["value"], **hypothesis).iloc[0]
    assert (found["achieved"], found["achieved_mcse"]) == (stored["power"], stored["power_mcse"])
    assert (stored["n"] >= 2000, found["achieved"] >= 0.8) == (True, True)

    axis = simstudy.plot(kind="sweep", x="N", measures="power", **hypothesis).axes[0]
    assert [text.get_text() for text in axis.texts] == ["goal 0.8", str(found["value"])]
    assert any(list(line.get_ydata()) == [0.8, 0.8] for line in axis.lines)
    assert any(list(line.get_xdata()) == [found["value"]] * 2 for line in axis.lines)
    assert not simstudy.plot(kind="sweep", x="N", measures="power").axes[0].texts
    assert "not marked, since it is for alternative='greater', margin=0.1" in capsys.readouterr().err
    with pytest.raises(simstudy.InputError, match="Give its folder"):
        simstudy.plot(answer)


@pytest.mark.slow
def test_a_sawtooth_gets_an_answer_that_meets_the_goal_and_no_false_alarm(capsys):
    """With this seed version 0.3 answered 33, whose power is 0.72."""
    keys = {"process": lambda n, rng: (n, rng.binomial(n, 0.4)), "seed": 5, "n_jobs": 1}
    exact = {"exact": lambda data, rng: {"p_value": special.bdtrc(data[1] - 1, data[0], 0.2)}}
    found = simstudy.solve(**keys, methods=exact, **FOR_N | {"between": (10, 100)}).iloc[0]
    assert min(found["achieved"], binomial_power(found["value"]) + 0.02) >= 0.8
    said = capsys.readouterr().err
    assert ("in a sawtooth" in said, "distinct data" in said) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1, 100])
def test_a_rare_share_of_ones_own_is_solved(scale):
    """Version 0.3 took its SE of 0 at a share of 0 for certainty, and answered not_monotone."""
    keys = {"process": lambda n, rng: rng.normal(), "methods": {"m": lambda y, rng, limit: {"alarm": y > limit}}}
    question = {"measure": {"rate": lambda rows: scale * rows.alarm.mean()}, "goal": scale * 0.01}
    found = simstudy.solve(**keys, **question, vary="method.m.limit", between=(0.0, 5.0), seed=3, n_jobs=1).iloc[0]
    assert found["value"] == pytest.approx(2.326, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["list", "file"])
def test_the_varied_key_is_set_aside_in_scenarios_too(source):
    scenarios = [{"N": 25, "sd": 1.5}, {"N": 100, "sd": 2}]
    if source == "file":
        pd.DataFrame(scenarios).to_csv("scenarios.csv", index=False)
        Path("study.yaml").write_text("scenarios: scenarios.csv")
    keys = STUDY | WIDTH | ({"scenarios": scenarios} if source == "list" else {"study": "study.yaml"})
    assert simstudy.solve(**keys, vary="N", between=(10, 500))["value"].tolist() == [139, 246]
    by_sd = simstudy.solve(**keys, vary="sd", between=(0, 20))  # the scenario's 1.5 allows fractions
    assert by_sd["value"].tolist() == pytest.approx([2.5 / Z, 5 / Z], rel=1e-3)


def test_a_remark_comes_once_for_all_the_values_tried(capsys):
    def troubled(y, rng, parameters):
        warnings.warn(f"only {y.size} values", stacklevel=1)
        return known_sd(y, rng, parameters)

    def reseeded(n, rng, sd=1):
        return sample(n, np.random.default_rng(rng.integers(9)))

    keys = STUDY | WIDTH | {"process": reseeded, "methods": {"a": troubled, "b": troubled}}
    simstudy.solve(**keys, vary="N", between=(10, 1000))
    said = capsys.readouterr().err
    assert [said.count(text) for text in ("distinct data", "Warning from a, b", "UserWarning")] == [1, 1, 1]
