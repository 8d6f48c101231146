"""Users' own studies and analyses on one core, against version 0.1 in the same run."""

import io
import itertools
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measure import line

ROOT = Path(__file__).parents[1]
BASELINE = "87457ef"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
MANY_CASES = (
    *("run", "M=2", "methods=sandwich", "correct=both", "estimand=ATT", "n_jobs=1"),
    f"N={','.join(map(str, range(100, 130)))}",
    f"process.noise_sd={','.join(map(str, range(1, 11)))}",
)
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

    def command_seconds(self, arguments: tuple[str, ...], rounds: int) -> float:
        """Wall time, after one run that fills every cache."""
        times = []
        for _ in range(rounds + 1):
            started = time.perf_counter()
            self._python("-m", "simstudy", *arguments)
            times.append(time.perf_counter() - started)
        return median(times[1:])


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", BASELINE], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "source", filter="data")
        _compare(Version(folder / "source", folder / "old"), Version(ROOT, folder / "new"))


def _compare(old: Version, new: Version) -> None:
    def show(label: str, before: float, now: float, unit: str = "ms") -> None:
        scale = 1000 if unit == "ms" else 1
        line(label, f"{scale * before:.3g} to {scale * now:.3g} {unit}, {before / now:.1f} times faster")

    print(f"From {BASELINE} to now")
    before, now = (version.workload("bootstrap_widths") for version in (old, new))
    for width in ("9", "10", "20", "40"):
        show(f"bootstrap, ATT, N = R = 1000, {width} covariates", before[width], now[width])
    steps = [max(b / a for a, b in itertools.pairwise(list(times.values())[:-1])) for times in (before, now)]
    line("largest step for one more covariate, 4 to 24", f"{steps[0]:.2f} to {steps[1]:.2f} times")

    (slow, many), (fast, few), bare = (
        old.workload("trivial_method"),
        new.workload("trivial_method"),
        new.workload("bare_loop"),
    )
    show("a replicate of a trivial method, N = 50", slow, fast)
    line(f"against a bare loop of {1000 * bare:.2f} ms", f"{slow / bare:.1f} to {fast / bare:.1f} times")
    line("shards for 10,000 replicates", f"{many} to {few}")
    show("a finished run of 300 cases", old.command_seconds(MANY_CASES, 1), new.command_seconds(MANY_CASES, 3), "s")
    show("estimate, 5,000 × 20, warm", *(version.workload("warm_estimate") for version in (old, new)))
    show(
        "the README's estimate command",
        *(version.command_seconds(README_ESTIMATE, 5) for version in (old, new)),
        unit="s",
    )
