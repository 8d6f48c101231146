"""Snakemake gives the numbers of one machine."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from tests.cli.workflow.studies import HUNGRY, HUNGRY_STUDY, WIDE, WIDE_STUDY, write_study
from tests.support import DATA, ROOT, as_arguments, assert_same_rows, stored_rows

WITHOUT_REPORT = "--until", "simulate"
pytestmark = [pytest.mark.slow, pytest.mark.in_process]  # the jobs have their workers all the same


def snakemake(*config, options=(), snakefile=ROOT / "Snakefile"):
    pytest.importorskip("snakemake", reason="the extra `cluster` is not installed")
    words = [sys.executable, "-m", "snakemake", "--snakefile", snakefile, "--cores", "2", *options]
    return subprocess.run([*words, "--config", *config], capture_output=True, text=True, timeout=600)


def jobs_run(*config, options=()):
    """The name of each job's rule."""
    finished = snakemake(*config, options=options)
    assert finished.returncode == 0, finished.stderr
    return sorted(re.findall(r"rule (pilot|simulate|write_report):", finished.stdout + finished.stderr))


def test_the_paper_equals_reproduce_and_a_lost_shard_is_redone(cli, blank_figures):
    config = "model=2,5a", "n_replicates=5", "n_resamples=10", "shard=3", "out=cluster"
    assert jobs_run(*config) == ["pilot"] * 2 + ["simulate"] * 4 + ["write_report"]
    cli("reproduce", model="2,5a", M=5, R=10, n_jobs=1, out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    tables = sorted(Path("local/paper/tables").iterdir())
    assert len(tables) > 20
    assert all(path.read_bytes() == Path("cluster/paper/tables", path.name).read_bytes() for path in tables)

    assert jobs_run(*config) == []
    lost = next(Path("cluster").rglob("000003-*.parquet"))
    lost.unlink()
    again = snakemake(*config, options=WITHOUT_REPORT).stderr
    assert lost.name in again
    assert again.count("rule simulate:") == 1
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))


UNSEEN = """
import os
def draw(n, rng): return rng.normal(size=n)
def method(y, rng):
    with open("calls", "a") as calls:
        calls.write(".")
    return y.mean() + float(os.environ["SHIFT"])
"""


def test_stored_rows_are_checked_once_for_the_workflow(blank_figures, monkeypatch):
    write_study(UNSEEN, {"process": "mine.draw", "methods": "mine.method", "truth": 0, "N": [10, 20], "M": 2})
    monkeypatch.setenv("SHIFT", "0")
    before = simstudy.run(study="study.yaml")["signed_bias"]
    monkeypatch.setenv("SHIFT", "5")
    assert jobs_run("study=study.yaml", "recheck=false") == ["pilot", "simulate", "write_report"]
    assert simstudy.summarize()["signed_bias"].equals(before)
    assert jobs_run("study=study.yaml") == ["pilot", "simulate", "write_report"]
    assert simstudy.summarize()["signed_bias"].tolist() == pytest.approx(before + 5)
    Path("calls").unlink()
    assert jobs_run("study=study.yaml", "to=elsewhere") == ["write_report"]
    assert Path("calls").read_text() == "."


def test_a_causal_study_runs_and_a_larger_m_keeps_its_shards(blank_figures):
    shutil.copytree(ROOT / "examples" / "kang_schafer", "ks")
    config = "study=ks", "sample_size=100", "correct=[both]", "process={modifier: [1, 2]}", "shard=4", "out=cluster"
    assert jobs_run(*config, "n_replicates=4") == ["pilot", "simulate", "write_report"]
    assert jobs_run(*config, "n_replicates=8") == ["simulate", "write_report"]
    simstudy.run(study="ks", N=100, correct="both", process={"modifier": [1, 2]}, M=8, n_jobs=1, out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    assert "M=8" in Path("cluster/report/report.html").read_text()


def test_a_general_study_equals_run_and_its_report_follows_the_keys(blank_figures):
    study = DATA / "general_study"
    config = f"study={study}", "n_replicates=6", "shard=3", "cases_per_job=3", "out=cluster"
    assert jobs_run(*config) == ["pilot"] * 2 + ["simulate"] * 4 + ["write_report"]
    simstudy.run(study=study, M=6, n_jobs=1, out="local")
    assert len(stored_rows("cluster")) == 4 * 2 * 6
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))

    assert "Gain%" not in Path("cluster/report/report.html").read_text()
    assert jobs_run(*config, "reference=mean", "measures=[mse,power]", "truth={centre: 7}") == ["write_report"]
    assert "Gain%" in Path("cluster/report/report.html").read_text()
    assert set(stored_rows("cluster")["truth"]) == {7}


def test_a_users_model_runs():
    Path("my conf/model").mkdir(parents=True)
    Path("my conf/model/6.yaml").write_text('# @package _global_\nmodel: "6"\nprocess:\n  treatment: {Intercept: -1.5}')
    config = "config_dir=my conf", "model=6", "methods=sandwich", "n_replicates=3", "seed=range(1,3)", "out=cluster"
    scenario = {"estimand": "ATT", "correct": "both"}  # each further one adds figures to the report
    assert jobs_run(*config, *as_arguments(scenario)) == ["pilot", "simulate", "write_report"]
    simstudy.run(config_dir="my conf", model=6, methods="sandwich", M=3, seed=[1, 2], **scenario, out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    assert "Model 6" in Path("cluster/report/report.html").read_text()


def test_only_the_pilot_draws_the_truth(blank_figures):
    write_study(WIDE, WIDE_STUDY | {"methods": ["sandwich"]})
    config = "study=.", "n_replicates=4", "shard=2", "out=cluster"
    assert jobs_run(*config, options=["--dry-run"]) == ["pilot", "simulate", "simulate", "write_report"]
    assert Path("draws.txt").stat().st_size <= 4
    assert not Path("cluster/cases").exists()
    jobs_run(*config)
    for_the_truth = 10**6 // WIDE_STUDY["N"]
    assert for_the_truth < Path("draws.txt").stat().st_size <= for_the_truth + 20


def test_snakemake_asks_for_what_the_pilot_measured():
    write_study(HUNGRY, HUNGRY_STUDY)
    finished = snakemake("study=.", "n_replicates=2", options=WITHOUT_REPORT)
    assert finished.returncode == 0, finished.stderr
    asked = re.search(r"rule simulate:.*?mem_mb=(\d+)", finished.stderr, re.DOTALL)
    assert 1200 < int(asked[1]) < 2500


def test_snakemake_shows_a_refusal_without_a_traceback():
    finished = snakemake("n_replicates=0")
    assert finished.returncode != 0
    assert "M must be a whole number" in finished.stderr
    assert "Traceback" not in finished.stderr


def test_jobs_find_their_plan_without_hooks():
    write_study(WIDE, WIDE_STUDY | {"methods": ["sandwich"], "truth": 1})
    assert jobs_run("study=.", "n_replicates=2", options=["--no-hooks", *WITHOUT_REPORT]) == ["pilot", "simulate"]


def test_a_job_that_reads_the_snakefile_again_gets_its_plan_from_its_command():
    # For a rule with `run`, Snakemake starts itself again with the arguments that it gives a cluster job.
    Path("Snakefile").write_text(f"""
import os
for name in [name for name in os.environ if name.startswith("SIMSTUDY")]:
    del os.environ[name]
include: {str(ROOT / "Snakefile")!r}
rule ask:
    output: "seen.txt"
    run: Path("seen.txt").write_text(f"M={{plan.M}}, planned={{'study' in globals()}}")
""")
    config = f"study={DATA / 'general_study'}", "n_replicates=7"
    finished = snakemake(*config, options=["seen.txt", "--no-hooks"], snakefile="Snakefile")
    assert finished.returncode == 0, finished.stderr
    assert Path("seen.txt").read_text() == "M=7, planned=False"
