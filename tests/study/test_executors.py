"""A study on a caller's executor: the standard library's, and a real Dask cluster on the loopback address."""

import concurrent.futures
import contextlib
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import simstudy
from simstudy import InputError
from simstudy.study.execute import machine
from simstudy.study.execute.guard import Stopped
from simstudy.study.execute.remote import runner as remote_runner
from tests.support import SMALL, assert_same_rows, is_gone, stored_rows, wait_until

pytestmark = pytest.mark.slow
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@contextlib.contextmanager
def dask_client(workers=2):
    distributed = pytest.importorskip("distributed", reason="the extra `dask` is not installed")
    cluster = distributed.LocalCluster(n_workers=workers, threads_per_worker=1, **LOOPBACK)
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


EXECUTORS = {
    "threads": lambda: concurrent.futures.ThreadPoolExecutor(2),
    "processes": lambda: concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    "dask": dask_client,
}


@pytest.fixture(params=EXECUTORS)
def executor(request):
    with EXECUTORS[request.param]() as one:
        yield one


class Elsewhere(concurrent.futures.ThreadPoolExecutor):
    """It stands for another machine: `differ` makes this one unlike the caller's, just before the first task."""

    def __init__(self, differ):
        super().__init__(1)
        self._to_do = [differ]

    def submit(self, *arguments):
        while self._to_do:
            self._to_do.pop()()
        return super().submit(*arguments)


def wait_for_both_workers(executor):
    wait_until(lambda: len({one.result() for one in [executor.submit(os.getpid) for _ in range(9)]}) == 2)


def run(method, **keys):
    keys = {"process": lambda n, rng: rng.random(n), "truth": 0.5, "N": 10, "M": 12} | keys
    return simstudy.run(methods={"m": method}, **keys)


def test_rows_equal_a_local_runs_with_crashes_and_timeouts_and_no_worker_is_left(executor):
    def troubled(y, rng):
        Path(f"pid-{os.getpid()}").touch()
        if y[0] > 0.9:
            os._exit(3)
        time.sleep(60 if y[0] < 0.1 else 0)
        return y.mean() + rng.random()

    run(troubled, timeout=1, executor=executor, out="there")
    assert set(stored_rows("there")["status"]) == {"ok", "worker_died", "timeout"}
    wait_until(lambda: all(is_gone(int(path.name[4:])) for path in Path().glob("pid-*")), seconds=20)
    run(troubled, timeout=1, out="here")
    assert_same_rows(stored_rows("there"), stored_rows("here"))
    assert [path.name for path in Path("there").iterdir()] == ["cases"]

    paper = SMALL | {"n_jobs": None, "M": 100, "methods": "sandwich,bootstrap", "correct": "both", "target_mcse": 0.1}
    assert_same_rows(simstudy.run(**paper, executor=executor, out="there"), simstudy.run(**paper, out="here"))


NOTEBOOK = """
import os, signal, time
from pathlib import Path

import numpy as np
import simstudy
from distributed import Client, LocalCluster

SPREAD = 2

def process(n, rng, tails):
    return SPREAD * rng.standard_t(tails, n)

def mean(y, rng):
    Path(f"call-{y[0]}").touch()
    if Path("victim").exists() and len(list(Path().glob("call-*"))) > 30:
        os.rename("victim", f"killed-{os.getppid()}")
        os.kill(os.getppid(), signal.SIGKILL)  # the Dask worker, in the middle of this task
        time.sleep(60)
    time.sleep(0.01)
    return y.mean(), y.std(ddof=1) / len(y) ** 0.5

study = dict(process=process, parameters={"tails": [3, 30]}, truth=0, methods=[mean], N=20, M=60)
"""


def test_a_notebooks_study_survives_the_death_of_a_dask_worker(monkeypatch):
    pytest.importorskip("distributed", reason="the extra `dask` is not installed")
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    for variable in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(variable, str(Path(variable).resolve()))
    on_dask = f"""
with LocalCluster(n_workers=2, threads_per_worker=1, **{LOOPBACK}) as cluster, Client(cluster) as client:
    print(*client.run(os.getpid).values())
    Path("victim").touch()
    simstudy.run(**study, executor=client, out="there")
"""
    cells = [NOTEBOOK, on_dask, 'simstudy.run(**study, out="here")']
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(notebook, timeout=300).execute()

    (killed,) = Path().glob("killed-*")
    (workers,) = (output.text.split() for output in notebook.cells[1].outputs if output.get("name") == "stdout")
    assert killed.name.removeprefix("killed-") in workers
    assert stored_rows("there")["status"].tolist() == ["ok"] * 120
    assert_same_rows(stored_rows("there"), stored_rows("here"))


def with_a_table():
    table = np.random.default_rng(0).random(1_000_000)  # 8 MB

    def method(y, rng):
        time.sleep(0.1)
        return table[0]

    return method


def test_a_large_payload_goes_once_to_each_worker_of_an_executor():
    sizes = []

    class Counting(concurrent.futures.ProcessPoolExecutor):
        def submit(self, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return super().submit(*arguments)

    with Counting(2, multiprocessing.get_context("spawn")) as executor:
        wait_for_both_workers(executor)
        sizes.clear()
        assert run(with_a_table(), executor=executor, M=50)["n"].item() == 50
    assert (len(sizes) > 8, sum(size > 1e6 for size in sizes)) == (True, 2)


def test_a_worker_that_lacks_the_payload_asks_for_it():
    with concurrent.futures.ProcessPoolExecutor(1, max_tasks_per_child=2) as executor:
        assert run(with_a_table(), executor=executor, M=8)["n"].item() == 8


def test_a_large_payload_goes_once_to_a_dask_cluster_that_starts_empty(monkeypatch):
    with dask_client(workers=0) as client:
        from distributed.comm import tcp

        sizes, real = [], tcp.TCP.write

        async def write(comm, *arguments, **options):
            sizes.append(await real(comm, *arguments, **options))
            return sizes[-1]

        monkeypatch.setattr(tcp.TCP, "write", write)  # the client and the scheduler are both in this process
        threading.Timer(1, client.cluster.scale, [2]).start()
        assert run(with_a_table(), executor=client, M=50)["n"].item() == 50
        client.wait_for_workers(2)
        assert 2 <= sum(size > 1e6 for size in sizes) <= 3  # to the scheduler, then to each worker that joined in time
        assert not any(client.run(lambda dask_worker: [n for n in dask_worker.plugins if "simstudy" in n]).values())


def test_an_interrupt_stops_the_running_tasks_and_keeps_the_finished_ones(executor):
    def stuck_later(y, rng):
        if len(list(Path().glob("call-*"))) >= 6 and Path("closed").exists():
            Path(f"stuck-{os.getpid()}").touch()
            sum(range(10**11))
        Path(f"call-{y[0]}").touch()
        time.sleep(0.3)
        return y.mean()

    def interrupt():
        wait_until(lambda: len(list(Path().glob("stuck-*"))) == 2)
        os.kill(os.getpid(), signal.SIGINT)  # this process alone, so that the workers have to be told

    Path("closed").touch()
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    threading.Thread(target=interrupt).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            run(stuck_later, executor=executor, M=14)
    finally:
        signal.signal(signal.SIGINT, usual)
    wait_until(lambda: all(is_gone(int(path.name[6:])) for path in Path().glob("stuck-*")), seconds=20)
    assert 0 < len(simstudy.load()) < 14
    Path("closed").unlink()
    assert run(stuck_later, executor=executor, M=14)["n"].item() == 14


def test_callables_need_no_shared_folder(monkeypatch):
    Path("project").mkdir()
    Path("project/helpers.py").write_text("def doubled(x): return 2 * x")
    monkeypatch.syspath_prepend("project")
    monkeypatch.delitem(sys.modules, "helpers", raising=False)
    helpers = __import__("helpers")
    with Elsewhere(lambda: Path("project").rename("gone")) as executor:
        summary = run(lambda y, rng: helpers.doubled(3), executor=executor, truth=6)
    del sys.modules["helpers"]
    assert summary[["n", "rmse"]].to_numpy().tolist() == [[12, 0]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mine.py", None, "lacks the module mine"),
        ("mine.py", "def mean(y, rng): return 7.0", "other code than you for the module mine"),
        ("population.csv", None, "lacks the input .*population.csv"),
        ("population.csv", "2", "copy of the input .*population.csv differs"),
    ],
)
def test_a_file_that_a_worker_lacks_is_named(name, text, message):
    Path("mine.py").write_text("def mean(y, rng): return y.mean()")
    Path("population.csv").write_text("1")
    with (
        Elsewhere(Path(name).unlink if text is None else lambda: Path(name).write_text(text)) as executor,
        pytest.raises(InputError, match=f"On the executor's worker at .*{message}"),
    ):
        run("mine.mean", inputs="population.csv", executor=executor)
    assert not list(Path("results").rglob("*.parquet"))


@pytest.mark.parametrize(("text", "message"), [(None, "lacks the library rare"), ("'2'", "has rare 2, and you have 1")])
def test_a_library_that_a_worker_lacks_is_named(text, message, monkeypatch):
    file = Path("site-packages/rare.py")
    file.parent.mkdir()
    file.write_text("__version__ = '1'")
    monkeypatch.syspath_prepend(file.parent.resolve())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    rare = __import__("rare")
    try:
        with (
            Elsewhere(file.unlink if text is None else lambda: file.write_text(f"__version__ = {text}")) as executor,
            pytest.raises(InputError, match=message),
        ):
            run(lambda y, rng: float(rare.__version__), executor=executor)
    finally:
        del sys.modules["rare"]


def test_a_file_missed_only_there_stops_the_run_and_one_missed_here_too_is_the_methods_failure(monkeypatch):
    Path("here.txt").write_text("1")
    monkeypatch.setattr("simstudy.study.code.needs.Path.cwd", lambda: Path("/no/such/folder"))
    Path("other").mkdir()
    spawn = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, spawn, os.chdir, [Path("other").resolve()]) as executor:
        with pytest.raises(InputError, match=r"m fails on a worker of the executor, but not here .*here\.txt"):
            run(lambda y, rng: float(np.loadtxt("here.txt")), executor=executor)
        assert not list(Path("results").rglob("*.parquet"))
        assert run(lambda y, rng: float(np.loadtxt("nowhere.txt")), executor=executor)["n_failed"].item() == 12


def test_a_program_that_a_worker_lacks_stops_the_run(monkeypatch):
    Path("bin").mkdir()
    Path("bin/myfit").write_text("#!/bin/sh\necho 0.5")
    Path("bin/myfit").chmod(0o755)
    with EXECUTORS["processes"]() as executor:
        wait_for_both_workers(executor)
        monkeypatch.setenv("PATH", str(Path("bin").resolve()), prepend=os.pathsep)
        with pytest.raises(InputError, match=r"fails on a worker of the executor, but not here \(raised_CalledProcess"):
            run(lambda y, rng: float(subprocess.check_output("myfit", shell=True)), executor=executor)


@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("value", ["3", None])
def test_a_variable_that_the_code_reads_is_as_the_caller_has_it(value, by_name, monkeypatch):
    monkeypatch.setenv("SHIFT", value) if value else monkeypatch.delenv("SHIFT", raising=False)
    Path("mine.py").write_text("import os\ndef shift(y, rng): return float(os.environ.get('SHIFT', 0))")
    method = "mine.shift" if by_name else lambda y, rng: float(os.getenv("SHIFT", "0"))
    with Elsewhere(lambda: monkeypatch.setenv("SHIFT", "9")) as executor:
        assert run(method, executor=executor, truth=float(value or 0))["rmse"].item() == 0


def test_an_optional_library_that_only_the_worker_has_is_refused(monkeypatch):
    def method(y, rng):
        with contextlib.suppress(ImportError):
            import fastfit

            return fastfit.K
        return 0.0

    Path("site-packages").mkdir()
    Path("site-packages/fastfit.py").write_text("K = 100")
    with (
        Elsewhere(lambda: monkeypatch.syspath_prepend(Path("site-packages").resolve())) as executor,
        pytest.raises(InputError, match="has the library fastfit"),
    ):
        run(method, executor=executor)


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_dask_worker_without_simstudy_says_so_and_lives(as_executor):
    def uninstall():
        sys.modules["simstudy"] = None

    with dask_client(workers=1) as client:
        client.run(uninstall)
        before = client.run(os.getpid)
        with pytest.raises(InputError, match=r"The Dask worker at .* lacks your simstudy"):
            run(lambda y, rng: 0.5, executor=client.get_executor() if as_executor else client)
        assert client.run(os.getpid) == before
    with pytest.raises(InputError, match="has been closed"):
        run(lambda y, rng: 0.5, executor=client)


KILLED_CALLER = """
import concurrent.futures, os, sys, time
from pathlib import Path
import simstudy

def stuck(y, rng):
    Path(f"stuck-{os.getpid()}").touch()
    time.sleep(100)

if __name__ == "__main__":
    if len(sys.argv) > 1:
        from distributed import Client
    executor = Client(sys.argv[1]) if len(sys.argv) > 1 else concurrent.futures.ProcessPoolExecutor(1)
    simstudy.run(process=lambda n, rng: 0.0, methods=[stuck], M=1, executor=executor)
"""


@pytest.mark.parametrize("on_dask", [False, True])
def test_running_tasks_stop_when_the_caller_is_killed(on_dask):
    Path("caller.py").write_text(KILLED_CALLER)
    with dask_client(workers=1) if on_dask else contextlib.nullcontext() as client:
        caller = psutil.Popen([sys.executable, "caller.py", *([client.scheduler.address] if on_dask else [])])
        wait_until(lambda: any(Path().glob("stuck-*")))
        (stuck,), pool = Path().glob("stuck-*"), caller.children()
        caller.kill()
        caller.wait()
        try:
            wait_until(lambda: is_gone(int(stuck.name[6:])), seconds=20)
        finally:
            for orphan in (one for one in pool if not is_gone(one.pid)):  # the standard library's pool stays for ever
                orphan.kill()
        assert [path.name for path in Path("results/runs").iterdir()] == ["cases"]
        if on_dask:
            assert not client.run_on_scheduler(
                lambda dask_scheduler: str(dask_scheduler.worker_plugins).count("simstudy-")
            )


def test_a_task_that_starts_after_an_interrupt_is_stopped_too():
    class Interrupted(concurrent.futures.ThreadPoolExecutor):
        def submit(self, *arguments):
            self.call = arguments
            raise KeyboardInterrupt

    with Interrupted(1) as executor, pytest.raises(KeyboardInterrupt):
        run(lambda y, rng: time.sleep(20) or 0.5, executor=executor)
    function, *arguments = executor.call
    assert isinstance(function(*arguments), Stopped)


@pytest.mark.parametrize(("part", "message"), [(0, "and you have other"), (1, "simstudy is not the same")])
def test_another_python_or_simstudy_is_refused(part, message, monkeypatch):
    other = list(remote_runner.software())
    other[part] = "other"
    monkeypatch.setattr(remote_runner, "software", lambda: tuple(other))
    with concurrent.futures.ThreadPoolExecutor(1) as executor, pytest.raises(InputError, match=message):
        run(lambda y, rng: 0.5, executor=executor)


def test_a_broken_executor_gets_a_message_and_the_run_resumes():
    def kills_the_executor_later(y, rng):
        if Path("armed").exists() and y[0] > 0.9:
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        return y[0]

    Path("armed").touch()
    with EXECUTORS["processes"]() as executor:
        for _ in range(2):  # as it breaks, and when it is used again
            with pytest.raises(InputError, match=r"The executor failed \(BrokenProcessPool.*Finished work is kept"):
                run(kills_the_executor_later, executor=executor)
    Path("armed").unlink()
    assert run(kills_the_executor_later)["n"].item() == 12


def test_this_machines_memory_does_not_limit_an_executor(monkeypatch):
    monkeypatch.setattr(machine, "memory_limit", lambda: (1e6, "this machine"))
    with concurrent.futures.ThreadPoolExecutor(1) as executor:
        assert run(lambda y, rng: 0.5, executor=executor)["n"].item() == 12


def test_what_cannot_go_to_an_executor_is_refused(cli):
    lock = threading.Lock()
    with (
        concurrent.futures.ThreadPoolExecutor(1) as executor,
        pytest.raises(InputError, match="executor needs a worker"),
    ):
        run(lambda y, rng: float(lock.locked()), executor=executor)
    assert "Pass one from Python" in cli("run", executor="dask").stderr
