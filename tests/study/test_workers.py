"""Methods that crash or hang, and faults of the machine."""

import ctypes
import errno
import os
import resource
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy import InputError
from simstudy.inference import sandwich
from simstudy.study.execute import machine, worker_process
from tests.support import SMALL, assert_same_rows, command, stored_rows

pytestmark = pytest.mark.slow


def mean(y, rng):
    return y.mean()


def run(methods, **keys):
    keys = {"truth": 0.5, "N": 10, "M": 12, "n_jobs": 1} | keys
    return simstudy.run(process=lambda n, rng: rng.random(n), methods={"mean": mean} | methods, **keys)


def sometimes(fault):
    """It strikes where the first value is over 0.8."""

    def method(y, rng):
        if y[0] > 0.8:
            fault()
        return y[0]

    return method


def struck(status):
    """Whether just the expected rows have this status, and all others are whole."""
    run({"m": lambda y, rng: y[0]}, out="plain")
    assert_same_rows(stored_rows("results/runs", methods="mean"), stored_rows("plain", methods="mean"))
    expected = np.where(stored_rows("plain", methods="m")["estimate"] > 0.8, status, "ok")
    assert status in expected
    return simstudy.load(methods="m")["status"].tolist() == expected.tolist()


FAULTS = {
    "exit code 3": lambda: os._exit(3),
    "SIGSEGV": lambda: ctypes.string_at(0),
    "SIGKILL": lambda: os.kill(os.getpid(), signal.SIGKILL),
}


@pytest.mark.parametrize(("cause", "n_jobs"), [("exit code 3", 1), ("SIGSEGV", 2), ("SIGKILL", 1)])
def test_a_method_that_kills_its_worker_costs_one_row_and_can_be_replayed(cause, n_jobs, capsys):
    method = sometimes(FAULTS[cause])
    run({"m": method}, n_jobs=n_jobs)
    advice = capsys.readouterr().err.splitlines()[-1].strip()
    run({"m": method}, n_jobs=n_jobs)
    assert "Nothing to compute" in capsys.readouterr().err
    assert struck("worker_died")

    replayed = eval(advice)
    assert replayed.rows[["status", "stored"]].to_numpy().tolist() == [["ok", "same"], ["worker_died", "same"]]
    assert cause in replayed.rows["message"].iloc[1]
    assert replayed.data[0] > 0.8


def test_a_slow_call_costs_one_row_until_the_limit_is_raised(capsys):
    method = sometimes(lambda: time.sleep(60 if Path("slow").exists() else 0))
    Path("slow").touch()
    run({"m": method}, timeout=1, n_jobs=2)
    assert struck("timeout")
    Path("slow").unlink()
    capsys.readouterr()
    run({"m": method}, timeout=1)
    assert "Nothing to compute" in capsys.readouterr().err
    assert set(run({"m": method}, timeout=30)["n"]) == {12}


def test_replay_gives_a_methods_data_and_generator():
    def noisy(y, rng):
        return y.mean() + rng.random()

    run({"noisy": noisy})
    again = simstudy.replay(5, methods="noisy")
    assert noisy(again.data, again.rng("noisy")) == again.rows["estimate"].item()


def test_another_python_process_needs_the_callables_to_replay():
    keys = {"process": lambda n, rng: rng.random(n), "methods": {"m": lambda y, rng: y[0]}, "truth": 0, "M": 3}
    simstudy.run(**keys)
    assert "Call simstudy.replay" in command("replay", "replicate=1").stderr
    assert simstudy.replay(1, **keys).rows["stored"].tolist() == ["same"]


def test_a_process_that_kills_its_worker_stops_the_run():
    caller = os.getpid()
    with pytest.raises(InputError, match=r"The process killed its worker \(exit code 1\) in replicate 0"):
        simstudy.run(process=lambda n, rng: [1] if os.getpid() == caller else os._exit(1), methods=mean, M=2, n_jobs=1)


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOSPC, "No space left on device")], ids=repr)
def test_a_fault_of_the_machine_stops_the_run_keeps_finished_work_and_is_retried(error):
    def fault():
        if Path("broken").exists():
            raise RuntimeError("the fit failed") from error

    Path("broken").touch()
    with pytest.raises(InputError, match="The machine failed"):
        run({"m": sometimes(fault)})
    kept = simstudy.load()
    assert (set(kept["status"]), len(kept) < 24) == ({"ok"}, True)
    Path("broken").unlink()
    assert set(run({"m": sometimes(fault)})["n"]) == {12}


def test_a_worker_killed_for_lack_of_memory_is_not_the_methods_fault(monkeypatch):
    kills = iter(range(100))
    monkeypatch.setattr(worker_process, "memory_kills", lambda: next(kills))
    with pytest.raises(InputError, match="killed for lack of memory"):
        run({"m": sometimes(FAULTS["SIGKILL"])})


def test_a_programming_error_in_a_built_in_method_stops_the_run(monkeypatch):
    calls, real = iter(range(100)), sandwich.standard_error
    keys = SMALL | {"methods": "sandwich", "correct": "both", "estimand": "ATT", "M": 20}
    with monkeypatch.context() as patch:
        patch.setattr(sandwich, "standard_error", lambda *arguments: real(*arguments) if next(calls) < 15 else [][0])
        with pytest.raises(IndexError):
            simstudy.run(**keys)
    assert set(simstudy.load()["status"]) == {"ok"}
    assert simstudy.run(**keys)["n"].tolist() == [20]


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
        run({}, n_jobs=4)
    run({}, n_jobs=-1)
    assert "Using 1 of 4 cores" in capsys.readouterr().err
