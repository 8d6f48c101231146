"""A user's code that once gave wrong rows, stale rows or needless work, without a word."""

import abc
import enum
import importlib
import os
import shutil
import subprocess
import sys
import sysconfig
import time
import typing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.cli.workflow.planning import planned

UNREPEATABLE = "gave two different answers to the same call"


def normal(n, rng):
    return rng.standard_normal(n)


def mean(y, rng):
    return y.mean(), y.std(ddof=1) / len(y) ** 0.5


def run(**keys):
    return simstudy.run(**{"process": normal, "methods": {"m": mean}, "truth": 0, "N": 20, "M": 4, "n_jobs": 1} | keys)


def estimate(**keys):
    return run(**keys)["signed_bias"].item()


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.fixture(autouse=True)
def imports_kept(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name in ("mine", "helper", "native"):
        sys.modules.pop(name, None)


class Fixed:
    def __init__(self, rng):
        self.centre = rng.normal(0, 30)

    def truth(self):
        return self.centre

    def __call__(self, n, rng):
        return rng.normal(self.centre, 1, n)


class Unseeded(Fixed):
    def __init__(self):
        super().__init__(np.random.default_rng())


@pytest.mark.slow
def test_a_design_drawn_from_rng_is_the_same_in_every_worker(capsys):
    summary = run(process=Fixed, truth=None, M=200, n_jobs=2, seed=[1, 2])
    assert (summary["rmse"] < 0.3).all()
    assert summary["truth"].nunique() == 2
    assert UNREPEATABLE not in capsys.readouterr().err


class Lazy:
    centre = None

    def __call__(self, n, rng):
        self.centre = rng.normal() if self.centre is None else self.centre
        return np.full(n, self.centre)


@pytest.mark.parametrize(
    "process", [Unseeded, "mine.draw", Lazy], ids=["in __init__", "at import", "at the first call"]
)
def test_a_design_drawn_from_another_generator_gets_a_warning_that_stays(process, capsys):
    write(
        "mine.py",
        "import numpy as np\nMU = np.random.default_rng().normal()\ndef draw(n, rng): return rng.normal(MU, 1, n)",
    )
    run(process=process)
    assert "differs each time that it is built or imported" in capsys.readouterr().err
    simstudy.summarize()
    assert f"the process {UNREPEATABLE}" in capsys.readouterr().err


def test_a_method_with_state_or_its_own_generator_gets_a_warning_that_stays(capsys, cli):
    seen = []

    def remembering(y, rng):
        seen.append(y.mean())
        return np.mean(seen)

    def tuned_once(y, rng, tuning={}):  # noqa: B006
        return y.mean() + tuning.setdefault("shift", y[0])

    methods = {
        "remembering": remembering,
        "tuned_once": tuned_once,
        "late": lambda y, rng: y.mean() if len(y) == 20 else np.random.default_rng().normal(),
        "unseeded": lambda y, rng: np.random.default_rng().choice(y, 50).mean(),
        "seeded": lambda y, rng: {"estimate": rng.choice(y) + np.random.normal(), "process_time": os.times().elapsed},
    }
    run(methods=methods, N=[20, 30])
    for said in (capsys.readouterr().err, cli("summarize").text):
        assert [name for name in methods if f"the method {name} {UNREPEATABLE}" in said] == list(methods)[:-1]
    assert UNREPEATABLE not in cli("summarize", methods="seeded").text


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
    for look in (lambda: run(process=READERS[reader]), simstudy.summarize, simstudy.load):
        look()
        assert "population.csv, which has changed since. Name it in inputs=" in capsys.readouterr().err
    assert estimate(process=READERS[reader], inputs="data") == 2
    assert "inputs=" not in capsys.readouterr().err


@pytest.mark.parametrize("name", ["population.parquet", ".hidden/population.csv", "from the future.csv"])
def test_so_is_one_that_is_harder_to_see(name, capsys):
    for value in (1, 2):
        write(name, f"x\n{value}")
        if name.endswith("parquet"):
            pd.DataFrame({"x": [value]}).to_parquet(name)
        elif "future" in name:
            os.utime(name, (time.time() + 3600,) * 2)
        read = pd.read_parquet if name.endswith("parquet") else pd.read_csv
        run(process=lambda n, rng, read=read: np.full(n, read(name)["x"][0]))
    assert f"{name}, which has changed since" in capsys.readouterr().err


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


def test_a_trial_that_fills_the_callers_own_cache_says_so(capsys):
    cache = {}
    run(process=lambda n, rng: rng.normal(cache.setdefault("centre", 0), 1, n))
    assert "A trial of the process has changed your cache" in capsys.readouterr().err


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


EXTENSION = """
#include <Python.h>
static PyObject *value(PyObject *self, PyObject *none) { return PyFloat_FromDouble(VALUE); }
static PyMethodDef methods[] = {{"value", value, METH_NOARGS, NULL}, {NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "native", NULL, -1, methods};
PyMODINIT_FUNC PyInit_native(void) { return PyModule_Create(&module); }
"""
USES = {
    "module": "import native\ndef f(y, rng): return native.value()",
    "function": "from native import value\ndef f(y, rng): return value()",
    "late import": "def f(y, rng):\n    import native\n    return native.value()",
}


def build(value):
    headers = sysconfig.get_paths()["include"]
    if sys.platform != "linux" or not shutil.which("cc") or not Path(headers, "Python.h").exists():
        pytest.skip("it needs Linux, a C compiler and Python's headers")
    write("native.c", EXTENSION)
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{headers}", f"-DVALUE={value}", "native.c", "-o", "new.so"], check=True
    )
    Path("new.so").replace(f"native{sysconfig.get_config_var('EXT_SUFFIX')}")


def method_in_mine(is_passed):
    if not is_passed:
        return "mine.f"
    sys.path.insert(0, str(Path.cwd()))
    importlib.invalidate_caches()
    return importlib.import_module("mine").f


@pytest.mark.slow
@pytest.mark.parametrize("is_passed", [False, True], ids=["named", "passed"])
@pytest.mark.parametrize("use", USES)
def test_a_rebuilt_extension_is_computed_again(use, is_passed, capsys):
    write("mine.py", USES[use])
    for value, said in ((1, "Computed"), (1, "Nothing to compute"), (2, "native.")):
        if said != "Nothing to compute":
            build(value)
        assert estimate(methods={"m": method_in_mine(is_passed)}) == value
        assert said in capsys.readouterr().err


INSERTS = {
    "in the function": "def f(*_):\n    import sys\n    sys.path.insert(0, 'code/lib')\n"
    "    import helper\n    return helper.value()",
    "at the top": "import os, sys\nsys.path.append(os.path.join(os.path.dirname(__file__), 'code', 'lib'))\n"
    "import helper\ndef f(*_): return helper.value()",
    "at the top, imported late": "import sys\nfrom pathlib import Path\nLIB = Path(__file__).parent / 'code' / 'lib'\n"
    "sys.path.insert(0, str(LIB))\ndef f(*_):\n    from helper import value\n    return value()",
}


@pytest.mark.slow
@pytest.mark.parametrize(("where", "is_passed"), [*((where, False) for where in INSERTS), ("in the function", True)])
@pytest.mark.parametrize("role", ["process", "method"])
def test_an_edited_helper_on_an_added_path_is_computed_again(where, is_passed, role, capsys):
    write("mine.py", INSERTS[where])
    for value, said in ((1, "Computed"), (1, "Nothing to compute"), (2, "(through helper.py)")):
        write("code/lib/helper.py", f"def value(): return {value}")
        f, path = method_in_mine(is_passed), list(sys.path)
        keys = {"methods": {"m": f}} if role == "method" else {"process": f, "methods": {"m": lambda y, rng: y}}
        assert estimate(**keys, M=30) == value
        assert said in capsys.readouterr().err
        assert (sys.path, "helper" in sys.modules) == (path, False)


def test_a_helper_that_no_reading_of_the_code_can_find_is_named(capsys):
    write("mine.py", "import runpy\ndef f(*_): return runpy.run_path('lib/helper.py')['VALUE']")
    for value in (1, 2):
        write("lib/helper.py", f"VALUE = {value}")
        run(methods="mine.f")
    assert "helper.py, which has changed since" in capsys.readouterr().err


NOTEBOOK = """
import numpy as np, pandas as pd, statsmodels.formula.api as smf
def draw(n, rng): return pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "y"])
def ols(data, rng): return smf.ols("y ~ x + w", data).fit().params["x"] * scale
w, scale = np.arange(20.0), 1
"""


@pytest.mark.slow
def test_a_global_that_a_column_hides_changes_nothing_and_any_change_is_named(capsys):
    notebook = {"__name__": "__main__"}
    exec(NOTEBOOK, notebook)
    steps = [
        ({}, "Computed"),
        ({"x": np.linspace(0, 1), "y": 3}, "Nothing to compute"),
        ({"w": np.arange(20.0) ** 2}, "a change in the method m (through w)."),
        ({"scale": 2}, "a change in the method m (through scale)."),
    ]
    for variables, said in steps:
        notebook |= variables
        run(process=notebook["draw"], methods={"m": notebook["ols"]})
        assert said in capsys.readouterr().err


def test_a_changed_process_is_named(capsys):
    for centre in (0, 1):
        run(process=lambda n, rng, centre=centre: rng.normal(centre, 1, n))
    assert "because of a change in the process" in capsys.readouterr().err


TEXT_STUDY = """
process: {_target_: mine.draw, link: logit, version: "1.9"}
method: {m: {_target_: mine.echo, penalty: l2}}
truth: 0
M: 1
"""
TEXT_CODE = """
def draw(n, rng, link, version): return link, version
def echo(data, rng, penalty): return {"estimate": 0, "got": repr((*data, penalty))}
"""


def texts(**keys):
    shutil.rmtree("results", ignore_errors=True)
    simstudy.run(study="study.yaml", n_jobs=1, **keys)
    return simstudy.load()["got"].tolist()


@pytest.fixture
def text_study():
    write("study.yaml", TEXT_STUDY)
    write("mine.py", TEXT_CODE)


@pytest.mark.slow
@pytest.mark.usefixtures("text_study")
def test_text_over_a_text_default_arrives_as_it_was_given(cli):
    assert texts(process={"link": "none", "version": "1.10"}, method={"m": {"penalty": "true"}}) == [
        "('none', '1.10', 'true')"
    ]
    assert texts(process={"link": None, "version": ["007", "1e3"]}) == ["(None, '007', 'l2')", "(None, '1e3', 'l2')"]
    write("listed.yaml", TEXT_STUDY.replace(", link: logit", "") + "parameters: {link: [a, b]}")
    assert cli("run", "process.link=none,1.10,1.1", study="listed.yaml", format="csv").stdout.count(",1.10,") == 1
    write("rows.csv", "link,version\nNone,1.10\n")
    assert texts(scenarios="rows.csv") == ["('None', '1.10', 'l2')"]
    assert cli("run", "process.version=1.10,1_0", "method.m.penalty=none", study="study.yaml", out="o").code == 0
    assert simstudy.load("o", version="1.10")["got"].tolist() == ["('logit', '1.10', 'none')"]


@pytest.mark.usefixtures("text_study")
def test_snakemake_leaves_text_as_it_was_typed():
    config = {"study": "study.yaml", "out": 202601, "process": {"version": ["1.10", "2"], "link": "none"}, "seed": 7}
    _, study = planned(
        config, ["study=study.yaml", "out=2026_01", "process={version: [1.10, 2], link: none}", "seed=7"]
    )
    assert (study.out, study.cases[0].settings["seed"]) == (Path("2026_01"), 7)
    assert [case.process.options for case in study.cases] == [{"link": "none", "version": v} for v in ("1.10", "2")]


def test_an_enum_is_stored_as_its_text():
    State, Target = enum.StrEnum("State", {"DONE": "converged"}), enum.StrEnum("Target", {"MEAN": "centre"})
    Plain = enum.Enum("Plain", ["FIRST"])

    def method(y, rng):
        return {"estimate": 0, "state": State.DONE, "plain": Plain.FIRST}

    run(process=lambda n, rng: (rng.random(n), {Target.MEAN: 0.5}), methods={"m": method}, truth=None)
    assert simstudy.load().loc[0, ["state", "plain", "estimand"]].tolist() == ["converged", "FIRST", "centre"]


def test_annotated_classes_resume(capsys):
    """From Python 3.14 their annotations are lazy, and capture the whole class."""

    class Fit(typing.NamedTuple):
        estimate: float
        se: float

    class Method(abc.ABC):
        weight: float = 1

        @abc.abstractmethod
        def __call__(self, y: np.ndarray, rng: object) -> Fit: ...

    class Mean(Method):
        def __call__(self, y: np.ndarray, rng: object) -> Fit:
            return Fit(*mean(y, rng))

    run(methods={"m": Mean()})
    assert typing.get_type_hints(Method) == {"weight": float}  # which caches them
    run(methods={"m": Mean()})
    said = capsys.readouterr().err
    assert ("Nothing to compute" in said, "cannot be" in said) == (True, False)
