"""A study with too many cases or rows is refused before it is built, and one within the limits is not."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.api.domains import DOMAINS
from simstudy.base import limits
from simstudy.cli.workflow.planning import planned
from simstudy.study.spec.cases import CaseBuilder
from simstudy.study.spec.configure import configure
from tests.study.toys import mean, normal, run, shrunk
from tests.support import ROOT

pytestmark = pytest.mark.in_process

CASES, ROWS = "at most 100,000 cases", "at most 500,000,000 rows"
TOY = {"process": normal, "methods": {"m": mean}, "truth": 0}


@pytest.fixture
def built(monkeypatch):
    """The cases that planning has begun. It fails the test at the 2000th, long before the memory is full."""
    configs, real = [], CaseBuilder._chosen_methods

    def counted(builder, config):
        configs.append(config)
        assert len(configs) < 2000
        return real(builder, config)

    monkeypatch.setattr(CaseBuilder, "_chosen_methods", counted)
    return configs


def with_options(**options):
    return {"methods": {"m": shrunk}, "method": {"m": options}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"parameters": {"mean": range(1000), "sd": np.arange(101)}}, r"process.mean \(1,000\) × process.sd \(101\)"),
        ({"parameters": {"mean": range(10**30)}}, CASES),
        ({"parameters": {"mean": np.broadcast_to(1.0, 10**12)}}, CASES),
        ({"process.mean": range(10**30)}, CASES),
        ({"seed": range(10**30)}, "in seed: one study can have at most 100,000 cases. Sweep fewer"),
        ({"M": range(10**30)}, CASES),
        ({"estimand": range(10**30)}, CASES),
        ({"scenarios": pd.DataFrame({"sd": np.ones(100_001)})}, CASES),
        ({"scenarios": [{"sd": 1}, {"sd": 2}], "seed": range(50_001)}, CASES),
        (with_options(weight=range(10**30)), CASES),
        (with_options(weight=range(10**4), centre=range(10**4)), CASES),
        (with_options(weight=range(3000)) | {"seed": range(3000), "M": 1}, "counts as 100 replicates or more. Divide"),
        (
            {"methods": {"m": {"_target_": shrunk, "_estimands_": "a"}}, "truth": lambda: {"a": 0}}
            | {"method.m.weight": range(3000), "seed": range(3000)},
            ROWS,
        ),
        ({"seed": range(5001), "truth": np.zeros(100), "M": 1000}, ROWS),
        ({"seed": range(5001), "M": 10**5}, ROWS),
    ],
)
def test_the_keys_alone_show_that_a_study_is_too_large(keys, message, built):
    with pytest.raises(InputError, match=message):
        run(**keys)
    assert len(built) <= 1


def test_every_command_refuses_before_it_plans_a_case(cli, built):
    Path("many.csv").write_text("N\n" + "50\n" * 100_001)
    Path("study.yaml").write_text(f"sweep: {{seed: {list(range(400))}, N: {list(range(50, 450))}}}")
    question = "vary=N between=50,500 measure=power goal=0.8"
    file = f"data={ROOT / 'examples/cohort.csv'} treatment=statin outcome=ldl covariates=age"
    for words, message in {
        "run seed=range(1e9)": CASES,
        "run seed=range(400) N=range(50,450)": CASES,
        "run seed=range(400) N=range(50,450) --cfg job": CASES,
        "run seed=range(20000) model=1,2,3 effect=het,const": CASES,
        "run scenarios=many.csv": CASES,
        "run study=study.yaml": CASES,
        "run seed=range(4000)": ROWS,
        "truth seed=range(400) N=range(50,450)": CASES,
        f"solve {question} seed=range(4000)": ROWS,
        f"plasmode {file} true_effect=range(60000)": CASES,
        f"plasmode {file} seed=range(1000) M=1e6": ROWS,
    }.items():
        output = cli(*words.split())
        assert (output.code, message in output.text) == (2, True), words
    with pytest.raises(InputError, match=ROWS):
        planned({"seed": "range(4000)", "level": 0.9})
    assert not built


def test_targets_count_towards_the_rows():
    assert len(configure(TOY | {"truth": np.zeros(500), "M": 10**6}, DOMAINS).cases[0].series) == 500
    with pytest.raises(InputError, match=rf"{ROWS}. This one has 501 or more series .* 1,000,000 replicates. Lower M"):
        configure(TOY | {"truth": np.zeros(501), "M": 10**6}, DOMAINS)


def test_a_sample_of_many_cases_shows_that_their_targets_are_too_many():
    asked = []

    def truth(mean):
        asked.append(mean)
        return np.zeros(100)

    with pytest.raises(InputError, match=ROWS):
        configure(TOY | {"parameters": {"mean": range(1000)}, "truth": truth, "M": 5001}, DOMAINS)
    assert len(asked) == 20


def test_a_few_large_cases_do_not_stand_for_the_others():
    keys = {"parameters": {"mean": range(200)}, "truth": lambda mean: np.zeros(10 if mean < 25 else 1), "M": 10**6}
    cases = configure(TOY | keys, DOMAINS).cases
    assert [len(case.series) for case in cases] == [10] * 25 + [1] * 175


def test_series_that_a_swept_option_leaves_alone_count_once():
    keys = {"methods": "sandwich,jackknife", "correct": "both", "estimand": "ATT", "M": 10**6}
    (case,) = configure(keys | {"method.jackknife.groups": range(2, 302)}, DOMAINS).cases
    assert len(case.series) == 301


def test_only_the_replicates_that_are_sure_to_be_computed_count(cli, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 10_000)
    with pytest.raises(InputError, match="at most 10,000 rows"):
        run(M=10_001)
    assert run(M=10**6, target_mcse=0.1)["n"].item() == 100
    assert run(M=10**6, replicates="5-7")["n"].item() == 3
    assert simstudy.replay(5, **TOY, N=20, M=10**6).rows["stored"].item() == "same"
    assert cli("truth", route="exact").code == 0


def test_the_steps_of_a_search_do_not_count(monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 200)
    answer = simstudy.solve(**TOY, vary="N", between=(10, 1000), measure="width", goal=0.5, M=200)
    assert answer["n"].item() > 200
