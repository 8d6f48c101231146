"""Damaged files and a full disk lose no more than they must."""

import errno
import hashlib
import json
import os
from pathlib import Path

import pytest

import simstudy
from simstudy.study.store import writer
from tests.study.store.folders import STORED, shard_files
from tests.support import QUICK, assert_same_rows, stored_rows

pytestmark = pytest.mark.in_process


@pytest.mark.parametrize("damage", [Path.unlink, lambda path: os.truncate(path, 500)], ids=["missing", "truncated"])
def test_a_damaged_shard_is_named_and_only_it_is_recomputed(cli, computed, damage):
    for M in (25, 50, 75):
        simstudy.run(**STORED, M=M)
    rows, shard = stored_rows("o"), list(shard_files())[1]
    damage(shard)
    refusal = cli("summarize", out="o")
    assert refusal.code == 2
    assert shard.name in refusal.stderr
    computed.clear()
    assert "with M=50 or more" in refusal.stderr
    assert shard.name in cli("run", **STORED, M=50).stderr
    assert computed == {("sandwich", replicate) for replicate in (0, *range(25, 50))}  # the first is the recheck
    assert_same_rows(stored_rows("o"), rows)


def test_a_full_disk_gives_a_clear_error_and_keeps_finished_work(cli, monkeypatch):
    def fsync_until_full(_descriptor):
        if len(list(Path("o").rglob("0*.json"))) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync_until_full)
        patch.setattr(writer, "SHARD_SECONDS", -1)
        output = cli("run", **STORED, M=100)
    assert output.code == 2
    assert "No space left on device. Finished work is kept" in output.stderr
    assert not list(Path("o").rglob("*.tmp"))
    assert set(simstudy.summarize("o")["n"]) == {int(list(shard_files())[-1].name[7:13]) + 1}
    assert_same_rows(simstudy.run(**STORED, M=100), simstudy.run(**STORED | {"out": "fresh"}, M=100))


def test_a_syntax_error_in_a_studys_file_does_not_stop_summarize(cli):
    Path("user.py").write_text("def f(data, rng): return 1, 1")
    simstudy.run(**QUICK | {"methods": "user.f"})
    Path("user.py").write_text("def f(:")
    output = cli("summarize")
    assert (output.code, "user.f" in output.stdout, "outdated" in output.stderr) == (0, True, True)


@pytest.mark.parametrize("damage", ["a folder", "not parquet", "no fields in the receipt", "no fields in the request"])
def test_an_unreadable_file_gets_a_message(cli, damage):
    simstudy.run(**QUICK, out="o")
    shard, request = next(Path("o").rglob("*.parquet")), next(Path("o").rglob("request-*"))
    receipt = shard.with_suffix(".json")
    if damage == "a folder":
        shard.unlink()
        shard.mkdir()
    elif damage == "not parquet":
        shard.write_bytes(b"text")
        receipt.write_text(
            json.dumps(json.loads(receipt.read_text()) | {"sha256": hashlib.sha256(b"text").hexdigest()})
        )
    else:
        (receipt if "receipt" in damage else request).write_text('{"format": 2}')
    output = cli("summarize", out="o")
    assert output.code == 2
    assert (request if "request" in damage else shard).stem in output.stderr
