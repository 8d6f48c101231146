"""Coverage with overlap weights, a ratio, clusters, survey weights and learners: the figures of docs/options.md."""

from pathlib import Path
from typing import Any

import pandas as pd

import simstudy
from benchmarks import processes
from benchmarks.coverage import REPORTING_SEED
from simstudy.report.table import Table, fixed
from simstudy.report.terminal import print_tables

BOTH = ["sandwich", "sandwich_adjusted"]
OWN = {"working": processes.WORKING, "estimand": "ATE", "methods": BOTH}
CLUSTERS = [{"clusters": G, "by_cluster": by, "N": 20 * G} for by in (True, False) for G in (10, 20, 50)]
CLUSTERS.append({"clusters": 50, "by_cluster": True, "equal": True, "N": 1000})
LEARNED = {"study": "examples/kang_schafer", "correct": "neither", "estimator": "dr", "estimand": "ATE", "N": 1000}
STUDIES: dict[str, dict[str, Any]] = {
    "overlap": {"model": 4, "effect": ["const", "het"], "correct": "both", "estimand": "ATO", "methods": BOTH},
    "risk ratio": OWN | {"process": processes.binary, "scale": "ratio"},
    "clusters": OWN | {"process": processes.clustered, "scenarios": CLUSTERS, "cluster": "cluster", "truth": 1},
    "survey": OWN | {"process": processes.informative, "survey_weights": ["w", None], "truth": 1},
    "two wrong regressions": LEARNED | {"M": 200},
    "learners": LEARNED | {"M": 200, "ps_learner": "boosting", "outcome_learner": "boosting"},
}
SETTINGS = r"^(process\.(clusters|by_cluster|equal)|survey_weights|method)$"
MEASURES = ["signed_bias", "rmse", "cp_all", "median_width", "n_failed"]


def main(seed: int = REPORTING_SEED) -> None:
    parts = []
    for name, keys in STUDIES.items():
        summary = simstudy.run(
            **keys, seed=seed, measures=["signed_bias", "cp_all", "median_width"], out="results/runs/options"
        )
        settings = summary.filter(regex=SETTINGS).assign(effect=summary["effect"].replace("default", None))
        labels = settings.apply(lambda row: ", ".join(f"{key}={value}" for key, value in row.dropna().items()), axis=1)
        parts.append(summary[MEASURES].assign(study=name, setting=labels.str.replace("process.", "")))
    rows = pd.concat(parts, ignore_index=True)[["study", "setting", *MEASURES]]
    rows.to_csv(Path("results/options.csv"), index=False, float_format="%.4f")
    shown = rows.assign(**{name: rows[name].map(lambda value: fixed(value, 3)) for name in MEASURES[:-1]})
    print_tables([Table.of("Coverage, with failures counted as misses", shown, rows, 2)])
