"""Calls of version 0.2: studies of callables, the analysts' options, `sandwich_adjusted`, and what a run stores."""

import functools
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from tests.released.calls import ROOT, printed, rows, stdout_of

SAMPLE = ROOT / "tests" / "data" / "peers" / "sample.csv"
CLOSED_FORM = ["sandwich", "sandwich_adjusted", "wild_rademacher"]
RESAMPLING = ["bootstrap", "bootstrap_t", "jackknife"]
OPTIONS = {
    "tilted": {"outcome": "y", "estimand": ["ATO", "ATM", "ATEN"], "estimator": ["dr", "weighting", "dr_weighted"]},
    "ratio": {"outcome": "b", "scale": "ratio", "estimator": ["dr", "regression", "dr_calibrated"]},
    "odds_ratio": {"outcome": "b", "scale": "odds_ratio", "estimand": ["ATE", "ATO"]},
    "poisson": {"outcome": "c", "outcome_model": "poisson", "scale": "ratio", "estimator": ["dr", "dr_all_terms"]},
    "cluster": {"outcome": "y", "cluster": "cluster", "methods": [*CLOSED_FORM, *RESAMPLING, "tmle"]},
    "survey": {"outcome": "y", "cluster": "cluster", "survey_weights": "sw", "estimator": ["dr", "dr_calibrated"]},
    "trim": {"outcome": "y", "trim": 0.2, "methods": [*CLOSED_FORM, "bootstrap"], "estimand": ["ATT", "ATE"]},
    "ps_column": {"outcome": "y", "ps_column": "ps", "estimand": ["ATT", "ATO"]},
    "learners": {"outcome": "y", "ps_learner": "linear", "outcome_learner": "linear", "methods": CLOSED_FORM},
    "fold_column": {"outcome": "y", "outcome_learner": "linear", "folds": "fold", "methods": CLOSED_FORM},
}


def with_options(name):
    keys = {"methods": [*CLOSED_FORM, *RESAMPLING], "R": 60, "method": {"jackknife": {"groups": 20}}} | OPTIONS[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return simstudy.estimate(SAMPLE, "z", covariates=["x1", "x2", "x3", "g"], **keys)


def estimates():
    return pd.concat([with_options(name).tidy().assign(options=name) for name in OPTIONS])


def diagnostics():
    results = {name: with_options(name) for name in ("ratio", "survey", "trim")}
    return pd.concat([one.means.merge(one.weights).assign(options=name) for name, one in results.items()])


def draw(n, rng, tails, shift=0.0):
    return shift + rng.standard_t(tails, n)


class WithOwnTruth:
    def __init__(self, spread):
        self.spread = spread

    def __call__(self, n, rng):
        centre = rng.normal(0, self.spread)
        return centre + rng.standard_normal(n), {"centre": centre}


def t_interval(y, rng, level):
    return {"estimate": y.mean(), "se": y.std(ddof=1) / len(y) ** 0.5, "df": len(y) - 1, "level_seen": level}


def quantile(y, rng, q):
    return np.quantile(y, q), np.quantile(rng.choice(y, (30, len(y))), q, axis=1).std()


def unreliable(y, rng):
    if y[0] > 1:
        raise ValueError("too large")
    return {"p_value": np.random.random(), "sign": "up" if y.mean() > 0 else "down"}


METHODS = {"t": t_interval, "median": functools.partial(quantile, q=0.5), "unreliable": unreliable}
CALLABLES = {
    "process": draw,
    "parameters": {"tails": [3, 30]},
    "scenarios": [{"N": 15}, {"N": 40, "shift": 0.5}],
    "truth": lambda shift: {"centre": shift},
    "methods": METHODS,
    "null_value": 0.1,
    "level": 0.9,
}


def cohort(n, rng):
    x, site = rng.standard_normal(n), rng.integers(30, size=n)
    score, y0 = 1 / (1 + np.exp(-x)), x + x**2 + rng.standard_normal(30)[site] + rng.standard_normal(n)
    return {"x": x, "site": site, "true_ps": score, "Z": rng.random(n) < score, "Y0": y0, "Y1": y0 + 1}


CAUSAL = {
    "process": cohort,
    "working": {"propensity": "x", "outcome": {"right": "x + I(x**2)", "wrong": "x"}},
    "truth": 1,
    "N": 200,
    "R": 30,
}
REQUESTS = [
    {"model": [1, 2, 3, 4, "5a", "5b"], "effect": ["const", "het", "const_text"], "methods": "sandwich_published"},
    {"N": 150, "R": 10},
    {"N": 150, "process.noise_sd": [1, 2.5], "process.treatment.X1": 1, "methods": "sandwich", "level": 0.9},
    {"N": 150, "R": 10, "wild.scale": "second_moment", "tmle_folds": 2, "methods": "wild_rademacher,tmle"},
    {"N": 150, "R": 10, "method.jackknife.groups": [5, 10], "methods": "jackknife,bootstrap_stratified_percentile"},
    {"N": 150, "trim": [0, 0.1], "scale": "ratio", "methods": "sandwich_adjusted", "null_value": 2, "seed": 3},
    {"N": 150, "model": 1, "working.tmle_published.right": "Z + X1", "methods": "tmle_published"},
    {"N": 150, "outcome_learner": "linear", "folds": 2, "methods": "sandwich", "outcome_model": "auto"},
    {"study": ROOT / "examples" / "kang_schafer", "N": 100, "truth": 10},
    {"study": ROOT / "examples" / "statsmodels_method", "N": 150},
    {"study": ROOT / "tests" / "data" / "general_study", "R": 7},
    CALLABLES,
    CAUSAL | {"cluster": "site", "model": "sites", "effect": "one"},
]


def stored_identities():
    """What makes a later run replace these rows instead of doubling them: all but the fingerprints of the code."""
    records = []
    for number, keys in enumerate(REQUESTS):
        few = {"correct": "both", "estimand": "ATT"} if "process" not in keys and "study" not in keys else {}
        simstudy.run(**few | keys, M=1, n_jobs=1, out=str(number))
        for path in Path(str(number)).rglob("request-*.json"):
            case = json.loads(path.read_text())["case"]
            series = [
                [one["labels"], one["method"], part["live"] or part["target"], part["options"]]
                for one in case["series"]
                for part in [one["component"]]
            ]
            parts = case["domain"], case["settings"], case["targets"], case["exclude_failed"], series
            records.append((number, *(json.dumps(part, sort_keys=True) for part in parts)))
    return pd.DataFrame(
        sorted(records), columns=["request", "domain", "settings", "targets", "excluding", "identities"]
    )


def table(*arguments):
    return pd.DataFrame({"line": [line for line in stdout_of(*arguments).splitlines() if line]})


CALLS = {
    "estimate_options": estimates,
    "estimate_diagnostics": diagnostics,
    "run_callables": lambda: rows(**CALLABLES, M=6),
    "run_callables_summary": lambda: simstudy.run(**CALLABLES, M=40, n_jobs=1, measures="all", reference="t"),
    "run_own_truths": lambda: rows(process=WithOwnTruth, parameters={"spread": 2}, methods={"t": t_interval}, M=5),
    "run_causal_callable": lambda: rows(**CAUSAL, M=2, cluster="site", estimand=["ATT", "ATO"], methods=CLOSED_FORM),
    "run_options": lambda: rows(
        model=4, N=400, M=2, R=30, trim=[0, 0.1], scale=["difference", "ratio"], correct="ps_only", methods=CLOSED_FORM
    ),
    "run_adjusted": lambda: rows(model=[1, "5a"], M=8, methods="sandwich_adjusted", estimand=["ATT", "ATC", "ATE"]),
    "truth_command": lambda: printed("truth", "model=2,4", "estimand=ATO,ATEN", "trim=0,0.1", "route=exact"),
    "stored_identities": stored_identities,
    "printed_table": lambda: table("run", "model=2", "effect=het", "M=12", "R=100", "n_jobs=1"),
}
