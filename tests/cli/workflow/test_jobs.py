"""A job runs the code that planned it, within the memory that it asked for."""

import contextlib
import os
import pickle
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from simstudy.cli.workflow import resources
from simstudy.cli.workflow.planning import planned
from tests.cli.workflow.studies import HUNGRY, HUNGRY_STUDY, WIDE, WIDE_STUDY, write_study
from tests.support import DATA


def written_plan(**config):
    plan, study = planned(config)
    return plan.write(pickle.dumps(study))


def job(plan, *arguments, **variables):
    """Its exit code, what it printed, and the peak memory of all its processes."""
    words = [*plan.command, "job.log", *map(str, arguments)]
    peak = 0
    with Path("shown.txt").open("w") as shown:
        process = psutil.Popen(words, stdout=shown, stderr=shown, env=os.environ | variables)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
            time.sleep(0.01)
    return process.returncode, Path("job.log").read_text(), peak


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "keys", "threads", "least"),
    [(WIDE, WIDE_STUDY, 1, 2e8), (HUNGRY, HUNGRY_STUDY, 1, 7e8), (HUNGRY, HUNGRY_STUDY, 2, 7e8)],
    ids=["60 covariates", "600 MB", "600 MB on two workers"],
)
def test_a_request_covers_the_peak_and_passes_the_runners_check(code, keys, threads, least):
    write_study(code, keys)
    plan = written_plan(study=".", M=4)
    (group,) = plan.groups
    status, log, peak = job(plan, "pilot", group, SLURM_MEM_PER_NODE=str(resources.pilot_mb(plan, 1)))
    assert status == 0, log
    assert peak < resources.pilot_mb(plan, 1) * 1e6 - resources.SNAKEMAKE_BYTES

    asked = resources.shard_mb(plan, plan.pilot.format(group=group), threads, 1)
    status, log, peak = job(plan, "simulate", group, 0, 3, threads, SLURM_MEM_PER_NODE=str(asked))
    assert status == 0, log
    assert "Computed 4 replicates" in log
    assert least < peak < asked * 1e6 - resources.SNAKEMAKE_BYTES


@pytest.mark.slow
@pytest.mark.parametrize("name", ["scale.txt", "location.py"])
def test_a_job_refuses_what_changed_while_it_waited(name):
    shutil.copytree(DATA / "general_study", "mine")
    plan = written_plan(study="mine", M=2)
    Path("mine", name).write_text(Path("mine", name).read_text().replace("1", "2"))
    status, log, _ = job(plan, "simulate", *plan.groups, 0, 1, 1)
    assert status != 0
    assert "has changed since Snakemake began" in log == Path("shown.txt").read_text()
    assert not Path("results").exists()


@pytest.mark.slow
def test_jobs_run_the_simstudy_that_planned_them():
    plan = written_plan(study=DATA / "general_study", M=2)
    Path("simstudy").mkdir()
    Path("simstudy/__init__.py").write_text("raise SystemExit('another simstudy')")
    status, log, _ = job(plan, "pilot", *plan.groups)
    assert status == 0, log


def test_what_a_job_reads_of_the_snakefile_imports_no_numerical_library():
    code = "import sys, simstudy.cli.workflow.resources; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "simstudy.cli.workflow.plan" in imported
    assert not {"numpy", "pandas", "pyarrow"} & set(imported)
