"""Names that a user may choose, and that are also the names of arguments in Python's libraries."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from tests.study.toys import run

pytestmark = [pytest.mark.in_process, pytest.mark.parametrize("name", ["self", "cls", "func", "kwargs"])]


def test_a_diagnostic(name, cli, blank_figures):
    run(methods={"m": lambda y, rng: {"estimate": y.mean(), name: "text"}})
    assert set(simstudy.load()[name]) == {"text"}
    assert cli("report", to="r").code == 0


def test_an_outcome(name):
    methods = {"a": lambda y, rng: {name: 2}, "b": lambda y, rng: {name: 3 if y[0] > 0 else np.nan, "other": 1}}
    keys = {"measures": f"{name}_mean", "failures": "common"}
    assert run(methods=methods, M=20, **keys)[f"{name}_mean"].tolist() == [2, 3]
    assert simstudy.summarize(simstudy.load(), **keys)[f"{name}_mean"].tolist() == [2, 3]


def test_a_target(name):
    run(methods={"m": lambda y, rng: {name: 3, "b": 0}}, truth={name: 1, "b": 0}, null_value={name: 1})
    assert set(simstudy.load(estimand=name)["estimate"]) == {3}


def test_a_parameter_and_an_option(name):
    run(
        process=lambda n, rng, **given: given.get(name, 0),
        scenarios=pd.DataFrame({name: [1, None], "other": [5, 6]}),
        truth=lambda **given: given.get(name, 0),
        methods={"m": lambda y, rng, **options: y + options[name]},
        method={"m": {name: 10}},
    )
    assert set(simstudy.load()[["truth", "estimate"]].itertuples(index=False)) == {(1, 11), (0, 10)}


@pytest.mark.parametrize("role", ["by", "replicate", "outcome"])
def test_a_column_of_another_programs_table(name, role):
    column = {"by": "by", "replicate": "replicate", "outcome": "outcome", role: name}
    table = pd.DataFrame({"estimate": range(6), "by": 1, "replicate": range(6), "outcome": 2.0}).rename(columns=column)
    measures = [f"{column['outcome']}_mean", {"top": lambda rows: rows["estimate"].max()}]
    summary = simstudy.summarize(table, truth=0, by=column["by"], replicate=column["replicate"], measures=measures)
    assert summary[[measures[0], "top"]].to_numpy().tolist() == [[2, 5]]
    assert summary["top_mcse"].item() > 0
