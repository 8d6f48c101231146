"""Real processes that are interrupted, killed, or share a folder."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import simstudy
from tests.support import SMALL, as_arguments, assert_same_rows, stored_rows, wait_until

pytestmark = pytest.mark.in_process  # which leaves the commands that `start` runs as they are

KEYS = SMALL | {"methods": "sandwich,bootstrap,gate.wait", "correct": "both", "M": 100}
# A method that holds its process after 30 calls while the file `closed` exists, so no test races the run.
GATE = """
import itertools, os, time

calls = itertools.count()

def wait(data, rng):
    if next(calls) > 30:
        while os.path.exists("closed"):
            time.sleep(0.02)
    return data["Y"].mean(), 1.0
"""


@pytest.fixture
def unbroken():
    Path("gate.py").write_text(GATE)
    simstudy.run(**KEYS, out="unbroken")
    return stored_rows("unbroken")


# The command, but it writes each task's rows at once.
EAGER = """
from simstudy.cli.main import main
from simstudy.study.store import writer

writer.SHARD_SECONDS = -1
raise SystemExit(main())
"""


def start(**keys):
    arguments = [sys.executable, "-c", EAGER, "run", *as_arguments(KEYS | {"out": "o"} | keys)]
    return subprocess.Popen(
        arguments,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )


def wait_for_shards(count):
    wait_until(lambda: len(list(Path("o").rglob("0*.json"))) >= count)


@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
@pytest.mark.slow
def test_an_interrupted_run_resumes_and_equals_an_unbroken_one(cli, unbroken, how):
    Path("closed").touch()
    process = start(n_jobs=2)
    wait_for_shards(2)
    workers = psutil.Process(process.pid).children(recursive=True)
    if how == "ctrl-c":
        os.killpg(process.pid, signal.SIGINT)
    else:
        process.kill()
    stderr = process.communicate(timeout=60)[1]  # returns only once the workers have gone too
    assert len(workers) >= 2
    if how == "ctrl-c":
        assert process.returncode == 130
        assert "the same command resumes" in stderr
        assert "Traceback" not in stderr
    Path("closed").unlink()
    kept = simstudy.load("o")["replicate"].nunique()
    assert 0 < kept < 100
    assert f"Computed {100 - kept} replicates" in cli("run", **KEYS, out="o").stderr
    assert_same_rows(stored_rows("o"), unbroken)


@pytest.mark.slow
def test_two_runs_in_one_folder_count_no_replicate_twice(unbroken):
    Path("closed").touch()
    first = start(M=40)
    wait_for_shards(1)
    second = start(recheck=False)  # both now owe replicate 39
    while not psutil.Process(second.pid).children():
        assert second.poll() is None
        time.sleep(0.02)
    Path("closed").unlink()
    assert [first.wait(120), second.wait(120)] == [0, 0]
    stored = [range(int(path.name[:6]), int(path.name[7:13]) + 1) for path in Path("o").rglob("*.parquet")]
    assert sum(map(len, stored)) > 100
    assert_same_rows(stored_rows("o"), unbroken)
