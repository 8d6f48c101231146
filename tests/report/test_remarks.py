"""One remark for each cause, the gravest first, in every form of a summary."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.causal.simulation import message_kinds
from tests.study.toys import mean, normal, run
from tests.support import ROOT

pytestmark = pytest.mark.in_process


@pytest.mark.slow
def test_the_papers_table_ends_calmly(cli):
    """Version 0.3 had five cautions here, three of which quoted one small arm."""
    ending = cli("run", model=2, effect="het", M=120, R=100, n_jobs=1).stdout.partition("shows them all.\n")[2]
    messages = simstudy.load()["message"]
    bounded = simstudy.load()[messages.str.contains("were bounded")]["replicate"].nunique()
    assert ending.count("Caution") == 1
    assert ending.index("The interval is too short") < ending.index(f"bounded some propensity scores in {bounded} of")
    assert len(ending.splitlines()) <= 5


def test_a_caution_comes_once_for_all_methods_arms_and_tables(cli):
    keys = {"N": "40,50", "M": 10, "R": 20, "methods": "sandwich,wild_rademacher,bootstrap", "n_jobs": 1}
    for said in (cli("run", **keys).text, cli("run", **keys, format="csv").stderr):
        assert said.count("arm is small") == 1
        assert "Caution from every method in 20 of the replicates" in said
    assert simstudy.load()["message"].str.contains("control arm is small").any()


def test_a_caution_in_under_one_percent_of_the_replicates_is_only_counted(capsys):
    run(M=300)
    rows = simstudy.load()
    for count, said in ((2, "Rare cautions, in 2 of the"), (3, "Caution from m in 3 of the")):
        simstudy.summarize(rows.assign(message=np.where(rows["replicate"] < count, "There are few clusters.", "")))
        assert said in capsys.readouterr().err
    short = rows[:20].assign(series="short", N=5, message=["There are few clusters.", *[""] * 19])
    simstudy.summarize(pd.concat([rows, short]))
    assert "Rare cautions, in 1 of the" in capsys.readouterr().err


def test_every_kind_of_message_is_one_that_the_methods_give():
    texts = []
    for path in (path for package in ("causal", "inference") for path in (ROOT / "simstudy" / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())) if path.stem != "message_kinds" else ():
            if isinstance(node, ast.JoinedStr):
                parts = [part.value if isinstance(part, ast.Constant) else "@" for part in node.values]
                fillers = ("1", "1%", "treated", "row", "clusters", "ps_learner")
                texts += ["".join(parts).replace("@", filler) for filler in fillers]
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.append(node.value)
    for start in (*message_kinds.WARNINGS, *message_kinds.NOTES):
        assert any(re.match(start, text) for text in texts), start


def test_causes_are_merged_and_the_gravest_come_first(capsys):
    def troubled(y, rng):
        if y[0] > 1:
            raise ValueError(f"the first value is {y[0]:.3f}")
        warnings.warn(f"stopped after {rng.integers(99)} steps", stacklevel=1)
        return mean(y, rng)

    def pair(y, rng):
        t = y.mean() * len(y) ** 0.5
        return t, np.exp(-(t**2))

    run(methods={"a": troubled, "b": troubled, "c": pair}, parameters={"sd": [1, 2]}, M=60)
    lines = capsys.readouterr().err.splitlines()[1:]
    starts = ["The SEs of c behave", "Failed, a, b (raised_ValueError)", "Warning from a, b in", "To see", "  simstudy"]
    assert [line[: len(start)] for line, start in zip(lines, starts, strict=True)] == starts


def impossible(n, rng, rho):
    return rng.multivariate_normal(np.zeros(3), rho + (1 - rho) * np.eye(3), n)[:, 0]


class Impossible:
    def __init__(self, rho):
        self.design = impossible(1, np.random.default_rng(0), rho)

    def __call__(self, n, rng):
        return normal(n, rng)


@pytest.mark.parametrize("process", [impossible, Impossible])
def test_a_warning_of_the_process_is_stored_and_shown_with_its_scenario(process, capsys, cli):
    """Version 0.3 said it in the first run alone, without the scenario."""
    said = []
    for _ in range(2):
        assert run(process=process, parameters={"rho": [0.3, -0.9]})["n_warned"].tolist() == [0, 0]
        said.append(capsys.readouterr().err)
    simstudy.load().to_csv("rows.csv", index=False)
    for text in (*said, cli("summarize").text, cli("summarize", data="rows.csv", format="csv").text):
        assert text.count("Warning from the process in 4 of the replicates (rho=-0.9). The first: RuntimeWarning") == 1
    assert "Warning" not in cli("summarize", rho=0.3).text


@pytest.mark.parametrize(
    "silence",
    [
        lambda: warnings.simplefilter("ignore"),
        lambda: np.seterr(all="ignore"),
        lambda: setattr(warnings, "showwarning", lambda *_: None),
    ],
)
@pytest.mark.parametrize("culprit", ["method", "process"])
def test_a_calls_warning_settings_end_with_that_call(silence, culprit):
    """In version 0.3 they hid the other methods' warnings until the task ended."""

    def process(n, rng):
        if culprit == "process":
            silence()
        return normal(n, rng)

    def quiet(y, rng):
        if culprit == "method":
            silence()
        return y.mean()

    methods = {"quiet": quiet, "shaky": lambda y, rng: {"estimate": y[0], "log": np.log(y[0])}}
    summary = run(process=process, methods=methods, M=40)
    assert summary["n_warned"].tolist() == [0, (simstudy.load(methods="shaky")["estimate"] < 0).sum()]


def test_counts_that_repeat_by_chance_are_no_alarm(capsys):
    def reseeded(n, rng):
        return np.random.default_rng(rng.integers(5)).normal(size=n)

    methods = {"m": lambda data, rng: np.mean(data)}
    run(process=lambda n, rng: (n, rng.binomial(n, 0.4)), methods=methods, M=50)
    assert "distinct data" not in capsys.readouterr().err
    run(process=reseeded, methods=methods, M=50, N=[20, 30])
    assert capsys.readouterr().err.count("of the 50 replicates have distinct data") == 1
    run(process=lambda n, rng: np.random.default_rng(1).binomial(n, 0.4), methods=methods, M=50, out="fixed")
    assert "Only 1 of the 50" in capsys.readouterr().err
