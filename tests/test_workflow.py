"""Snakemake gives the numbers of one machine."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from tests.support import ROOT, assert_same_rows, stored_rows

pytest.importorskip("snakemake", reason="the extra `workflow` is not installed")


def snakemake(*config):
    arguments = [
        sys.executable,
        "-m",
        "snakemake",
        "--snakefile",
        ROOT / "Snakefile",
        "--cores",
        "2",
        "--config",
        *config,
    ]
    return subprocess.run(arguments, capture_output=True, text=True, timeout=600)


def test_the_paper_equals_reproduce_and_a_lost_shard_is_redone(cli):
    config = "model=2,5a", "M=5", "R=10", "shard=3", "out=cluster"
    finished = snakemake(*config)
    assert finished.returncode == 0, finished.stderr
    cli("reproduce", model="2,5a", M=5, R=10, n_jobs=1, out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    tables = sorted(Path("local/paper/tables").iterdir())
    assert len(tables) > 20
    assert all(path.read_bytes() == Path("cluster/paper/tables", path.name).read_bytes() for path in tables)

    assert "Nothing to be done" in snakemake(*config).stderr
    lost = next(Path("cluster").rglob("000003-*.parquet"))
    lost.unlink()
    again = snakemake(*config).stderr
    assert lost.name in again
    assert again.count("rule simulate:") == 1
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))


def test_an_own_study_runs_and_a_larger_m_keeps_its_shards():
    shutil.copytree(ROOT / "examples" / "kang_schafer", "ks")
    config = "study=ks", "N=100", "correct=[both]", "shard=4", "out=cluster"
    assert snakemake(*config, "M=4").returncode == 0
    assert snakemake(*config, "n_replicates=8").stderr.count("rule simulate:") == 1
    simstudy.run(study="ks", N=100, correct="both", M=8, n_jobs=1, out="local")
    assert_same_rows(stored_rows("cluster"), stored_rows("local"))
    assert "M=8" in Path("cluster/report/report.html").read_text()


def test_bad_input_is_refused():
    finished = snakemake("M=0")
    assert finished.returncode != 0
    assert "M must be a whole number" in finished.stderr
    assert "Traceback" not in finished.stderr
