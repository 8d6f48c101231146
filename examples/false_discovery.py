"""Benjamini and Hochberg's false discovery rate is q times the share of true null hypotheses."""

import numpy as np
from scipy import stats

import simstudy


def p_values(n: int, rng: np.random.Generator, null_share: float) -> dict:
    is_null = np.arange(n) < round(null_share * n)
    return {"p": stats.norm.sf(rng.normal(np.where(is_null, 0, 3))), "is_null": is_null}


def bh(data: dict, rng: np.random.Generator, q: float) -> dict:
    found = stats.false_discovery_control(data["p"]) <= q
    false = found & data["is_null"]
    return {"fdp": false.sum() / max(found.sum(), 1), "sensitivity": found[~data["is_null"]].mean()}


summary = simstudy.run(
    process=p_values,
    parameters={"null_share": [0.5, 0.9]},
    methods=[bh],
    method={"bh": {"q": [0.05, 0.1, 0.2]}},
    measures={"fdp_over_quarter": lambda rows: (rows.fdp > 0.25).mean()},
    N=200,
    out="results/runs/fdr",
)
print(summary[["process.null_share", "method.bh.q", "fdp_mean", "fdp_mean_mcse", "fdp_over_quarter"]])
