"""The files that a user's code reads, whether or not `inputs` names them."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from tests.study.toys import bias_of, estimates, run
from tests.study.user_files import method_in_mine, write


def test_inputs_are_part_of_the_identity(cli):
    def method(y, rng):
        return float(Path("k.txt").read_text())

    for text in ("1", "2"):
        Path("k.txt").write_text(text)
        assert estimates(method, inputs="k.txt") == {float(text)}
    Path("k.txt").write_text("3")
    assert "outdated: the input" in cli("summarize").stderr
    with pytest.raises(InputError, match="not a file or a folder"):
        run(inputs=["absent.csv"])


READERS = {
    "numpy": lambda n, rng: np.full(n, np.loadtxt("data/population.csv")),
    "pandas": lambda n, rng: np.full(n, pd.read_csv(Path("data") / "population.csv", header=None).iloc[0, 0]),
    "a program": lambda n, rng: np.full(n, float(subprocess.check_output(["cat", "data/population.csv"]))),
}


@pytest.mark.parametrize("reader", READERS)
def test_a_file_that_is_read_but_not_among_the_inputs_is_named(reader, capsys):
    write("data/population.csv", "1")
    run(process=READERS[reader])
    assert "population.csv. Name its files in inputs=" in capsys.readouterr().err
    run(process=READERS[reader])
    assert "outdated" not in capsys.readouterr().err
    write("data/population.csv", "2")
    for look in (lambda: run(process=READERS[reader], recheck=False), simstudy.summarize, simstudy.load):
        look()
        assert "population.csv, which has changed since. Name it in inputs=" in capsys.readouterr().err
    assert bias_of(process=READERS[reader]) == 2
    assert "a change in the process (through population.csv)" in capsys.readouterr().err
    assert bias_of(process=READERS[reader], inputs="data") == 2
    assert "inputs=" not in capsys.readouterr().err


@pytest.mark.parametrize("name", [".hidden/population.csv", "from the future.csv"])
def test_a_file_that_is_harder_to_see_is_named(name, capsys):
    for value in (1, 2):
        write(name, f"x\n{value}")
        if "future" in name:
            os.utime(name, (time.time() + 3600,) * 2)
        run(process=lambda n, rng: np.full(n, pd.read_csv(name)["x"][0]))
    assert f"{name}, which has changed since" in capsys.readouterr().err


def from_parquet(n, rng, path="first.parquet"):
    return np.full(n, pd.read_parquet(path)["x"][0])


def test_a_file_that_compiled_code_opens_is_left_to_the_recheck_unless_a_parameter_names_it(capsys):
    swept = {"process": from_parquet, "parameters": {"path": ["first.parquet", "second.parquet"]}, "out": "swept"}
    for value in (1, 2):
        pd.DataFrame({"x": [value]}).to_parquet("first.parquet")
        assert bias_of(process=from_parquet) == value
    for value in (1, 2):
        pd.DataFrame({"x": [value]}).to_parquet("second.parquet")
        run(**swept)
    assert "second.parquet, which has changed since" in capsys.readouterr().err


@pytest.mark.parametrize("is_passed", [False, True], ids=["named", "passed"])
def test_a_truth_is_not_taken_from_an_input_as_it_once_was(is_passed):
    loader = "@functools.cache\ndef truth(): return float(Path('value').read_text())"
    write("mine.py", f"import functools\nfrom pathlib import Path\n{loader}\ndef f(n, rng): return truth()")
    for value in (1, 2):
        write("value", str(value))
        process = method_in_mine(is_passed)
        truth = sys.modules["mine"].truth if is_passed else "mine.truth"
        summary = run(process=process, truth=truth, methods={"m": lambda y, rng: y}, inputs="value")
        assert summary[["truth", "signed_bias"]].to_numpy().tolist() == [[value, 0]]


def test_the_files_that_code_writes_and_those_of_libraries_are_not_named(capsys):
    def logging(y, rng):
        import scipy.stats

        with Path("log.txt").open("a") as log:
            log.write(".")
        np.save("scratch.npy", y)
        return scipy.stats.trim_mean(np.load("scratch.npy"), 0.1)

    write("log.txt", "")
    run(methods={"m": logging})
    assert "inputs=" not in capsys.readouterr().err


def test_litter_in_an_inputs_folder_changes_nothing(capsys):
    write("data/population.csv", "1")
    run(inputs="data")
    for name in (".DS_Store", "._population.csv", "Thumbs.db", "~$book.xlsx", ".ipynb_checkpoints/population.csv"):
        write(f"data/{name}", "x")
    run(inputs="data")
    assert "Nothing to compute" in capsys.readouterr().err
    write("data/.zarray", "{}")
    run(inputs="data")
    assert f"because of a change in the input {Path('data').resolve()}" in capsys.readouterr().err


def test_a_helper_that_only_a_worker_sees_counts_even_in_a_rare_branch(capsys):
    write("mine.py", "import runpy\ndef f(y, rng): return runpy.run_path('lib/helper.py')['rare'](y[0])")
    for source, said in (
        ("0", "Computed"),
        ("0  # a comment", "Nothing to compute"),
        ("9 * (x < -1)", "helper.py, which"),
    ):
        write("lib/helper.py", f"def rare(x): return {source}")
        bias = bias_of(methods="mine.f", M=30)
        assert said in (err := capsys.readouterr().err) and "inputs=" not in err
    assert simstudy.load()["estimate"][0] == 0 < bias
