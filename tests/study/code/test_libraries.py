"""What counts as a library, by which version, and how its objects and caches are compared."""

import importlib
import importlib.metadata
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from simstudy.study.code import libraries, syntax
from simstudy.study.code.identity import ObjectHasher
from tests.study.toys import bias_of, run
from tests.study.user_files import write


def test_a_library_imported_in_a_method_has_its_distributions_version_before_and_after_the_import(monkeypatch):
    def method(y, rng):
        import yaml

        return yaml

    imported = ObjectHasher(method)
    monkeypatch.delitem(sys.modules, "yaml", raising=False)
    assert ObjectHasher(method).code == imported.code
    assert ObjectHasher(method).libraries == {"yaml": importlib.metadata.version("PyYAML")}


def test_what_an_installer_recorded_is_a_library_in_any_folder(monkeypatch):
    write("libs/kit/__init__.py", "def f(): ...")
    write("libs/mine.py", "")
    write("libs/the_kit-2.5.dist-info/METADATA", "Name: the-kit\nVersion: 2.5")
    write("libs/the_kit-2.5.dist-info/RECORD", "kit/__init__.py,,\n../../bin/kit,,")
    monkeypatch.syspath_prepend(Path("libs").resolve())
    monkeypatch.setitem(sys.modules, "kit", importlib.import_module("kit"))
    function = sys.modules["kit"].f
    assert ObjectHasher(lambda: function()).libraries == {"kit": "2.5"}
    assert not any(libraries.is_installed(Path.cwd() / path) for path in ("libs/mine.py", "libs/../mine.py"))


@pytest.mark.parametrize("is_edited", [False, True])
def test_a_copy_of_an_installed_package_is_a_library_unless_it_is_edited(is_edited):
    copy = Path(shutil.copytree(Path(psutil.__file__).parent, "libs/psutil")).resolve()
    if is_edited:
        write(copy / "_common.py", "")
    assert libraries.is_installed(copy / "__init__.py") != is_edited


def glm(x):
    import statsmodels.api as sm

    fit = sm.GLM((x[:, 0] > x[:, 1] ** 3) * 1.0, x, sm.families.Binomial()).fit()
    getattr(fit.model, "_tmp_like_exog", x.copy())[:] = np.random.default_rng().random()  # as unset memory may be
    return fit


def kd_tree(x):
    from scipy.spatial import KDTree

    return KDTree(x)


@pytest.mark.parametrize("fit", [glm, kd_tree])
def test_a_fitted_object_counts_by_its_data_and_not_by_its_unset_memory(fit):
    x = np.random.default_rng(0).normal(size=(100, 2))
    fits = fit(x.copy()), fit(x.copy()), fit(x + 0.1)
    one, same, other = (ObjectHasher(each).code for each in fits)
    assert one == same != other


def from_python(value):
    return np.frompyfunc(lambda x: value, 1, 1)


def with_signature(value):
    return pytest.importorskip("numba").njit(f"{type(value).__name__}64(float64)")(lambda x: 0.5)


@pytest.mark.in_process
@pytest.mark.parametrize("wrap", [from_python, with_signature])
def test_wrapped_code_is_told_apart_within_a_study_and_between_runs(wrap, capsys):
    def method(value):
        helper = wrap(value)
        return lambda y, rng: float(helper(1.0))

    assert run(methods={"a": method(0), "b": method(0.5)})["signed_bias"].tolist() == [0, 0.5]
    assert bias_of(methods={"a": method(0.5)}, recheck=False) == 0.5
    capsys.readouterr()
    run(methods={"a": method(0.5)})
    assert "Nothing to compute" in capsys.readouterr().err


CACHED = """
from pathlib import Path
from numba import njit
from settings import SHIFT
SCALE = float(Path("scale").read_text())
@njit(cache=True)
def fast(y):
    return SHIFT * SCALE
def f(y, rng):
    return fast(y)
"""


@pytest.mark.slow
@pytest.mark.parametrize("cache_elsewhere", [False, True])
def test_numbas_cache_is_kept_until_a_file_behind_it_changes(cache_elsewhere, monkeypatch):
    pytest.importorskip("numba")
    if cache_elsewhere:
        monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("elsewhere").resolve()))
    write("mine.py", CACHED)
    write("scale", "1")
    for path, text, bias in (("settings.py", "SHIFT = 1", 1), ("settings.py", "SHIFT = 7", 7), ("scale", "2", 14)):
        write(path, text)
        assert bias_of(methods="mine.f", inputs="scale") == bias
    (cache,) = Path().rglob("mine.*.nbc")
    written = cache.stat().st_mtime_ns
    run(methods="mine.f", inputs="scale")
    assert cache.stat().st_mtime_ns == written


def test_two_threads_never_parse_at_once(monkeypatch):
    """Python 3.11.5 to 3.11.7 raise SystemError if they do."""
    meeting, parse = threading.Barrier(2, timeout=0.3), syntax.ast.parse

    def waits_for_the_other(source):
        with pytest.raises(threading.BrokenBarrierError):
            meeting.wait()
        return parse(source)

    with monkeypatch.context() as patch, ThreadPoolExecutor(2) as threads:
        patch.setattr(syntax.ast, "parse", waits_for_the_other)
        parsed = list(threads.map(syntax.read_syntax, [b"import first_thread", b"import second_thread"]))
    assert [one.imports for one in parsed] == [["first_thread"], ["second_thread"]]
