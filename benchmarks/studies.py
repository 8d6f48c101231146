"""Users' own studies and analyses on one core, against the last release in the same run."""

import functools
import io
import itertools
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.measure import in_turns, line

ROOT = Path(__file__).parents[1]
BASELINE = "e993330"  # the last release, version 0.3
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MANY_CASES = (
    *("run", "M=2", "methods=sandwich", "correct=both", "estimand=ATT", "n_jobs=1"),
    f"N={','.join(map(str, range(100, 130)))}",
    f"process.noise_sd={','.join(map(str, range(1, 11)))}",
)
FRAME = "import pandas as pd\ndef draw(n, rng): return pd.DataFrame({'y': rng.normal(size=n)})\n"
OWN_CODE = {  # a worker imports the library anew, to recheck a replicate
    "numpy": "def draw(n, rng): return rng.normal(size=n)\ndef mean(y, rng): return y.mean()",
    "pandas": FRAME + "def mean(data, rng): return data.y.mean()",
    "statsmodels": FRAME + "from statsmodels.formula.api import ols\n"
    "def mean(data, rng): return ols('y ~ 1', data).fit().params.item()",
}
README_ESTIMATE = (
    "estimate",
    f"data={ROOT}/examples/cohort.csv",
    "treatment=statin",
    "outcome=ldl",
    "covariates=age,sex,smoking,bmi",
)


class Version:
    def __init__(self, source: Path, folder: Path) -> None:
        self._options: dict[str, Any] = {"cwd": folder, "env": os.environ | ONE_THREAD | {"PYTHONPATH": str(source)}}
        folder.mkdir()

    def _python(self, *arguments: object) -> bytes:
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, check=True, capture_output=True, **self._options).stdout

    def workload(self, name: str) -> Any:
        script = ROOT / "benchmarks" / "workloads.py"
        return json.loads(self._python("-P", script, name))  # or numba would import our coverage.py

    def command_seconds(self, arguments: tuple[str, ...]) -> float:
        started = time.perf_counter()
        self._python("-m", "simstudy", *arguments)
        return time.perf_counter() - started

    def own_seconds(self, library: str) -> float:
        Path(self._options["cwd"], f"with_{library}.py").write_text(OWN_CODE[library])
        keys = f"process=with_{library}.draw", f"methods=with_{library}.mean", "truth=0", "N=50,100", "M=200"
        return self.command_seconds(("run", *keys))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", BASELINE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        _compare(Version(folder / "source", folder / "old"), Version(ROOT, folder / "new"))


def _compare(old: Version, new: Version) -> None:
    def show(label: str, seconds: Callable[[Version], float], rounds: int) -> None:
        before, now, ratio = in_turns(lambda: seconds(old), lambda: seconds(new), rounds)
        line(label, f"{1000 * before:.4g} to {1000 * now:.4g} ms, {ratio:.2f} times as fast")

    print(f"From {BASELINE} to now")
    show("a replicate of Model 2", lambda version: version.workload("model_2"), 9)
    show("a replicate of a trivial method, N = 50", lambda version: version.workload("trivial_method"), 7)
    show("a finished run of 300 cases", lambda version: version.command_seconds(MANY_CASES), 9)
    for library in ("numpy", "pandas", "statsmodels"):
        show(f"a finished run of one's own, with {library}", functools.partial(Version.own_seconds, library=library), 7)
    show("estimate, 5,000 × 20, warm", lambda version: version.workload("warm_estimate"), 5)
    show("the README's estimate command", lambda version: version.command_seconds(README_ESTIMATE), 15)

    print("Now")
    line("a bare loop over the trivial method", f"{1000 * new.workload('bare_loop'):.2f} ms")
    times = new.workload("bootstrap_widths")
    for width in ("9", "10", "20", "40"):
        line(f"bootstrap, ATT, N = R = 1000, {width} covariates", f"{1000 * times[width]:.0f} ms")
    step = max(b / a for a, b in itertools.pairwise(list(times.values())[:-1]))
    line("largest step for one more covariate, 4 to 24", f"{step:.2f} times")
