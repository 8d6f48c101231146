"""A results folder from somebody else runs nothing, and a broken one gives a message."""

import json
import shutil
from pathlib import Path

import pytest

import simstudy
from simstudy.causal.formulas.safety import is_arithmetic
from simstudy.causal.simulation.domain import Causal
from tests.support import DATA, QUICK

pytestmark = pytest.mark.in_process

MARKING = "from pathlib import Path\nPath('ran').touch()\ndef f(data, rng): return 1, 1\n"


def edit(out, change):
    (path,) = Path(out).rglob("request-*.json")
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


def method(**fields):
    return lambda record: record["case"]["series"][0]["component"].update(fields)


def formula(text):
    return lambda record: record["case"]["settings"]["working"]["outcome"].update(right=text)


@pytest.mark.parametrize("kind", ["library", "formula", "file in the folder", "file beside it"])
@pytest.mark.in_process(False)
def test_replay_runs_what_a_foreign_folder_names_only_on_trust(cli, kind):
    simstudy.run(**QUICK, out="theirs/results")
    folder = Path("theirs/results" if kind == "file in the folder" else "theirs").resolve()
    (folder / "extra.py").write_text(MARKING)
    changes = {"library": method(target="operator.is_"), "formula": formula("I(X1 + 0 * len(str(open('ran', 'w'))))")}
    edit("theirs/results", changes.get(kind, method(target="extra.f", folder=str(folder))))
    for name in ("summarize", "compare", "replay"):
        output = cli(name, *["replicate=0"] * (name == "replay"), out="theirs/results")
    assert (output.code, "add trust=true" in output.stderr, Path("ran").exists()) == (2, True, False)
    if kind.startswith("file"):
        assert cli("replay", replicate=0, out="theirs/results", trust=True).code == 0
        assert Path("ran").exists()


@pytest.mark.slow
@pytest.mark.in_process(False)
def test_a_users_study_replays_from_anywhere_but_a_copy_with_its_code_does_not(cli, monkeypatch):
    Path("mine").mkdir()
    Path("mine/user.py").write_text("def f(data, rng): return data['Y'].mean(), 1")
    Path("mine/study.yaml").write_text("method: {f: user.f}\nworking: {outcome: {right: 'X1 + I(X2.round())'}}")
    simstudy.run(**QUICK | {"methods": "f,sandwich"}, study="mine", out="mine/results")
    shutil.copytree("mine", "copy")
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert "2 of 2 rows equal" in cli("replay", replicate=1, out="../mine/results").text
    assert "trust=true" in cli("replay", replicate=1, out="../copy/results").stderr


def test_an_unsigned_folder_runs_no_code_whatever_format_it_claims(cli):
    """Up to version 0.3 a claim of format 1 was enough to run a file in the working folder."""
    Path("user.py").write_text("def f(data, rng): return 1, 1")
    simstudy.run(**QUICK | {"methods": "user.f"})
    for later in (2, 3):
        edit("results", lambda record, later=later: record.update(signatures=[], format=later))
        assert "trust=true" in cli("replay", replicate=1).stderr
    assert "1 of 1 rows equal" in cli("replay", replicate=1, trust=True).text

    shutil.copytree(next((DATA / "format-1" / "cases").iterdir()), "old/cases/one")
    edit("old", method(target="user.f", folder=str(Path.cwd())))
    assert "trust=true" in cli("replay", replicate=1, out="old").stderr
    assert cli("replay", replicate=1, out="old", trust=True).code == 0


MARK = "open('ran', 'w').write('')"
DISGUISES = {
    "a dotted key": lambda r: r["case"]["settings"]["working"].update(
        {"outcome": {"right": f"I(X1 + {MARK})", "wrong": "X1"}, "outcome.right": "X1"}
    ),
    "backticks in strings": formula(f"I(X1 + ('`' != '') * {MARK} * ('`' != ''))"),
    "backticks that hide a call": formula('I(X1 + np.where(X1 > 0, "`" != "", open("ran", "w") != "`"))'),
    "a quote that formulaic pastes": formula(
        """center(X1 + 0 * ('" + str(open(chr(114)+chr(97)+chr(110), chr(119))) + "' != ''))"""
    ),
}


@pytest.mark.parametrize("disguise", DISGUISES)
def test_a_disguised_formula_is_refused(cli, disguise):
    simstudy.run(**QUICK, out="theirs")
    edit("theirs", DISGUISES[disguise])
    output = cli("replay", replicate=0, out="theirs")
    assert (output.code, "add trust=true" in output.stderr, Path("ran").exists()) == (2, True, False)


@pytest.mark.in_process(False)
def test_a_formula_is_checked_again_where_it_is_evaluated(cli, monkeypatch):
    simstudy.run(**QUICK, out="theirs")
    edit("theirs", formula(f"I(X1 + {MARK})"))
    monkeypatch.setattr(Causal, "unsafe_code_in", lambda *_: [])
    output = cli("replay", replicate=0, out="theirs")
    assert (output.code, "add trust=true" in output.stderr, Path("ran").exists()) == (2, True, False)
    assert (cli("replay", replicate=0, out="theirs", trust=True).code, Path("ran").exists()) == (0, True)


@pytest.mark.parametrize(
    ("text", "harmless"),
    [
        *((text, True) for text in ("a + a:b", "bs(a, df=4) * C(g, contr.sum)", "np.log(`a b` + 1) + I(a**2 > 3)")),
        *((text, False) for text in ("np.load('f')", "a.tofile('f')", "I(a.real)", "{[x for x in a]}", "open('f')")),
    ],
)
def test_only_arithmetic_counts_as_harmless(text, harmless):
    assert is_arithmetic(text) == harmless


def test_a_stored_command_is_never_printed(cli):
    simstudy.run(**QUICK, out="o")
    edit("o", lambda record: record.update(command="echo ADVICE"))
    next(Path("o").rglob("*.parquet")).unlink()
    damaged = cli("summarize", out="o")
    next(Path("o").rglob("0*.json")).unlink()
    empty = cli("summarize", out="o")
    assert ("is missing" in damaged.text, "no rows yet" in empty.text) == (True, True)
    assert "ADVICE" not in damaged.text + empty.text


@pytest.mark.parametrize("whose", ["own", "another user's"])
def test_a_moved_project_replays_from_inside_only_if_it_is_the_users(cli, monkeypatch, tmp_path, whose):
    Path("project").mkdir()
    Path("project/user.py").write_text("def f(data, rng): return 1, 1")
    monkeypatch.chdir("project")
    simstudy.run(**QUICK | {"methods": "user.f"})
    monkeypatch.chdir((tmp_path / "project").rename(tmp_path / "moved"))
    if whose != "own":
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "other"))
    assert ("trust=true" in cli("replay", replicate=0).stderr) == (whose != "own")
    Path("user.py").write_text("from os import getcwd as f")  # which the project does not define
    assert "trust=true" in cli("replay", replicate=0).stderr
