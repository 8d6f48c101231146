"""The estimates from batched fits against one-by-one fits of the same resamples."""

import numpy as np
import pytest

from benchmarks import statsmodels_loop
from simstudy.inference.statistic import contrast
from tests.support import RIGHT_PS, WRONG_PS, arrays, context_for, multinomial_counts, reference_sample


@pytest.mark.parametrize("sample", ["model2", "model4"])
def test_bootstrap_estimates_equal_a_statsmodels_loop(sample):
    frame, outcome = reference_sample(sample), WRONG_PS + " + X1:X3"
    context = context_for(frame, ["ATT", "ATC"], outcome=outcome)
    arms, y, v, w = arrays(frame, RIGHT_PS, outcome)
    counts = multinomial_counts(arms.n, 60)
    fits = context.sample.resampled(counts, context.statistics)
    ours = np.column_stack([contrast(fits, problem) for problem in context.statistics])
    np.testing.assert_allclose(ours, statsmodels_loop.bootstrap([(v, w)], arms.z, y, counts, False)[:, 0], rtol=1e-6)


def test_a_resample_without_one_arm_has_no_estimate():
    context = context_for(reference_sample("model5a"), ["ATT", "ATC", "ATE"])
    z = context.sample.arms.z
    fits = context.sample.resampled(np.array([z, 1 - z, z * 0 + 1], dtype=np.uint8), context.statistics)
    for problem in context.statistics:
        np.testing.assert_allclose(contrast(fits, problem), [np.nan, np.nan, context.estimate(problem)])
