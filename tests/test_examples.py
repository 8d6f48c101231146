"""The example scripts against theory."""

import runpy

import numpy as np
import pytest
from scipy import stats

from benchmarks.solving import exact_power
from tests.support import ROOT

pytestmark = pytest.mark.slow


def variables_of(name):
    script = ROOT / "examples" / f"{name}.py"
    assert len(script.read_text().splitlines()) < 40
    return runpy.run_path(str(script), run_name="__main__")


def test_the_false_discovery_rate_is_q_times_the_share_of_nulls():
    summary = variables_of("false_discovery")["summary"]
    theory = summary["method.bh.q"] * summary["process.null_share"]
    assert len(set(theory)) == 6
    assert (abs(summary["fdp_mean"] - theory) < 3 * summary["fdp_mean_mcse"]).all()
    assert summary["fdp_mean_mcse"].max() < 0.003


def test_the_sample_size_of_a_t_test():
    (answer,) = variables_of("sample_size")["answer"].itertuples()
    assert exact_power(63) < 0.8 < exact_power(64)
    mcse = (answer.upper - answer.lower) / 2 / 1.96
    assert abs(answer.crossing - 63.77) < 3 * mcse
    assert 0.04 < 1.96 * mcse / 63.77 < 0.06
    assert answer.value == np.ceil(answer.crossing)


def test_the_pooled_coverage_of_fifty_coefficients():
    ols, hc0 = variables_of("regression")["summary"].itertuples()
    assert (ols.n_targets, ols.n) == (50, 50_000)
    assert abs(ols.cp - 0.95) < 3 * ols.cp_mcse
    assert ols.cp_mcse > 1.1 * stats.binom.std(50_000, 0.95) / 50_000  # the intervals share one estimate of σ
    assert hc0.cp < 0.9
