"""Calls of version 0.1: the paper's study, study files, and every estimator, estimand and method of `estimate`."""

import warnings

import simstudy
from tests.released.calls import ROOT, printed, rows

COHORT = ROOT / "examples" / "cohort.csv"
PAPER = ["sandwich", "wild_rademacher", "wild_exponential", "bootstrap", "tmle"]
OTHERS = ["bootstrap_percentile", "bootstrap_stratified", "bootstrap_stratified_percentile", "bootstrap_t", "jackknife"]
EVERYTHING = {
    "estimand": ["ATT", "ATC", "ATE"],
    "estimator": ["dr", "weighting", "regression", "dr_calibrated", "dr_weighted", "dr_all_terms"],
    "methods": [*PAPER, *(f"{name}_published" for name in PAPER), *OTHERS],
    "method.jackknife.groups": 25,
    "R": 120,
}


def analysis(outcome, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return simstudy.estimate(COHORT, "statin", outcome, ["age", "sex", "smoking", "bmi"], **keys)


def replayed():
    rows(model=3, N=300, M=2, R=20, methods=["sandwich", "bootstrap"])
    return printed("replay", "out=o", "replicate=1")


FORMULAS = {"ps_formula": "bs(age, df=4) + sex * smoking", "outcome_formula": "np.log(bmi) + I(age**2) + C(sex)"}
WILD = {"scale": "second_moment", "bias_correction": True, "interval": "quantile"}
OWN_METHOD = ROOT / "examples" / "statsmodels_method"
OWN_PROCESS = ROOT / "examples" / "kang_schafer"
CALLS = {
    "estimate_continuous": lambda: analysis("ldl", **EVERYTHING).tidy(),
    "estimate_binary": lambda: analysis("event", **EVERYTHING).tidy(),
    "estimate_formulas": lambda: analysis("ldl", **EVERYTHING, **FORMULAS, level=0.9, seed=5, wild=WILD).tidy(),
    "estimate_weights": lambda: analysis("ldl", estimand="ATT,ATC,ATE", estimator="dr,dr_calibrated").weights,
    "estimate_command": lambda: printed(
        "estimate", f"data={COHORT}", "treatment=statin", "outcome=event", "covariates=age,sex", "outcome_model=linear"
    ),
    "run_model_2": lambda: rows(model=2, effect="het", N=400, M=1, correct=["both", "ps_only"], **EVERYTHING),
    "run_paper": lambda: rows(model=[1, 4], effect=["const", "het"], M=1, R=120),
    "run_small_samples": lambda: rows(model="5b", M=12, methods=["sandwich", "sandwich_published", "wild_rademacher"]),
    "run_own_method": lambda: rows(study=OWN_METHOD, M=2),
    "run_own_process": lambda: rows(study=OWN_PROCESS, N=200, M=2).drop(columns="truth"),
    "run_command": lambda: printed(
        "run", "N=200,300", "M=40", "R=20", "methods=sandwich,bootstrap", "correct=neither", "measures=all", "n_jobs=1"
    ),
    "truth_command": lambda: printed("truth", "model=1,2,3,4", "effect=const,het", "route=exact"),
    "replay_command": replayed,
}
