"""The study behind docs/choosing-a-method.md: coverage in the 60 cells where the estimator is consistent."""

from pathlib import Path

import pandas as pd

import simstudy
from simstudy.report.table import Table, fixed
from simstudy.report.terminal import print_tables

CELLS = {"model": [1, 2, 3, 4, "5a"], "effect": ["const", "het"], "correct": ["both", "ps_only", "or_only"]}
RUNS = [
    {"estimator": ["dr", "dr_weighted", "dr_calibrated", "dr_all_terms"], "methods": ["sandwich", "bootstrap_t"]},
    {"methods": "jackknife,bootstrap,bootstrap_percentile,bootstrap_stratified,wild_rademacher,wild_exponential,tmle"},
]
REPORTING_SEED = 2  # the procedure was chosen on seed 101
RESAMPLES = 399
MEASURES = ["cp_all", "median_width"]
CELL = ["model", "effect", "correct", "estimand"]


def main() -> None:
    keys = {**CELLS, "R": RESAMPLES, "seed": REPORTING_SEED, "measures": MEASURES, "out": "results/runs/coverage"}
    report(pd.concat([simstudy.run(**keys, **run) for run in RUNS]))


def report(summary: pd.DataFrame) -> None:
    cells = summary[[*CELL, "estimator", "method", "cp_all", "median_width", "n_failed"]]
    cells.to_csv(Path("results/coverage.csv"), index=False, float_format="%.4f")
    baseline = cells.query("estimator == 'dr' and method == 'sandwich'").set_index(CELL)["median_width"]
    rows = []
    for (estimator, method), group in cells.set_index(CELL).groupby(["estimator", "method"]):
        coverage, width = group["cp_all"], group["median_width"] / baseline
        counts = coverage.between(0.925, 0.975).sum(), (coverage < 0.925).sum(), (coverage > 0.975).sum()
        widths = fixed(width.median()), fixed(width.max(), 1)
        rows.append([estimator, method, *counts, fixed(coverage.min(), 3), *widths, group["n_failed"].sum()])
    columns = ["Estimator", "Method", "In", "Under", "Over", "Lowest", "Width", "Widest", "Failed"]
    shown = pd.DataFrame(rows, columns=columns).sort_values("In", ascending=False)
    note = "Failures count as misses. Width: each cell's median width over that of dr with the sandwich."
    print_tables([Table.of("Cells with coverage in, under and over 0.925 to 0.975", shown, cells, 2, [note])])
