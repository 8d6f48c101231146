"""Snakemake gives the numbers of one machine, and its jobs ask for what they need."""

import contextlib
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import simstudy
from simstudy.cli.workflow import resources
from simstudy.cli.workflow.plan import VARIABLE, Plan
from simstudy.cli.workflow.planning import planned
from tests.support import DATA, ROOT, assert_same_rows, stored_rows

WIDE = """
from pathlib import Path

def draw(n, rng):
    with Path("draws.txt").open("a") as file:
        file.write(".")
    X = rng.normal(size=(60, n))
    Y0 = X.sum(axis=0) + rng.normal(size=n)
    return {f"X{j}": x for j, x in enumerate(X)} | {"Z": rng.random(n) < 0.5, "Y0": Y0, "Y1": Y0 + 1 + X[0]}
"""
TERMS = " + ".join(f"X{j}" for j in range(60))
WIDE_STUDY = {
    "process": "mine.draw",
    "working": {"propensity": TERMS, "outcome": TERMS},
    "methods": ["sandwich", "bootstrap"],
    "N": 2000,
    "R": 50,
}
HUNGRY = """
import numpy as np

def draw(n, rng):
    return rng.normal(size=n)

def hungry(data, rng):
    return data.mean() * np.ones(75_000_000).mean()  # 600 MB
"""
HUNGRY_STUDY = {"process": "mine.draw", "methods": ["mine.hungry"], "truth": 0, "N": 10}


def snakemake(*config, options=()):
    pytest.importorskip("snakemake", reason="the extra `cluster` is not installed")
    words = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2", *options]
    return subprocess.run([*words, "--config", *config], capture_output=True, text=True, timeout=600)


def jobs_run(*config, options=()):
    """The name of each job's rule."""
    finished = snakemake(*config, options=options)
    assert finished.returncode == 0, finished.stderr
    return sorted(re.findall(r"rule (pilot|simulate|write_report):", finished.stdout + finished.stderr))


def write_study(code, keys):
    Path("mine.py").write_text(code)
    Path("study.yaml").write_text(json.dumps(keys))


def written_plan(monkeypatch, **config):
    monkeypatch.setenv(VARIABLE, "")  # so that it is put back
    plan, study = planned(config)
    plan.write(pickle.dumps(study))
    return plan


def job(*arguments, **variables):
    """Its exit code, what it printed, and the peak memory of all its processes."""
    words = [*Plan.read().command, "job.log", *map(str, arguments)]
    peak = 0
    with Path("shown.txt").open("w") as shown:
        process = psutil.Popen(words, stdout=shown, stderr=shown, env=os.environ | variables)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            time.sleep(0.01)
    return process.returncode, Path("job.log").read_text(), peak


@pytest.mark.slow
def test_the_paper_equals_reproduce_and_a_lost_shard_is_redone(cli):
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
    again = snakemake(*config).stderr
    assert lost.name in again
    assert again.count("rule simulate:") == 1
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))


@pytest.mark.slow
def test_a_causal_study_runs_and_a_larger_m_keeps_its_shards():
    shutil.copytree(ROOT / "examples" / "kang_schafer", "ks")
    config = "study=ks", "sample_size=100", "correct=[both]", "process={modifier: [1, 2]}", "shard=4", "out=cluster"
    assert jobs_run(*config, "n_replicates=4") == ["pilot", "simulate", "write_report"]
    assert jobs_run(*config, "n_replicates=8") == ["simulate", "write_report"]
    simstudy.run(study="ks", N=100, correct="both", process={"modifier": [1, 2]}, M=8, n_jobs=1, out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    assert "M=8" in Path("cluster/report/report.html").read_text()


@pytest.mark.slow
def test_a_general_study_equals_run_and_its_report_follows_the_keys():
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


@pytest.mark.slow
def test_a_model_of_ones_own_runs():
    Path("my conf/model").mkdir(parents=True)
    Path("my conf/model/6.yaml").write_text('# @package _global_\nmodel: "6"\nprocess:\n  treatment: {Intercept: -1.5}')
    config = "config_dir=my conf", "model=6", "methods=sandwich", "n_replicates=3", "seed=range(1,3)", "out=cluster"
    assert jobs_run(*config) == ["pilot", "simulate", "write_report"]
    simstudy.run(config_dir="my conf", model=6, methods="sandwich", M=3, seed=[1, 2], out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    assert "Model 6" in Path("cluster/report/report.html").read_text()


@pytest.mark.slow
def test_only_the_pilot_draws_the_truth():
    write_study(WIDE, WIDE_STUDY | {"methods": ["sandwich"]})
    config = "study=.", "n_replicates=4", "shard=2", "out=cluster"
    assert jobs_run(*config, options=["--dry-run"]) == ["pilot", "simulate", "simulate", "write_report"]
    assert Path("draws.txt").stat().st_size <= 4
    assert not Path("cluster/cases").exists()
    jobs_run(*config)
    for_the_truth = 10**6 // WIDE_STUDY["N"]
    assert for_the_truth < Path("draws.txt").stat().st_size <= for_the_truth + 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "keys", "threads", "least"),
    [(WIDE, WIDE_STUDY, 1, 2e8), (HUNGRY, HUNGRY_STUDY, 1, 7e8), (HUNGRY, HUNGRY_STUDY, 2, 7e8)],
    ids=["60 covariates", "600 MB", "600 MB on two workers"],
)
def test_a_request_covers_the_peak_and_passes_the_runners_check(code, keys, threads, least, monkeypatch):
    write_study(code, keys)
    plan = written_plan(monkeypatch, study=".", M=4)
    (group,) = plan.groups
    status, log, peak = job("pilot", group, SLURM_MEM_PER_NODE=str(resources.pilot_mb(plan, 1)))
    assert status == 0, log
    assert peak < resources.pilot_mb(plan, 1) * 1e6 - resources.SNAKEMAKE_BYTES

    asked = resources.shard_mb(plan, plan.pilot.format(group=group), threads, 1)
    status, log, peak = job("simulate", group, 0, 3, threads, SLURM_MEM_PER_NODE=str(asked))
    assert status == 0, log
    assert "Computed 4 replicates" in log
    assert least < peak < asked * 1e6 - resources.SNAKEMAKE_BYTES


@pytest.mark.slow
def test_snakemake_asks_for_what_the_pilot_measured():
    write_study(HUNGRY, HUNGRY_STUDY)
    finished = snakemake("study=.", "n_replicates=2")
    assert finished.returncode == 0, finished.stderr
    asked = re.search(r"rule simulate:.*?mem_mb=(\d+)", finished.stderr, re.DOTALL)
    assert 1200 < int(asked[1]) < 2500


def test_requests_grow_with_the_work_and_on_retry():
    plan, _ = planned({"study": DATA / "general_study", "shard": 100})
    small = resources.Measured(1e8, 1e8, worker_estimate=5e9, series=8, first_seconds=60, replicate_seconds=30)
    Path("pilot.json").write_text(json.dumps(small._asdict()))
    assert [resources.shard_minutes(plan, "pilot.json", attempt) for attempt in (1, 2, 3)] == [153, 306, 612]
    assert [resources.shard_mb(plan, "pilot.json", 2, attempt) for attempt in (1, 2)] == [10750, 21500]


def test_many_cases_are_grouped_by_size():
    write_study(HUNGRY.replace("n, rng)", "n, rng, a=0)"), HUNGRY_STUDY | {"N": [10, 1000]})
    plan, study = planned({"study": ".", "parameters": {"a": [str(a) for a in range(16)]}, "M": 500})
    assert sorted(position for group in plan.groups.values() for position in group) == list(range(32))
    sizes = [{study.cases[position].settings["N"] for position in group} for group in plan.groups.values()]
    assert sizes == [{10}, {10}, {1000}, {1000}]
    assert {case.settings["process"]["a"] for case in study.cases} == set(range(16))
    assert len(set(plan.markers)) == 8


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scale.txt", "location.py"])
def test_a_job_refuses_what_changed_while_it_waited(name, monkeypatch):
    shutil.copytree(DATA / "general_study", "mine")
    plan = written_plan(monkeypatch, study="mine", M=2)
    Path("mine", name).write_text(Path("mine", name).read_text().replace("1", "2"))
    status, log, _ = job("simulate", *plan.groups, 0, 1, 1)
    assert status != 0
    assert "has changed since Snakemake began" in log == Path("shown.txt").read_text()
    assert not Path("results").exists()


@pytest.mark.slow
def test_jobs_run_the_simstudy_that_planned_them(monkeypatch):
    plan = written_plan(monkeypatch, study=DATA / "general_study", M=2)
    Path("simstudy").mkdir()
    Path("simstudy/__init__.py").write_text("raise SystemExit('another simstudy')")
    status, log, _ = job("pilot", *plan.groups)
    assert status == 0, log


def test_what_a_job_reads_of_the_snakefile_imports_no_numerical_library():
    code = "import sys, simstudy.cli.workflow.resources; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "simstudy.cli.workflow.plan" in imported
    assert not {"numpy", "pandas", "pyarrow"} & set(imported)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"n_jobs": 2}, "does not apply under Snakemake"),
        ({"M": 2, "n_replicates": 3}, "another name for M"),
        ({"measures": "speed"}, "speed"),
        ({"N": 100, "data": "rhc.csv"}, "belongs to the paper"),
        ({"cases_per_job": 0}, "cases_per_job must be"),
        ({"working": {"outcome": {"right": "X99"}}}, "X99"),
        ({"process": lambda n, rng: rng.random(n), "methods": [lambda data, rng: 0.5]}, "file.function"),
    ],
)
def test_bad_keys_are_refused_before_any_job(config, message):
    with pytest.raises(simstudy.InputError, match=message):
        planned(config)


@pytest.mark.slow
def test_snakemake_shows_a_refusal_without_a_traceback():
    finished = snakemake("n_replicates=0")
    assert finished.returncode != 0
    assert "M must be a whole number" in finished.stderr
    assert "Traceback" not in finished.stderr
