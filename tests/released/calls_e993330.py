"""Calls of version 0.3: a user's measures, vector targets, policies, `solve`, a plasmode, `dr_spline` and probit."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import simstudy
from tests.released.calls import ROOT, printed, rows

SAMPLE = ROOT / "tests" / "data" / "peers" / "sample.csv"
COHORT = ROOT / "examples" / "cohort.csv"
BETA = pd.Series({"dose": 0.5, "group": 0.2, "age": 0.0})


def shifted(n, rng, shift):
    return rng.normal(shift, 1, n)


def t_interval(y, rng):
    return {"estimate": y.mean(), "se": stats.sem(y), "df": len(y) - 1, "loss": y.mean() ** 2}


def own_interval(y, rng):
    if y[0] > 1.5:
        raise ValueError("too large")
    if y[1] > 1:
        warnings.warn("doubtful", stacklevel=1)
    return np.median(y), np.median(y) - 0.5, np.median(y) + 0.5


def sign_test(y, rng):
    return {"p_value": stats.binomtest(int((y > 0).sum()), len(y)).pvalue}


def interval_and_test(y, rng):
    return {"estimate": y.mean(), "lower": y.mean() - 0.3, "upper": y.mean() + 0.3} | sign_test(y, rng)


def shrunk(y, rng, weight=1.0):
    return {"loss": (weight * y.mean()) ** 2, "is_positive": y.mean() > 0}


TESTS = {
    "process": shifted,
    "parameters": {"shift": [0, 0.4]},
    "truth": lambda shift: shift,
    "methods": {"t": t_interval, "own": own_interval, "sign": sign_test, "both": interval_and_test},
    "N": 25,
    "M": 60,
    "n_jobs": 1,
}
POLICIES = [
    {},
    {"alpha": [0.01, 0.05, 0.2]},
    {"failures": "common"},
    {"warnings_as_failures": True},
    {"failures": "common", "warnings_as_failures": True, "alpha": 0.1, "reference": "t"},
]


def under_each_policy():
    return pd.concat(
        simstudy.run(**TESTS, **policy, measures="all").assign(policy=number) for number, policy in enumerate(POLICIES)
    )


def own_measures():
    measures = ["loss_mean", "mean", {"large": lambda rows: (rows.loss > 0.1).mean(), "top": lambda r: r.loss.median()}]
    keys = {"methods": {"t": t_interval, "shrunk": shrunk}, "method": {"shrunk": {"weight": [0.5, 1]}}}
    return simstudy.run(**TESTS | keys, measures=measures, reference="t")


def columns(n, rng):
    return pd.DataFrame({name: rng.normal(BETA[name], 1, n) for name in ("age", "dose", "group")})


def labelled(data, rng):
    return {"estimate": data.mean(), "se": data.sem(), "df": len(data) - 1, "selected": data.mean() > 0.2}


def by_position(data, rng):
    return data[BETA.index].median().to_numpy(), np.full(3, 0.25)


VECTORS = {
    "process": columns,
    "truth": {"beta": BETA},
    "null_value": {"dose": 0.1},
    "methods": {"labelled": labelled, "by_position": by_position},
    "N": 30,
}


def made_elsewhere():
    x = np.random.default_rng(1).normal(0.3, 1, (2, 80, 20))
    table = pd.concat(
        pd.DataFrame({"set": range(80), "n": n, "how": name, "b": b[n], "se": 0.22, "dof": 19, "loss": b[n] ** 2})
        for n in (0, 1)
        for name, b in {"mean": x.mean(axis=2), "median": np.median(x, axis=2)}.items()
    )
    keys = {"truth": 0.3, "estimate": "b", "method": "how", "replicate": "set", "by": "n", "df": "dof"}
    measures = ["all", "loss_mean"]
    return simstudy.summarize(table, **keys, measures=measures, alpha=[0.05, 0.1], null_value=0.1, reference="mean")


def solved():
    keys = TESTS | {"methods": {"t": t_interval}, "M": 300}
    by_n = simstudy.solve(
        **keys | {"parameters": {"shift": 0.4}}, vary="N", between=(10, 200), measure="power", goal=0.8
    )
    by_shift = simstudy.solve(**keys, vary="shift", between=(0.0, 2.0), measure="rejection", goal=0.5)
    return pd.concat([by_n, by_shift])


def plasmode():
    keys = {"true_effect": ["fitted", -0.1], "estimand": "ATT", "N": 300, "M": 8, "n_jobs": 1}
    return simstudy.plasmode(COHORT, "statin", "ldl", ["age", "sex", "bmi"], **keys)


def estimates():
    options = {
        "spline": {"outcome": "y", "estimator": "dr_spline"},
        "spline_ratio": {"outcome": "b", "estimator": "dr_spline", "scale": "ratio"},
        "probit": {"outcome": "y", "ps_model": "probit", "estimator": ["dr", "weighting", "dr_spline"]},
        "probit_cluster": {"outcome": "y", "ps_model": "probit", "cluster": "cluster"},
    }
    keys = {"estimand": ["ATT", "ATE"], "methods": ["sandwich", "sandwich_adjusted", "bootstrap"], "R": 40}
    with warnings.catch_warnings(action="ignore"):
        return pd.concat(
            simstudy.estimate(SAMPLE, "z", covariates=["x1", "x2", "x3", "g"], **keys | chosen).tidy().assign(keys=name)
            for name, chosen in options.items()
        )


CALLS = {
    "run_policies": under_each_policy,
    "run_own_measures": own_measures,
    "run_vectors": lambda: rows(**VECTORS, M=4),
    "run_vectors_pooled": lambda: simstudy.run(**VECTORS, M=40, n_jobs=1, pool="estimand", measures="all"),
    "run_to_a_precision": lambda: simstudy.run(**TESTS | {"M": 900}, target_mcse={"loss_mean": 0.01, "power": 0.03}),
    "run_spline_and_probit": lambda: rows(
        model=2, N=500, M=2, estimator=["dr", "dr_spline"], ps_model=["logit", "probit"], methods="sandwich_adjusted"
    ),
    "run_causal_tests": lambda: printed(
        *("run", "N=150", "M=30", "R=60", "correct=both", "null_value=17", "alpha=0.05,0.2", "n_jobs=1"),
        *("methods=sandwich,sandwich_adjusted,bootstrap_percentile,tmle", "measures=power,rejection"),
    ),
    "summarize_table": made_elsewhere,
    "solve": solved,
    "plasmode": plasmode,
    "estimate_spline_and_probit": estimates,
}
