"""Faults and limits of the machine are never stored as a method's."""

import errno
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy import InputError
from simstudy.study.execute import machine, worker_process
from tests.study.toys import CRASHES, run_beside_mean, run_method, sometimes
from tests.support import command, posix_only


@pytest.mark.slow
@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
def test_a_fault_of_the_machine_stops_the_run_keeps_finished_work_and_is_retried(error):
    def fault():
        if Path("broken").exists():
            raise RuntimeError("the fit failed") from error

    Path("broken").touch()
    with pytest.raises(InputError, match="The machine failed"):
        run_beside_mean({"m": sometimes(fault)})
    kept = simstudy.load()
    assert (set(kept["status"]), len(kept) < 24) == ({"ok"}, True)
    Path("broken").unlink()
    assert set(run_beside_mean({"m": sometimes(fault)})["n"]) == {12}


def test_a_worker_killed_for_lack_of_memory_is_not_the_methods_fault(monkeypatch):
    kills = iter(range(100))
    monkeypatch.setattr(worker_process, "memory_kills", lambda: next(kills))
    with pytest.raises(InputError, match="killed for lack of memory"):
        run_beside_mean({"m": sometimes(CRASHES["SIGKILL"])})


@pytest.mark.slow
def test_a_file_size_limit_while_a_kernel_compiles_is_never_stored_as_a_failure():
    arguments = "run", "M=2", "N=100", "R=10", "methods=bootstrap", "correct=both", "n_jobs=1"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path("compiled").resolve()), "PYTHONDONTWRITEBYTECODE": "1"}
    limited = command(
        *arguments, env=environment, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (15_360,) * 2)
    )
    assert "Traceback" not in limited.stderr
    assert command(*arguments).returncode == 0
    assert simstudy.load()["status"].tolist() == ["ok"] * 4


@pytest.mark.parametrize("limit", ["slurm", "cgroup 2", "cgroup 1"])
def test_a_jobs_or_a_containers_memory_limit_is_respected(limit, monkeypatch, capsys):
    monkeypatch.setattr(machine, "cores", lambda: 4)
    if limit == "slurm":
        monkeypatch.setenv("SLURM_MEM_PER_CPU", "200")
        monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    else:
        line, file = (
            ("0::/job/step", "job/memory.max")
            if limit == "cgroup 2"
            else ("4:memory:/job", "memory/job/memory.limit_in_bytes")
        )
        Path("groups", file).parent.mkdir(parents=True)
        Path("groups", file).write_text("800000000\n")
        Path("own").write_text(f"{line}\n")
        monkeypatch.setattr(machine, "CGROUPS", Path("groups"))
        monkeypatch.setattr(machine, "OWN_CGROUPS", Path("own"))
    with pytest.raises(InputError, match=r"each of 4 workers, and this .*job has 0\.8 GB"):
        run_beside_mean({}, n_jobs=4)
    run_beside_mean({}, n_jobs=-1)
    assert "Using 1 of 4 cores" in capsys.readouterr().err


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
        run_method(method)
    assert not list(Path("results").rglob("*.parquet"))


def test_a_methods_own_error_is_no_fault_of_the_machine_whatever_it_says():
    assert run_method(raising(ValueError(f"{os.strerror(errno.ENOMEM)} for 0 knots")))["n_failed"].item() == 12


@pytest.mark.parametrize("length", [1, 3])
def test_errors_that_cause_each_other_are_an_ordinary_failure(length):
    def method(y, rng):
        errors = [ValueError("did not converge") for _ in range(length)]
        for error, cause in zip(errors, [*errors[1:], errors[0]], strict=True):
            error.__cause__ = cause
        raise errors[0]

    run_method(method, M=1, timeout=20)
    assert simstudy.load()["status"].item() == "raised_ValueError"
