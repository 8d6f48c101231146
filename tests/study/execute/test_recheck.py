"""Stored rows are reused only if one of them can be computed again, and honest code is not computed twice."""

import importlib
import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.base.streams import stream
from tests.plasmodes.files import NAMES, cohort
from tests.study.execute.remote.executors import dask_client
from tests.study.toys import bias_of, run
from tests.study.user_files import write
from tests.support import QUICK

pytestmark = pytest.mark.in_process

NOTHING = "Nothing to compute: the replicates are stored in results/runs.\n"
VENDOR = """
import os
__version__ = "1.0"
def shift(name="SHIFT"):
    return eval(os.environ.get(name, "0"))
"""


@pytest.fixture(autouse=True)
def vendor(monkeypatch):
    """An installed library, whose insides no fingerprint sees."""
    write("site-packages/vendor.py", VENDOR)
    monkeypatch.syspath_prepend(Path("site-packages").resolve())
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield importlib.import_module("vendor")
    del sys.modules["vendor"]


@pytest.fixture
def shifted(vendor):
    return lambda y, rng: y.mean() + vendor.shift()


def said_by(capsys, call=run, **keys):
    capsys.readouterr()
    call(**keys)
    return capsys.readouterr().err


def edit_receipts(**fields):
    for path in Path("results").rglob("0*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | fields))


@pytest.mark.slow
@pytest.mark.in_process(False)
def test_a_library_patched_without_a_new_version_supersedes_the_rows_and_deletes_none(shifted, capsys, cli):
    keys = {"methods": {"m": shifted, "other": lambda y, rng: y[0]}}
    before = run(**keys)["signed_bias"]
    first, files = simstudy.load()["estimate"][0], set(Path("results").rglob("*"))
    write("site-packages/vendor.py", VENDOR.replace('"0"', '"100"'))
    assert run(**keys, recheck=False)["signed_bias"].equals(before)
    said = said_by(capsys, **keys)
    assert f"replicate 0 of m now has estimate {first + 100:.7g}, where {first:.7g} is stored" in said
    assert "because of a change in the method m." in said
    assert simstudy.summarize()["signed_bias"].tolist() == pytest.approx(before + np.array([100, 0]))
    assert files < set(Path("results").rglob("*"))
    assert simstudy.load(superseded=True)["method"].value_counts().to_dict() == {"m": 8, "other": 4}
    assert said_by(capsys, **keys) == NOTHING
    assert len({line.split()[1] for line in cli("summarize", superseded=True).stdout.splitlines() if " #" in line}) == 2


def test_a_change_and_its_undoing_each_give_the_right_rows(shifted, monkeypatch):
    first = bias_of(methods={"m": shifted})
    for shift in (5, 0, 7):
        monkeypatch.setenv("SHIFT", str(shift))
        assert bias_of(methods={"m": shifted}) == pytest.approx(first + shift)
        assert simstudy.summarize()["signed_bias"].item() == pytest.approx(first + shift)


def test_a_changed_process_supersedes_even_a_method_that_agrees_in_that_replicate(vendor, monkeypatch, capsys):
    keys = {"process": lambda n, rng: rng.normal(size=n) + vendor.shift(), "M": 30}
    keys["methods"] = {"mean": lambda y, rng: y.mean(), "capped": lambda y, rng: max(y[0], 1.5)}
    run(**keys)
    monkeypatch.setenv("SHIFT", "0.5")
    assert "because of a change in the process." in said_by(capsys, **keys)
    pd.testing.assert_series_equal(run(**keys)["rmse"], run(**keys, out="fresh")["rmse"])


def test_a_changed_truth_that_the_process_draws_is_noticed(vendor, monkeypatch):
    keys = {"process": lambda n, rng: (rng.normal(size=n), {"mu": vendor.shift()}), "truth": None}
    first = bias_of(**keys)
    monkeypatch.setenv("SHIFT", "3")
    assert bias_of(**keys) == pytest.approx(first - 3)


@pytest.mark.slow
def test_a_change_that_no_method_sees_gives_the_new_truth(vendor, monkeypatch, capsys):
    def process(n, rng):
        x, z = rng.normal(size=n), rng.random(n) < 0.5
        return {"x": x, "Z": z, "Y0": x, "Y1": x + 1 + ~z * vendor.shift()}

    keys = {"process": process, "working": {"propensity": "x", "outcome": "x"}, "estimand": "ATC", "truth": None}
    keys |= {"methods": "sandwich", "N": 5000}
    assert run(**keys)["truth"].item() == pytest.approx(1)
    monkeypatch.setenv("SHIFT", "1e-14")
    assert said_by(capsys, **keys).startswith(NOTHING)
    monkeypatch.setenv("SHIFT", "1")
    assert run(**keys)["truth"].item() == pytest.approx(2)


def test_a_change_reaches_the_cases_of_other_runs(shifted, monkeypatch, capsys):
    keys = {"methods": {"m": shifted}}
    before = run(**keys, N=[10, 20])["signed_bias"]
    monkeypatch.setenv("SHIFT", "5")
    run(**keys, N=10)
    assert "outdated: the method m has changed" in said_by(capsys, simstudy.summarize)
    assert run(**keys, N=[10, 20], recheck=False)["signed_bias"].tolist() == pytest.approx(before + 5)
    assert "outdated" not in said_by(capsys, simstudy.summarize)


@pytest.mark.parametrize("later", [{"N": 10}, {"M": 8, "replicates": "4-7"}, {"M": 8, "recheck": False}], ids=str)
def test_rows_added_after_a_change_do_not_vouch_for_the_older_ones(later, shifted, monkeypatch):
    keys = {"methods": {"m": shifted}}
    run(**keys)
    monkeypatch.setenv("SHIFT", "5")
    run(**keys | later)
    assert (run(**keys, N=[10, 20], M=8)["signed_bias"] > 4).all()


def test_the_oldest_rows_are_checked_wherever_they_stand(shifted, monkeypatch):
    keys = {"methods": {"m": shifted}, "M": 8}
    run(**keys, replicates="4-7")
    monkeypatch.setenv("SHIFT", "100")
    run(**keys, replicates="0-3")
    assert bias_of(**keys) > 99


def test_two_methods_of_one_function_are_each_checked(vendor, monkeypatch):
    def method(y, rng, weight=0):
        return y.mean() + weight * vendor.shift()

    run(methods={"a": method})
    keys = {"methods": {"a": method, "b": method}, "method": {"b": {"weight": 1}}}
    before = run(**keys)["signed_bias"]
    monkeypatch.setenv("SHIFT", "100")
    assert run(**keys)["signed_bias"].tolist() == pytest.approx(before + np.array([0, 100]))


def test_other_data_are_checked_in_several_replicates(vendor, monkeypatch):
    keys = {"process": lambda n, rng: rng.normal(size=n) + vendor.shift(), "M": 40}
    keys["methods"] = {"m": lambda y, rng: max(-y[0], 0.5)}
    run(**keys)
    monkeypatch.setenv("SHIFT", "-0.5")
    fresh = bias_of(**keys, out="fresh")
    assert simstudy.load("fresh")["estimate"][0] == simstudy.load()["estimate"][0]
    assert simstudy.summarize()["signed_bias"].item() < fresh == bias_of(**keys)


@pytest.mark.parametrize("failing", ["all", "some"])
def test_failures_that_a_retry_has_replaced_are_not_checked(failing, vendor, monkeypatch, capsys):
    def method(y, rng):
        return round(y[0]) / (not vendor.shift() or (failing == "some" and bool(y[0] > 0)))

    monkeypatch.setenv("SHIFT", "1")
    assert run(methods=[method], M=12)["n_failed"].item() > 0
    monkeypatch.delenv("SHIFT")
    assert "no longer repeat" not in said_by(capsys, methods=[method], M=12, retry=True)
    assert said_by(capsys, methods=[method], M=12) == NOTHING


@pytest.mark.slow
@pytest.mark.in_process(False)
def test_a_helper_edited_in_a_moved_project_counts_even_in_a_rare_branch(monkeypatch):
    write("old/mine.py", "import runpy\ndef f(y, rng): return y[0] + runpy.run_path('helper.py')['rare'](y[0])")
    write("old/helper.py", "def rare(x): return 0")
    monkeypatch.chdir("old")
    before = bias_of(methods="mine.f", M=30)
    monkeypatch.chdir(Path.cwd().rename(Path.cwd().with_name("new")))
    write("helper.py", "def rare(x): return 9 * (x < -1)")
    assert bias_of(methods="mine.f", M=30) > before


@pytest.mark.slow
@pytest.mark.in_process(False)
def test_slow_rows_without_a_stored_time_are_given_up_on_once(vendor, monkeypatch, capsys):
    def method(y, rng):
        time.sleep(vendor.shift())
        return y.mean()

    run(methods=[method])
    edit_receipts(seconds=0)
    monkeypatch.setattr("simstudy.study.execute.probing.SLOW_SECONDS", 0.2)
    for sleep in ("60", "0"):
        monkeypatch.setenv("SHIFT", sleep)
        assert said_by(capsys, methods=[method]).startswith("Stored rows are reused unchecked, since a replicate takes")


def test_each_method_is_called_once_however_many_cases_there_are(shifted, computed):
    keys = {"methods": {"m": shifted, "n": lambda y, rng: y[0]}, "N": [10, 20, 30], "parameters": {"sd": [1, 2]}}
    run(**keys)
    computed.clear()
    run(**keys, recheck=False)
    assert not computed

    def counted(y, rng):
        with Path("calls").open("a") as file:
            file.write(".")
        return y.mean()

    run(**keys | {"methods": [counted]})
    Path("calls").unlink()
    run(**keys | {"methods": [counted]})
    assert Path("calls").read_text() == "."


def test_a_loss_is_checked_and_a_timing_is_not(vendor, monkeypatch, capsys):
    def method(y, rng):
        started = time.perf_counter()
        time.sleep(0.001)
        jitter, when = 1 + 1e-10 * np.random.default_rng().random(), time.time()
        return {"loss": y.var() * jitter + vendor.shift(), "seconds": time.perf_counter() - started, "when": when}

    keys = {"methods": [method], "truth": None}
    loss = run(**keys)["loss_mean"].item()
    with monkeypatch.context() as tomorrow:
        tomorrow.setattr(time, "time", lambda now=time.time: now() + 86_400)
        assert said_by(capsys, **keys) == NOTHING
    monkeypatch.setenv("SHIFT", "2")
    assert run(**keys)["loss_mean"].item() == pytest.approx(loss + 2)


@pytest.mark.parametrize("cut", [1, 9], ids=["some", "none"])
def test_results_of_few_values_are_checked_in_several_replicates(cut, vendor, monkeypatch):
    keys = {"methods": {"m": lambda y, rng: {"large": -y[0] > (vendor.shift() or cut)}}, "truth": None, "M": 60}
    run(**keys)
    monkeypatch.setenv("SHIFT", "0.5")
    fresh = run(**keys, out="fresh")["large_mean"].item()
    assert simstudy.load("fresh")["large"][0] == simstudy.load()["large"][0]
    assert simstudy.summarize()["large_mean"].item() < fresh == run(**keys)["large_mean"].item()


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_the_last_digits_change_nothing_and_the_fifth_does_on_any_scale(scale, vendor, monkeypatch, capsys):
    def method(y, rng):
        noise = vendor.shift()
        return {"estimate": y.mean(), "lower": noise * scale, "upper": 9 * scale, "residual": 1e-17 + noise / 10}

    keys = {"process": lambda n, rng: rng.random(n) * scale * (1 + vendor.shift()), "methods": [method]}
    run(**keys)
    monkeypatch.setenv("SHIFT", "1e-14")
    assert said_by(capsys, **keys) == NOTHING
    monkeypatch.setenv("SHIFT", "1e-4")
    assert "now has estimate" in said_by(capsys, **keys)


@pytest.mark.slow
@pytest.mark.in_process(False)
def test_an_honest_method_is_not_recomputed_on_another_worker_or_on_dask(vendor, monkeypatch, capsys):
    def method(y, rng):
        order = {name: rng.random() for name in set("abcdefg")}
        return {"estimate": y.mean() + order["a"] + vendor.shift(), "pid": os.getpid(), "host": f"node{os.getppid()}"}

    run(methods=[method])
    assert said_by(capsys, methods=[method], n_jobs=2) == NOTHING
    with dask_client() as client:
        assert said_by(capsys, methods=[method], executor=client, n_jobs=None) == NOTHING
        write("site-packages/vendor.py", VENDOR.replace('"0"', '"100"'))
        assert bias_of(methods=[method], executor=client, n_jobs=None) > 99


def test_rows_from_another_kind_of_processor_are_kept_with_a_warning(shifted, monkeypatch, capsys):
    before = bias_of(methods={"m": shifted})
    edit_receipts(processors=["other"])
    assert said_by(capsys, methods={"m": shifted}) == NOTHING
    monkeypatch.setenv("SHIFT", "0.01")
    assert "They are kept, since they come from another kind of processor" in said_by(capsys, methods={"m": shifted})
    assert said_by(capsys, simstudy.summarize) == ""
    assert simstudy.summarize()["signed_bias"].item() == before
    run(methods={"m": shifted}, M=8)
    assert "may mix versions of m" in said_by(capsys, simstudy.summarize)


def test_a_slow_replicate_is_not_computed_again(computed, capsys):
    run()
    edit_receipts(seconds=42)
    computed.clear()
    assert "reused unchecked, since a replicate takes over 10 s" in said_by(capsys)
    assert not computed


def test_an_unrepeatable_method_keeps_its_rows_and_its_warning(capsys):
    keys = {"methods": {"m": lambda y, rng: np.random.default_rng().random()}}
    run(**keys)
    said = said_by(capsys, **keys)
    assert (said.startswith(NOTHING), "Do not trust these results" in said) == (True, True)


@pytest.mark.parametrize(
    ("shift", "failed", "said"),
    [("1 / 0", 4, "now has status raised_ZeroDivisionError"), ("__import__('gone')", 0, "reused unchecked")],
)
def test_a_new_failure_supersedes_unless_something_is_only_missing_here(
    shift, failed, said, shifted, monkeypatch, capsys
):
    run(methods={"m": shifted})
    monkeypatch.setenv("SHIFT", shift)
    assert said in said_by(capsys, methods={"m": shifted})
    assert simstudy.summarize()["n_failed"].item() == failed
    monkeypatch.delenv("SHIFT")
    assert run(methods={"m": shifted})["n_failed"].item() == 0


@pytest.mark.parametrize("failed_draws", ["stop", "count"])
def test_a_process_that_cannot_run_here_leaves_its_rows_readable(failed_draws, vendor, monkeypatch, capsys):
    keys = {"process": lambda n, rng: rng.normal(size=n) + vendor.shift(), "failed_draws": failed_draws}
    run(**keys)
    monkeypatch.setenv("SHIFT", "open('population')")
    said = said_by(capsys, **keys)
    assert ("reused unchecked" in said, "FileNotFoundError" in said, said.endswith(NOTHING)) == (True, True, True)


def test_a_built_in_method_is_checked_too(monkeypatch, cli):
    before = simstudy.run(**QUICK)["se"].item()
    monkeypatch.setattr("simstudy.study.compute.drawing.stream", lambda *key: stream(*key, "of another NumPy"))
    assert cli("run", **QUICK, recheck="false").stderr.startswith(NOTHING)
    assert simstudy.run(**QUICK)["se"].item() != before


@pytest.mark.slow
def test_solve_begins_again_if_it_meets_stale_rows_on_its_way(vendor, monkeypatch, capsys):
    def method(y, rng):
        return y.mean(), (1 + vendor.shift()) / len(y) ** 0.5

    keys = {"process": lambda n, rng: rng.normal(0.5, 1, n), "methods": [method], "truth": 0.5, "M": 300, "n_jobs": 1}
    keys |= {"vary": "N", "between": (5, 200), "measure": "power", "goal": 0.8}
    before = simstudy.solve(**keys)["value"].item()
    assert "no longer repeat" not in said_by(capsys, simstudy.solve, **keys)
    for name in ("N5-*", "N200-*"):  # the first round then finds nothing to check
        for path in Path("results").glob(f"runs/cases/*-{name}/0*"):
            path.unlink()
    monkeypatch.setenv("SHIFT", "0.5")
    assert simstudy.solve(**keys)["value"].item() == simstudy.solve(**keys, out="fresh")["value"].item() > before


@pytest.mark.slow
def test_a_plasmode_is_checked(vendor, monkeypatch):
    keys = NAMES | {"methods": {"m": lambda data, rng: (vendor.shift(), 1)}, "M": 3, "world": "fitted", "n_jobs": 1}
    data = cohort(n=300)
    before = simstudy.plasmode(data, **keys)["signed_bias"]
    monkeypatch.setenv("SHIFT", "4")
    assert simstudy.plasmode(data, **keys, recheck=False)["signed_bias"].equals(before)
    assert simstudy.plasmode(data, **keys)["signed_bias"].tolist() == pytest.approx(before + 4)
