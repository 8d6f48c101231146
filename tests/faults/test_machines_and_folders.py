"""Faults of the machine that were once stored as a method's, and folders that once could not be shared or grow."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.base import files
from simstudy.cli.workflow.planning import forget_what_is_lost, planned
from simstudy.study.store import frame, shards, writer
from tests.support import SMALL

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX limits, signals or permissions")
QUICK = SMALL | {"methods": "sandwich", "correct": "both", "estimand": "ATT"}


def run(method, **keys):
    study = {"process": lambda n, rng: rng.random(n), "truth": 0.5, "N": 5, "M": 6, "n_jobs": 1}
    return simstudy.run(methods={"m": method}, **study | keys)


def saves_too_much(y, rng):
    import resource

    resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))
    np.save("large.npy", np.zeros(100_000))


def imports_too_much(y, rng):
    import resource

    import psutil

    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 5_000_000,) * 2)
    import llvmlite.binding  # noqa: F401


def raising(error):
    def method(y, rng):
        raise error

    return method


def killed_from_outside(y, rng):
    subprocess.run(["kill", "-s", "TERM", str(os.getpid())])
    signal.pause()


@posix_only
@pytest.mark.parametrize(
    "method",
    [
        saves_too_much,
        pytest.param(imports_too_much, marks=pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_AS")),
        killed_from_outside,
        raising(ImportError("libm.so: failed to map segment from shared object")),
        raising(RuntimeError("can't start new thread")),
        raising(subprocess.CalledProcessError(-25, "Rscript")),
        raising(RuntimeError(f"Unable to write (errno = 28, error message = '{os.strerror(errno.ENOSPC)}')")),
    ],
)
def test_a_fault_of_the_machine_stops_the_run_and_is_not_stored(method):
    with pytest.raises(InputError, match="The machine failed"):
        run(method)
    assert not list(Path("results").rglob("*.parquet"))


def test_a_methods_own_error_is_no_fault_of_the_machine_whatever_it_says():
    assert run(raising(ValueError(f"{os.strerror(errno.ENOMEM)} for 0 knots")))["n_failed"].item() == 6


def test_retry_computes_the_failed_rows_and_no_others(capsys):
    def needs_a_licence(y, rng):
        if y[0] > 0.5 and not Path("licence").exists():
            raise ConnectionError("no licence")
        if y[0] > 0.9:
            raise ValueError("its own fault")
        return y.mean()

    failed = run(needs_a_licence, M=30)["n_failed"].item()
    Path("licence").touch()
    assert run(needs_a_licence, M=30)["n_failed"].item() == failed > 5
    capsys.readouterr()
    run(needs_a_licence, M=30, retry=True)
    assert f"Computed {failed} replicates" in capsys.readouterr().err
    run(needs_a_licence, M=30, out="at once")
    pd.testing.assert_frame_equal(simstudy.load(), simstudy.load("at once"))
    assert set(simstudy.load()["status"]) == {"ok", "raised_ValueError"}


def test_snakemake_retries_the_jobs_that_have_a_failed_row():
    Path("mine.py").write_text("def draw(n, rng): return 0\ndef f(y, rng): raise ValueError")
    keys = {"process": "mine.draw", "methods": "mine.f", "M": 2}
    simstudy.run(**keys, n_jobs=1)
    for retry in (False, True):
        plan, study = planned(keys | {"retry": retry})
        (marker,) = map(Path, plan.markers)
        files.write_atomically(marker, "")
        forget_what_is_lost(plan, study)
        assert marker.exists() != retry


def as_a_colleague(*arguments):
    """Run the command line with the permissions in force, which for root means giving up its power to ignore them."""
    is_root = os.geteuid() == 0
    if is_root and not shutil.which("setpriv"):
        pytest.skip("root can read anything")
    prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] if is_root else []
    return subprocess.run([*prefix, sys.executable, "-m", "simstudy", *arguments], capture_output=True, text=True)


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("private", ["home", "home/mine.py"])
def test_results_open_although_their_code_is_private(private):
    Path("home").mkdir()
    Path("home/mine.py").write_text("def draw(n, rng): return rng.random()\ndef f(y, rng): return y")
    Path("home/data.csv").touch()
    Path("home/study.yaml").write_text("{process: mine.draw, methods: mine.f, inputs: data.csv, truth: 0, M: 3}")
    simstudy.run(study="home", out="shared", n_jobs=1)
    Path(private).chmod(0)
    summary, replay = as_a_colleague("summarize", "out=shared"), as_a_colleague("replay", "out=shared", "replicate=0")
    Path(private).chmod(0o700)
    assert (summary.returncode, summary.stderr, "mine.f" in summary.stdout) == (0, "", True)
    assert (replay.returncode, "Traceback" in replay.stderr) == (2, False)


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("mode", [0, 0o444])
def test_a_case_that_cannot_be_read_is_named(mode):
    simstudy.run(**QUICK | {"N": [100, 110, 120]}, M=2)
    private, without_request, _ = sorted(Path("results/runs/cases").iterdir())
    next(without_request.glob("request-*")).unlink()
    private.chmod(mode)
    output = as_a_colleague("summarize")
    private.chmod(0o700)
    assert (output.returncode, "N=120" in output.stdout) == (0, True)
    assert f"Cannot read {private}" in output.stderr
    assert f"{without_request} has rows but no request" in output.stderr


def lines_run_in(module, work):
    """Count the steps of Python that a module takes, which unlike its time are the same on every machine."""
    count, earlier = 0, sys.gettrace()

    def trace(stack_frame, event, _):
        nonlocal count
        if stack_frame.f_code.co_filename != module.__file__:
            return None
        count += 1
        return trace

    sys.settrace(trace)
    try:
        work()
    finally:
        sys.settrace(earlier)
    return count


@pytest.mark.slow
@pytest.mark.parametrize("module", [writer, frame], ids=["writer", "frame"])
def test_the_stores_work_grows_like_the_number_of_cases(module):
    def steps(cases):
        keys = {"process": lambda n, rng, k: k, "parameters": {"k": range(cases)}, "M": 1, "out": str(cases)}
        return lines_run_in(module, lambda: run(lambda k, rng: k, exclude_failed="m", **keys))

    assert steps(200) < 11 * steps(20)


def test_the_jobs_of_an_array_write_one_request_and_check_only_their_own_shards(monkeypatch):
    def job(first):
        simstudy.run(**QUICK, M=6, replicates=f"{first}-{first + 1}")
        (request,) = Path("results").rglob("request-*")
        return request.name, request.stat().st_ino, request.stat().st_mtime_ns

    request = job(0)
    read = []
    monkeypatch.setattr(shards, "read_bytes", lambda path: read.append(path.name) or path.read_bytes())
    assert job(2) == job(4) == request
    assert {name[:13] for name in read} == {"000002-000003", "000004-000005"}


def test_a_file_that_nfs_calls_stale_is_read_again(monkeypatch):
    simstudy.run(**QUICK, M=2)
    real, failed = Path.read_bytes, set()

    def stale_at_first(path):
        if "cases" in path.parts and path not in failed:
            failed.add(path)
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return real(path)

    monkeypatch.setattr(Path, "read_bytes", stale_at_first)
    assert (len(simstudy.load()), len(failed)) == (2, 3)
