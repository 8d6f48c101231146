"""Calls of the public functions and commands, whose answers at each release are kept in tests/data/released.

To record a new release, write its calls and run `python -m tests.released.calls COMMIT` on its source. Never record
to make a test pass.
"""

import contextlib
import importlib
import io
import sys
import tempfile
from pathlib import Path

import pandas as pd

import simstudy
from simstudy.cli.main import main

ROOT = Path(__file__).parents[2]
RECORDS = ROOT / "tests" / "data" / "released"
KEYS_OF_THE_STORE = ["case", "series", "stored"]  # they change with the code


def calls_of(release):
    return importlib.import_module(f"tests.released.calls_{release}").CALLS


def stdout_of(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as stdout:
        assert main(list(map(str, arguments))) == 0
    return stdout.getvalue()


def printed(*arguments):
    return pd.read_csv(io.StringIO(stdout_of(*arguments, "format=csv")))


def rows(**keys):
    simstudy.run(n_jobs=1, out="o", **keys)
    return simstudy.load("o")


def answer(release, name):
    """As it reads back from a CSV file."""
    table = calls_of(release)[name]().drop(columns=KEYS_OF_THE_STORE, errors="ignore")
    return pd.read_csv(io.StringIO(table.to_csv(index=False, float_format="%.12g")))


if __name__ == "__main__":
    commit = sys.argv[1]
    for call in calls_of(commit):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            answer(commit, call).to_csv(RECORDS / commit / f"{call}.csv", index=False)
