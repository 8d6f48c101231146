"""A file's fingerprint follows its meaning under every Python, and built-in code has a declared version."""

import hashlib
import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.base.versions import VERSIONS
from simstudy.inference.sandwich import SANDWICH
from simstudy.study.code import sources
from simstudy.study.code.syntax import read_syntax
from tests.support import ROOT, assert_same_rows, command, stored_rows

SOURCE = '''
"""A docstring."""
import os.path as p

class A:
    x: int = 1

    def f(self, a, /, *b, c=None, **d) -> str:
        for (i, j) in zip(a, b):
            del (a[i], j)
        return f"{a['k']!r:>{c}} {'é'}" 'ü' + (lambda: -1 ** 2)()
'''.encode()


def test_the_standard_form_is_that_of_python_3_11_and_3_13():
    assert hashlib.sha256(read_syntax(SOURCE).text.encode()).hexdigest()[:16] == "faff5f0ff9760962"


@pytest.mark.parametrize(("old", "new"), [(b"-1", b"-1.0"), (b"None", b"False"), (b"!r", b""), (b"a, /,", b"a,")])
def test_any_change_of_meaning_counts(old, new):
    assert read_syntax(SOURCE.replace(old, new)).text != read_syntax(SOURCE).text


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


@pytest.mark.slow
def test_built_in_rows_are_recomputed_for_other_numbers_or_a_new_version_and_for_no_other_edit():
    for name in ("simstudy", "conf"):
        shutil.copytree(ROOT / name, name)  # `python -m` finds this copy first
    arguments = "run", "M=3", "N=100", "R=10", "methods=sandwich,jackknife", "out=o"
    command(*arguments)
    before = stored_rows("o")
    edit("simstudy/base/keys.py", "\ndef key(", "\ndef unused(): ...\ndef key(")
    edit("simstudy/causal/sample_warnings.py", "is small", "is tiny")
    assert "outdated" not in command("summarize", "out=o").stderr
    assert command(*arguments).stderr.startswith("Nothing to compute")

    edit("simstudy/inference/jackknife.py", "(len(draws) - 1) *", "4 * (len(draws) - 1) *")
    assert "replicate 0 of jackknife now has se" in command(*arguments).stderr
    old, new = (rows.query("method == 'jackknife'")["se"].sort_values() for rows in (before, simstudy.load("o")))
    assert new.to_numpy() == pytest.approx(2 * old)
    assert_same_rows(stored_rows("o", methods="sandwich"), before.query("method == 'sandwich'"))
    assert len(simstudy.load("o", superseded=True)) == 1.5 * len(before)

    edit("simstudy/base/versions.py", VERSIONS[SANDWICH.id], "next")
    assert f"outdated: the code of {SANDWICH.id}" in command("summarize", "out=o").stderr
    assert "because of a change in simstudy's own code" in command(*arguments).stderr


def test_the_fingerprint_ignores_comments_but_follows_imports():
    def after_writing(path, text):
        Path(path).write_text(text)
        return sources.fingerprint("first", ".")

    Path("second.py").write_text("SCALE = 1")
    original = after_writing("first.py", "from second import SCALE\nx = SCALE+1")
    assert after_writing("first.py", '"""Doc."""\nfrom second import SCALE\n\nx = SCALE + 1  # why') == original
    assert after_writing("second.py", "SCALE = 2") != original
