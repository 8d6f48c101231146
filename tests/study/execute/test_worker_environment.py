"""Every worker gives a method the same surroundings, and leaves nothing behind."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest

import simstudy
from simstudy.study.execute import machine
from tests.study.toys import run

pytestmark = pytest.mark.slow


def script(text, **environment):
    Path("script.py").write_text(text)
    words = [sys.executable, "-P", "script.py"]
    finished = subprocess.run(words, env=os.environ | environment, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stderr
    return finished


SETS = """
import tempfile, simstudy
NAMES = set("abcdefghijklmnopqr")
def process(n, rng):
    sets = NAMES, {"p", "q", "r", "s", "t"}, set("uvwxyz")
    return {name: rng.random() for names in sets for name in names}
keys = dict(process=process, methods={"m": lambda data, rng: sum(ord(name) * x for name, x in data.items())})
keys |= dict(truth=0, M=2, out=tempfile.mkdtemp(dir="."))
print(simstudy.run(**keys)["rmse"].item())
simstudy.replay(0, **keys).data
"""


def test_a_loop_over_a_set_gives_one_result_whatever_the_callers_hash_seed():
    runs = [script(SETS, PYTHONHASHSEED=seed) for seed in "123"]
    assert len({finished.stdout for finished in runs}) == 1
    assert all("not quite those that the methods got" in finished.stderr for finished in runs)


def test_a_set_that_two_objects_share_stays_one_set():
    names = {"a"}
    holder = [names]
    assert run(methods={"m": lambda y, rng: float(holder[0] is names)})["signed_bias"].item() == 1


@pytest.mark.parametrize(("n_jobs", "chosen"), [(1, None), (2, None), (2, 3)])
def test_workers_share_the_cores_as_under_joblib(n_jobs, chosen, monkeypatch):
    def threads(y, rng):
        import numba

        backend = joblib.Parallel(2)(joblib.delayed(os.getpid)() for _ in range(2))
        return {"numba": numba.get_num_threads(), "in_threads": set(backend) == {os.getpid()}}

    pytest.importorskip("numba")
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    if chosen:
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(chosen))
    summary = run(methods=[threads], truth=None, n_jobs=n_jobs, M=2)
    assert summary["numba_mean"].item() == (chosen or max(machine.cores() // n_jobs, 1))
    assert summary["in_threads_mean"].item() == (n_jobs > 1)


POOL = """
import atexit, os, pathlib, joblib, simstudy
def method(y, rng):
    atexit.register(pathlib.Path("tidied").touch)
    return sum(joblib.Parallel(2, "loky")(joblib.delayed(abs)(y) for _ in range(2)))
simstudy.run(process=lambda n, rng: rng.random(), methods=[method], truth=0, M=2, n_jobs=1)
print(os.listdir("scratch"))
"""


def test_a_methods_pool_is_cleared_away_when_the_run_ends():
    Path("scratch").mkdir()
    finished = script(POOL, JOBLIB_TEMP_FOLDER=str(Path("scratch").resolve()))
    assert (finished.stdout, len(finished.stderr.splitlines()), Path("tidied").exists()) == ("[]\n", 1, True)


def test_no_helper_process_imports_a_file_in_the_working_folder():
    for name in ("random", "signal", "tempfile"):
        Path(f"{name}.py").write_text("open('imported', 'w').close()")
    script("import simstudy; simstudy.run(process=lambda n, rng: rng.random(), methods={'m': lambda y, rng: y}, M=2)")
    assert not Path("imported").exists()


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_dasks_allocator_setting_does_not_make_every_array_fault(monkeypatch):
    def faults(y, rng):
        import resource

        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        np.ones(200_000)  # 390 pages
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    run(methods=[faults], M=20)
    assert simstudy.load()["estimate"].median() < 39


def test_a_joblib_without_the_names_that_start_a_worker_is_named(monkeypatch):
    monkeypatch.delattr("joblib.externals.loky.backend.get_context")
    with pytest.raises(simstudy.InputError, match=f"cannot start its workers with joblib {joblib.__version__}"):
        run()
