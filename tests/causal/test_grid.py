"""Every combination runs or is refused by name, as the table in docs/options.md says, and none ignores an option."""

import fnmatch
import itertools
import re

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.estimators import ESTIMATORS
from simstudy.paper.method_table import ALL_METHODS
from tests.support import DATA, ROOT

pytest.importorskip("sklearn", reason="the extra `learners` is not installed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

# Clusters lie within arms, as a stratified bootstrap needs.
SAMPLE = pd.read_csv(DATA / "peers" / "sample.csv").head(240).eval("cluster = 2 * cluster + z")
METHODS = list(ALL_METHODS.entries())
OPTIONS = {
    "scale": {"scale": "ratio"},
    "poisson": {"outcome_model": "poisson"},
    "probit": {"ps_model": "probit"},
    "cluster": {"cluster": "cluster"},
    "survey_weights": {"survey_weights": "sw"},
    "trim": {"trim": 0.2},
    "ps_column": {"ps_column": "ps"},
    "ps_learner": {"ps_learner": "linear", "folds": 2},
    "outcome_learner": {"outcome_learner": "linear", "folds": 2},
}


def documented():
    """For each row's patterns, the columns that it has a mark for."""
    section = (ROOT / "docs" / "options.md").read_text().partition("## What works with what")[2].partition("\n## ")[0]
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in re.findall(r"^\|.*", section, re.M)
    )
    names = [re.findall("`(.*?)`", cell) for cell in header[1:]]
    return {
        pattern: {
            "ATT",
            "ATC",
            *(name for of_column, mark in zip(names, marks, strict=True) if mark for name in of_column),
        }
        for label, *marks in rows
        for pattern in re.findall("`(.*?)`", label)
    }


TABLE = documented()


def marks(name):
    """Of the last row that matches, which is the narrowest."""
    return [found for pattern, found in TABLE.items() if fnmatch.fnmatch(name, pattern)][-1]


def should_run(estimand, estimator, method, options):
    tilted = ESTIMANDS[estimand].is_tilted
    if method.startswith("tmle"):
        return {estimand, *options} <= marks(method) & marks("tmle")
    exceptions = [
        "ps_learner" in options and (tilted or "ps_column" in options),
        {"poisson", "outcome_learner"} <= set(options),
        estimator == "regression" and {"ps_column", "probit"} & set(options) and not (tilted or "trim" in options),
        "probit" in options and {"ps_column", "ps_learner"} & set(options),
    ]
    return {estimand, *options} <= marks(estimator) & marks(method) and not any(exceptions)


def numbers(estimand, estimator, methods, options):
    keys = {key: value for option in options for key, value in OPTIONS[option].items()}
    keys |= {"estimand": estimand, "estimator": estimator, "methods": methods, "R": 12, "method.jackknife.groups": 6}
    rows = simstudy.estimate(SAMPLE, "z", "c", ["x1", "x2"], **keys).tidy()
    assert rows[["method", "status"]].to_numpy().tolist() == [[method, "ok"] for method in methods]
    return rows.set_index("method")[["estimate", "se", "lower", "upper"]]


def check(estimand, estimator, options):
    running = [method for method in METHODS if should_run(estimand, estimator, method, options)]
    for method in set(METHODS) - set(running):
        with pytest.raises(InputError, match="|".join([method, estimator, estimand, *options])) as refusal:
            numbers(estimand, estimator, [method], options)
        assert "No estimate could be computed" not in str(refusal.value)
    if not running:
        return
    found = numbers(estimand, estimator, running, options)
    for option in options:
        others = [other for other in options if other != option]
        if methods := [method for method in running if should_run(estimand, estimator, method, others)]:
            same = np.isclose(found.loc[methods], numbers(estimand, estimator, methods, others), rtol=1e-9).all(axis=1)
            if (option, estimator, others) == ("probit", "regression", ["trim"]):
                # The scores only choose the rows. Both links keep the same ones of this sample, but not of resamples.
                same = same[[methods.index("bootstrap")]]
            assert not same.any(), f"{np.array(methods)[same]} ignore {option}"


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_each_option(estimand, estimator):
    for options in [(), *zip(OPTIONS)]:
        check(estimand, estimator, options)


@pytest.mark.parametrize(
    ("estimand", "estimator"), [("ATT", "dr"), ("ATO", "dr"), ("ATE", "dr_calibrated"), ("ATC", "regression")]
)
def test_each_pair_of_options(estimand, estimator):
    for options in itertools.combinations(OPTIONS, 2):
        check(estimand, estimator, options)
