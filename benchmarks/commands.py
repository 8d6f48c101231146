"""Wall time and memory of whole commands, each from an empty folder."""

import tempfile
from statistics import median

from benchmarks.measure import Usage, line, python
from benchmarks.replicate import Replicates


def simstudy(command: str, *keys: str) -> Usage:
    with tempfile.TemporaryDirectory() as out:
        return python("-m", "simstudy", command, *keys, f"out={out}")


def scaling() -> None:
    print("Commands, Model 2, wall time")
    simstudy("run", "M=2")  # compiles
    line("--help", f"{median(python('-m', 'simstudy', '--help').seconds for _ in range(5)):.2f} s")
    line("run M=20", f"{median(simstudy('run', 'M=20').seconds for _ in range(5)):.1f} s")
    one, two = simstudy("run", "n_jobs=1"), simstudy("run", "n_jobs=2")
    line("M=2000, one worker", f"{one.seconds:.1f} s")
    line("M=2000, two workers", f"{two.seconds:.1f} s, {one.seconds / two.seconds:.2f} times faster")
    long = simstudy("run", "M=20000", "n_jobs=2")
    line("M=20,000 against M=2000", f"{long.seconds / two.seconds:.1f} times the time")
    line("memory of a worker, M=2000 and M=20,000", f"{two.worker_mb:.0f} MB and {long.worker_mb:.0f} MB")
    small, large = Replicates(25), Replicates(3, N=10_000)
    small.answers()
    ratio = median(large.seconds_each() / small.seconds_each() for _ in range(5))
    line("N=10,000 against N=1000, CPU time", f"{ratio:.1f} times")
    line("memory of a worker, N=100,000", f"{simstudy('run', 'N=100000', 'M=4', 'n_jobs=2').worker_mb:.0f} MB")
