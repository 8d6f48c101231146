"""One value or several, and a value that only repeats a default."""

import functools
from pathlib import Path

import numpy as np
import pytest

import simstudy
from tests.study.toys import centred, run, run_shrunk, shrunk

pytestmark = pytest.mark.in_process

SWEPT, ONE = "is swept over", "has the one value"
CODE = """
def process(n, rng, a{default}):
    return repr(a)
def method(data, rng, a{default}):
    return dict(estimate=1, seen=repr(a))
def size(n, rng):
    return n
def look(data, rng):
    return dict(estimate=1, seen=data)
"""


@pytest.mark.parametrize(
    ("default", "value", "in_parameters", "dotted", "as_option"),
    [
        # The spellings of version 0.3, each with the note that it gets.
        ("", (10, 20), ("(10, 20)", ""), ("10 20", SWEPT), ("(10, 20)", "")),
        ("=1", (10, 20), ("(10, 20)", ONE), ("10 20", SWEPT), ("(10, 20)", ONE)),
        ("=1", "10,20", ("'10,20'", ONE), ("10 20", ""), ("10 20", "")),
        ("='x'", "10,20", ("'10,20'", ""), ("10 20", ""), ("10 20", "")),
        ("=1", [10, 20], ("10 20", ""), ("10 20", ""), ("10 20", "")),
        ("=1", "[10,20]", ("'[10,20]'", ONE), ("10 20", ""), ("10 20", "")),
        ("", "[10,20]", ("'[10,20]'", ONE), ("10 20", SWEPT), ("10 20", SWEPT)),
        ("=(1, 2)", [10, 20], ("10 20", SWEPT), ("10 20", SWEPT), ("10 20", SWEPT)),
        ("=(1, 2)", [[10, 20]], ("[10, 20]", ""), ("[10, 20]", ""), ("[10, 20]", "")),
        # Version 0.3 swept these, and so gave a scalar to a parameter that takes a sequence.
        ("=(1, 2)", "[10,20]", ("'[10,20]'", ONE), ("[10, 20]", ""), ("[10, 20]", "")),
        ("=[1, 2]", (10, 20), ("(10, 20)", ""), ("[10, 20]", ""), ("(10, 20)", "")),
    ],
)
def test_each_spelling_has_its_reading(default, value, in_parameters, dotted, as_option, capsys):
    Path("mine.py").write_text(CODE.format(default=default))
    of_process = {"process": "mine.process", "methods": "mine.look"}
    routes = [
        (of_process | {"parameters": {"a": value}}, in_parameters),
        (of_process | {"process.a": value}, dotted),
        ({"process": "mine.size", "methods": "mine.method", "method.method.a": value}, as_option),
    ]
    for number, (keys, (seen, note)) in enumerate(routes):
        simstudy.run(**keys, truth=1, M=1, N=[5, 6], out=str(number))
        said = capsys.readouterr().err
        assert " ".join(simstudy.load(str(number), N=5)["seen"]) == seen
        assert [text for text in (SWEPT, ONE) for _ in range(said.count(text))] == ([note] if note else [])


@pytest.mark.parametrize("order", [(None, [2, 3]), ([2.0, 3], None)])
def test_a_parameter_at_its_default_is_the_case_that_leaves_it_out(order, computed, capsys):
    """Version 0.3 computed it again, and listed sd=NaN beside sd=2."""
    for values in order:
        run_shrunk(parameters=values and {"sd": values})
    computed.clear()
    run_shrunk(parameters={"sd": 2}, recheck=False)
    run_shrunk(recheck=False)
    assert not computed
    assert sorted(simstudy.summarize()["process.sd"]) == [2, 3]
    assert len(simstudy.load(sd=2)) == 6
    assert "Left out" not in capsys.readouterr().err


def test_so_is_a_methods_option(computed):
    run_shrunk()
    computed.clear()
    run_shrunk(method={"shrunk": {"weight": 1, "centre": np.mean}}, recheck=False)
    assert not computed
    run_shrunk(method={"shrunk": {"weight": 0.5}})
    summary = simstudy.summarize()
    assert summary.filter(like="shrunk.").to_numpy().tolist() == [[1], [0.5]]


def test_a_scenario_that_leaves_a_parameter_out_shows_its_default():
    def process(n, rng, means=(0, 0), sd=1):
        return rng.normal(means[0], sd, n)

    summary = run(
        process=process, scenarios=[{}, {"means": (0, 0), "sd": 1}, {"means": [0, 0]}, {"means": (1, 1)}, {"sd": 2}]
    )
    assert summary[["process.means", "process.sd"]].to_numpy().tolist() == [["(0, 0)", 1], ["(1, 1)", 1], ["(0, 0)", 2]]
    assert [len(simstudy.summarize(means=wanted)) for wanted in ("[1,1]", (0, 0), [1, 1])] == [1, 2, 1]


def test_an_edited_default_replaces_the_rows_of_that_value_and_mixes_none():
    def wider(n, rng, sd=3):
        return centred(n, rng, sd)

    def heavier(y, rng, weight=2.0):
        return shrunk(y, rng, weight)

    keys = {"model": "one", "parameters": {"sd": [2, 3]}, "method": {"m": {"weight": [1, 2]}}}
    first = run_shrunk(**keys, methods={"m": shrunk})
    for changed in (
        {"methods": {"m": heavier}},
        {"methods": {"m": heavier}, "process": wider},
        {"methods": {"m": shrunk}},
    ):
        latest = run_shrunk(**keys | changed)
        assert simstudy.summarize()["series"].tolist() == latest["series"].tolist()
        assert latest["loss_mean"].tolist() == first["loss_mean"].tolist()


def test_an_option_that_the_study_would_fill_is_not_its_default():
    def seen(y, rng, level=0.95):
        return {"seen": level}

    for method, level in (({}, 0.9), ({"m": {"level": 0.95}}, 0.95)):
        assert run(methods={"m": seen}, level=0.9, method=method)["seen_mean"].item() == level


def test_another_default_at_another_n_hides_nothing():
    run_shrunk(methods={"m": shrunk}, model="one", scenarios=[{}, {"sd": 3}], method={"m": {}})
    run_shrunk(methods={"m": shrunk}, model="one", method={"m": {"weight": 2}})
    run_shrunk(
        methods={"m": functools.partial(shrunk, weight=2)}, process=functools.partial(centred, sd=3), model="one", N=20
    )
    found = simstudy.summarize()[["N", "process.sd", "method.m.weight"]].to_numpy().tolist()
    assert sorted(found) == [[10, 2, 1], [10, 2, 2], [10, 3, 1], [20, 3, 2]]


def test_a_default_behind_a_decorator_is_not_trusted():
    @functools.wraps(centred)
    def decorated(*arguments, **keys):
        return centred(*arguments, **{"sd": 20} | keys)

    left_out, given = (run_shrunk(process=decorated, parameters=keys)["loss_mean"].item() for keys in ({}, {"sd": 2}))
    assert left_out == pytest.approx(100 * given)
