"""Nothing is lost, computed twice, or mixed."""

from pathlib import Path

import pandas as pd
import pytest

import simstudy
from tests.study.store.folders import STORED, shard_files
from tests.study.toys import run_method
from tests.support import assert_same_rows, stored_rows


def test_a_larger_m_computes_only_the_rest_and_a_smaller_one_deletes_nothing(computed):
    first = simstudy.run(**STORED, M=100)
    computed.clear()
    simstudy.run(**STORED, M=200)
    assert computed == {("sandwich", replicate) for replicate in (0, *range(100, 200))}  # the first is the recheck
    computed.clear()
    before = shard_files()
    assert set(simstudy.run(**STORED, M=50)["n"]) == {50}
    assert_same_rows(simstudy.run(**STORED, M=100), first)
    assert (computed, shard_files()) == ({("sandwich", 0)}, before)
    assert set(simstudy.summarize("o")["n"]) == {200}


def test_adding_a_method_leaves_the_old_rows(computed):
    simstudy.run(**STORED, M=10)
    rows, files = stored_rows("o"), shard_files()
    computed.clear()
    simstudy.run(**STORED | {"methods": "sandwich,bootstrap"}, M=10, recheck=False)
    assert {method for method, _ in computed} == {"bootstrap"}
    assert files.items() < shard_files().items()
    assert_same_rows(stored_rows("o", methods="sandwich"), rows)


@pytest.mark.parametrize(
    "change",
    [{"N": 130}, {"seed": 2}, {"R": 21}, {"process.treatment.X1": 0.5}, {"working.outcome.right": "X1 + X2"}],
    ids=str,
)
def test_a_changed_setting_is_never_pooled_or_answered_from_the_old(change):
    keys = STORED | {"methods": "bootstrap", "M": 5}
    old, new = simstudy.run(**keys), simstudy.run(**keys | change)
    assert_same_rows(new, simstudy.run(**keys | change | {"out": "fresh"}))
    assert not set(old["se"]) & set(new["se"])
    both, (name,) = simstudy.summarize("o"), change
    assert (both["n"].tolist(), both[name].nunique()) == ([5] * 4, 2)
    assert simstudy.summarize("o", **change)["se"].tolist() == new["se"].tolist()


@pytest.mark.in_process
def test_retry_computes_the_failed_rows_and_no_others(capsys):
    def needs_a_licence(y, rng):
        if y[0] > 0.5 and not Path("licence").exists():
            raise ConnectionError("no licence")
        if y[0] > 0.9:
            raise ValueError("its own fault")
        return y.mean()

    failed = run_method(needs_a_licence, M=30)["n_failed"].item()
    Path("licence").touch()
    assert run_method(needs_a_licence, M=30)["n_failed"].item() == failed > 5
    capsys.readouterr()
    run_method(needs_a_licence, M=30, retry=True)
    assert f"Computed {failed} replicates" in capsys.readouterr().err
    run_method(needs_a_licence, M=30, out="at once")
    pd.testing.assert_frame_equal(simstudy.load(), simstudy.load("at once"))
    assert set(simstudy.load()["status"]) == {"ok", "raised_ValueError"}
