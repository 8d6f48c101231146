"""The installed package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, command


def pip(*arguments):
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    subprocess.run([sys.executable, "-m", "pip", *arguments, *offline], check=True, capture_output=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_from_any_folder(source, tmp_path):
    if source == "wheel":
        pip("wheel", ROOT, "--wheel-dir", "dist")
        pip("install", next(Path("dist").glob("*.whl")), "--target", "site")
    elif (ROOT / ".git").exists():
        pip("install", f"git+{ROOT.as_uri()}", "--target", "site")
    else:
        pytest.skip("this is not a git checkout")
    shutil.copytree(ROOT / "examples" / "statsmodels_method", "elsewhere/mine")
    installed = {"cwd": "elsewhere", "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}

    where = [sys.executable, "-c", "from simstudy.study.spec.conf import CONF; print(CONF)"]
    assert subprocess.check_output(where, text=True, **installed).strip() == str(tmp_path / "site/simstudy/conf")
    assert "Std.Boot" in command("run", "model=2", "effect=het", "M=2", "R=10", **installed).stdout
    assert "ols" in command("run", "study=mine", "M=26", "N=100", "n_jobs=2", **installed).stdout
    assert command("report", "methods=tmle", "correct=both", "estimand=ATT", **installed).returncode == 0
    assert "Agreement" in command("compare", "R=10", **installed).stdout
