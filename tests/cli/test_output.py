"""Output that meets a full disk, or that holds awkward text."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from simstudy.report.formats import as_csv
from tests.study.toys import run

pytestmark = pytest.mark.in_process

CELLS = ["a\r=2+2", "b\r\nc", 'd"\r\n"\r', "e\nf", "plain"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("arguments", "unbuffered"),
    [("--version", ""), ("--version", "1"), ("summarize", ""), ("summarize format=csv", "")],
)
def test_a_full_disk_under_stdout_is_one_line_of_error(arguments, unbuffered):
    run(parameters={"mean": range(60)})  # its CSV is longer than stdout's buffer
    words = [sys.executable, "-m", "simstudy", *arguments.split()]
    with Path("/dev/full").open("w") as full:
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        done = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True, env=environment)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("simstudy: The machine failed: No space left on device.")
    assert "Traceback" not in done.stderr


def cells(text):
    return list(csv.reader(io.StringIO(text, newline="")))


def test_a_line_break_in_a_cell_or_a_heading_starts_no_row():
    text = as_csv(pd.DataFrame({"x\ry": CELLS, "n": 1}))
    assert cells(text) == [["x\ry", "n"], *([cell, "1"] for cell in CELLS)]
    assert text.endswith('"e\nf",1\nplain,1\n')


def test_formulas_are_escaped_in_columns_of_any_name():
    data = pd.DataFrame([["=1", "=2", "=3", "=4"]], columns=["self", 0, "twice", "twice"])
    assert as_csv(data) == "self,0,twice,twice\n'=1,'=2,'=3,'=4\n"
    assert data.iloc[0, 0] == "=1"


def test_replayed_data_are_written_as_they_were_drawn(cli):
    drawn = [*CELLS, "-1"]
    Path("texts.py").write_text(f"def draw(n, rng):\n    return {{'x': {drawn!r}}}\ndef one(y, rng):\n    return 1\n")
    assert cli("run", process="texts.draw", methods="texts.one", truth=0, M=1).code == 0
    assert cli("replay", replicate=0, data="drawn.csv").code == 0
    assert cells(Path("drawn.csv").read_bytes().decode()) == [["x"], *([cell] for cell in drawn)]
