"""A user's code is seeded, or is said to be unrepeatable."""

import os
import random

import numpy as np
import pytest

import simstudy
from tests.study.toys import run
from tests.study.user_files import write
from tests.support import FAULTS, assert_same_rows, stored_rows


@pytest.mark.slow
def test_global_draws_do_not_repeat_on_resuming():
    for M in (50, 100):
        simstudy.run(study=FAULTS / "global_seed", M=M)
    assert simstudy.load()["estimate"].nunique() == 100


@pytest.mark.slow
def test_global_draws_are_the_same_in_another_folder_and_on_more_workers():
    simstudy.run(study=FAULTS / "global_draws", M=20, out="one")
    simstudy.run(study=FAULTS / "global_draws", M=20, out="two", n_jobs=2)
    assert_same_rows(stored_rows("one"), stored_rows("two"))


@pytest.mark.slow
def test_both_global_generators_are_seeded_for_each_call_and_given_back():
    normal, uniform = np.random.normal, random.random  # bound to the global generators

    def method(data, rng):
        return {"estimate": data[0], "python": data[1], "by_numpy": normal(), "by_python": uniform()}

    np.random.seed(5)
    random.seed(5)
    keys = {"process": lambda n, rng: [normal(), uniform()], "truth": 0, "M": 30}
    simstudy.run(**keys, methods={"m": method}, n_jobs=1, out="one")
    simstudy.run(**keys, methods={"first": method, "m": method}, n_jobs=2, out="two")
    simstudy.run(study=FAULTS / "global_seed", M=2)
    assert (np.random.rand(), random.random()) == (np.random.RandomState(5).rand(), random.Random(5).random())
    rows = stored_rows("one")
    assert (rows[["estimate", "python", "by_numpy", "by_python"]].nunique() == 30).all()
    assert_same_rows(rows, stored_rows("two", methods="m"))


def test_identical_replicates_are_reported(cli, capsys):
    def fixed(n, rng):
        return np.random.default_rng(0).random(n)

    simstudy.run(process=fixed, methods=lambda y, rng: y.mean(), truth=0.5, M=10, out="same")
    assert "Only 1 of the 10 replicates have distinct data" in capsys.readouterr().err
    assert "Only 1 of the 10" in cli("summarize", out="same").text
    simstudy.run(process=lambda n, rng: rng.random(n), methods=lambda y, rng: 0.5, truth=0.5, M=10, out="distinct")
    assert "distinct data" not in capsys.readouterr().err


def test_a_process_with_an_unseeded_generator_is_reported(capsys):
    simstudy.run(process=lambda n, rng: np.random.default_rng().random(n), methods=lambda y, rng: 1, truth=1, M=2)
    assert "cannot be reproduced" in capsys.readouterr().err


UNREPEATABLE = "gave two different answers to the same call"


class Fixed:
    def __init__(self, rng):
        self.centre = rng.normal(0, 30)

    def truth(self):
        return self.centre

    def __call__(self, n, rng):
        return rng.normal(self.centre, 1, n)


class Unseeded(Fixed):
    def __init__(self):
        super().__init__(np.random.default_rng())


def test_a_design_drawn_from_rng_is_the_same_in_every_worker(capsys):
    summary = run(process=Fixed, truth=None, M=200, n_jobs=2, seed=[1, 2])
    assert (summary["rmse"] < 0.3).all()
    assert summary["truth"].nunique() == 2
    assert UNREPEATABLE not in capsys.readouterr().err


class Lazy:
    centre = None

    def __call__(self, n, rng):
        self.centre = rng.normal() if self.centre is None else self.centre
        return np.full(n, self.centre)


@pytest.mark.parametrize(
    "process", [Unseeded, "mine.draw", Lazy], ids=["in __init__", "at import", "at the first call"]
)
def test_a_design_drawn_from_another_generator_gets_a_warning_that_stays(process, capsys):
    write(
        "mine.py",
        "import numpy as np\nMU = np.random.default_rng().normal()\ndef draw(n, rng): return rng.normal(MU, 1, n)",
    )
    run(process=process)
    assert "differs each time that it is built or imported" in capsys.readouterr().err
    simstudy.summarize()
    assert f"the process {UNREPEATABLE}" in capsys.readouterr().err


def test_a_method_with_state_or_its_own_generator_gets_a_warning_that_stays(capsys, cli):
    seen = []

    def remembering(y, rng):
        seen.append(y.mean())
        return np.mean(seen)

    def tuned_once(y, rng, tuning={}):  # noqa: B006
        return y.mean() + tuning.setdefault("shift", y[0])

    methods = {
        "remembering": remembering,
        "tuned_once": tuned_once,
        "late": lambda y, rng: y.mean() if len(y) == 20 else np.random.default_rng().normal(),
        "unseeded": lambda y, rng: np.random.default_rng().choice(y, 50).mean(),
        "seeded": lambda y, rng: {"estimate": rng.choice(y) + np.random.normal(), "process_time": os.times().elapsed},
    }
    run(methods=methods, N=[20, 30])
    for said in (capsys.readouterr().err, cli("summarize").text):
        assert said.count(UNREPEATABLE) == 1
        assert [name for name in methods if f"the method {name}" in said] == list(methods)[:-1]
    assert UNREPEATABLE not in cli("summarize", methods="seeded").text


def test_a_trial_that_fills_the_callers_own_cache_says_so(capsys):
    cache = {}
    run(process=lambda n, rng: rng.normal(cache.setdefault("centre", 0), 1, n))
    assert "A trial of the process has changed your cache" in capsys.readouterr().err
