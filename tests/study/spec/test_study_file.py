"""Study files, and the values that override them."""

import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.cli.workflow.planning import planned
from tests.study.user_files import write


@pytest.mark.slow
def test_a_study_file_has_all_of_it(cli):
    Path("mine").mkdir()
    Path("mine/parts.py").write_text(
        "def sample(n, rng):\n    return rng.normal(size=(n, 2))\n"
        "def scaled(y, rng, by=1):\n    return {'estimate': by * y.mean(axis=0), 'se': 0.5, 'size': by}\n"
    )
    Path("mine/losses.py").write_text("def largest(rows):\n    return rows['size'].max()\n")
    Path("mine/study.yaml").write_text(
        "process: parts.sample\ntruth: {mu: [0, 0]}\nmethod: {scaled: parts.scaled}\n"
        "sweep: {method.scaled.by: [1, 2]}\n"
        "measures: [size_mean, {top: losses.largest}]\npool: estimand\nalpha: 0.1\nfailures: common\n"
        "reference: scaled (by=1)\ntarget_mcse: {esd: 0.5}\nfailed_draws: count\nN: 4\n"
    )
    found = cli("run", study="mine", format="csv").csv()
    columns = ["top", "top_difference", "size_mean", "n_targets", "alpha", "n_replicates"]
    assert found[columns].to_numpy().tolist() == [[1, 0, 1, 2, 0.1, 100], [2, 1, 2, 2, 0.1, 100]]


TEXT_STUDY = """
process: {_target_: mine.draw, link: logit, version: "1.9"}
method: {m: {_target_: mine.echo, penalty: l2}}
truth: 0
M: 1
"""
TEXT_CODE = """
def draw(n, rng, link, version): return link, version
def echo(data, rng, penalty): return {"estimate": 0, "got": repr((*data, penalty))}
"""


def texts(**keys):
    shutil.rmtree("results", ignore_errors=True)
    simstudy.run(study="study.yaml", n_jobs=1, **keys)
    return simstudy.load()["got"].tolist()


@pytest.fixture
def text_study():
    write("study.yaml", TEXT_STUDY)
    write("mine.py", TEXT_CODE)


@pytest.mark.slow
@pytest.mark.usefixtures("text_study")
def test_text_over_a_text_default_arrives_as_it_was_given(cli):
    assert texts(process={"link": "none", "version": "1.10"}, method={"m": {"penalty": "true"}}) == [
        "('none', '1.10', 'true')"
    ]
    assert texts(process={"link": None, "version": ["007", "1e3"]}) == ["(None, '007', 'l2')", "(None, '1e3', 'l2')"]
    write("listed.yaml", TEXT_STUDY.replace(", link: logit", "") + "parameters: {link: [a, b]}")
    assert cli("run", "process.link=none,1.10,1.1", study="listed.yaml", format="csv").stdout.count(",1.10,") == 1
    write("rows.csv", "link,version\nNone,1.10\n")
    assert texts(scenarios="rows.csv") == ["('None', '1.10', 'l2')"]
    assert cli("run", "process.version=1.10,1_0", "method.m.penalty=none", study="study.yaml", out="o").code == 0
    assert simstudy.load("o", version="1.10")["got"].tolist() == ["('logit', '1.10', 'none')"]


@pytest.mark.usefixtures("text_study")
def test_snakemake_leaves_text_as_it_was_typed():
    config = {"study": "study.yaml", "out": 202601, "process": {"version": ["1.10", "2"], "link": "none"}, "seed": 7}
    _, study = planned(
        config, ["study=study.yaml", "out=2026_01", "process={version: [1.10, 2], link: none}", "seed=7"]
    )
    assert (study.out, study.cases[0].settings["seed"]) == (Path("2026_01"), 7)
    assert [case.process.options for case in study.cases] == [{"link": "none", "version": v} for v in ("1.10", "2")]
