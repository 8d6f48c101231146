"""What several test modules share."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.base.streams import stream
from simstudy.causal.fits import Fits
from simstudy.causal.problem import ESTIMATORS, Arms, Outcome, Problem
from simstudy.fitting.design import Design
from simstudy.inference.inference import Context
from simstudy.study.designs import design_matrix

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests" / "data" / "reference"
RIGHT_PS = "X1 + X2 + X3 + X4 + X5 + X6 + X7"
WRONG_PS = "X1 + X2 + X3 + X4"
SMALL = {"model": 2, "N": 120, "R": 20, "n_jobs": 1}  # a study that takes milliseconds a replicate


def public_data(name):
    path = Path(os.environ.get("SIMSTUDY_TEST_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.is_file():
        pytest.skip(f"{name} is other people's data; set SIMSTUDY_TEST_DATA to a folder that holds it")
    return path


def reference_sample(name):
    return pd.read_csv(REFERENCE / f"{name}.csv").eval("X5 = X1**2 \n X6 = X1*X2 \n X7 = X2**2")


def arrays(frame, *formulas):
    """The arms, then y and each formula's design in their row order."""
    arms = Arms(frame["Z"].to_numpy())
    data = {name: column.to_numpy()[arms.order] for name, column in frame.items()}
    return arms, data["Y"], *(design_matrix(formula, data) for formula in formulas)


def context_for(frame, estimands=("ATT",), estimator="dr", ps=RIGHT_PS, outcome=RIGHT_PS + " + X1:X3", R=200):
    arms, y, v, w = arrays(frame, ps, outcome)
    shared = Outcome(y.astype(float), binary=set(y) <= {0, 1}), Design.standardized(v), Design.standardized(w), None
    problems = tuple(Problem(estimand, ESTIMATORS[estimator], *shared) for estimand in estimands)
    return Context(Fits(arms), problems, R, 0.95, functools.partial(stream, 1))


def multinomial_counts(n, resamples, seed=0):
    return np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), resamples).astype(np.uint8)


def as_arguments(keys):
    return [f"{key}={value}" for key, value in keys.items()]


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    words = [sys.executable, "-m", "simstudy", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=300, **options)


def stored_rows(out, **filters):
    return simstudy.load(out, **filters).sort_values(["series", "replicate"], ignore_index=True)


def assert_same_rows(left, right):
    pd.testing.assert_frame_equal(left.reset_index(drop=True), right.reset_index(drop=True), check_exact=True)
