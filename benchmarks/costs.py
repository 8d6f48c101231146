"""What each variance method costs, in one replicate and on a million rows."""

import json

import pandas as pd

from benchmarks.coverage import METHODS
from benchmarks.estimate import COVARIATES, ROWS
from benchmarks.measure import line, python
from benchmarks.replicate import Replicates


def main() -> None:
    print(f"estimate: {ROWS:,} rows, {len(COVARIATES)} covariates, wall time")
    for name, label in (("simstudy", "the ATT"), ("sampled", "ATT and ATC, clusters and weights")):
        plain, adjusted = (python("-m", "benchmarks.estimate", name, method) for method in METHODS[:2])
        seconds = [json.loads(usage.stdout)[0] for usage in (plain, adjusted)]
        line(f"{label}, sandwich", f"{seconds[0]:.1f} s, {plain.peak_mb:.0f} MB")
        line(
            "the same, adjusted", f"{seconds[1]:.1f} s, {seconds[1] / seconds[0]:.1f} times, {adjusted.peak_mb:.0f} MB"
        )
    print("One scenario of Model 2, N = R = 1000, CPU time of a replicate")
    work = {method: Replicates(40, methods=method, correct="both", estimand="ATT") for method in METHODS}
    rounds = [{method: one.seconds_each() for method, one in work.items()} for _ in range(4)][1:]
    seconds_of = pd.DataFrame(rounds).median()
    for method, cost in seconds_of.items():
        line(str(method), f"{1000 * cost:.1f} ms, {cost / seconds_of['sandwich']:.1f} times")
