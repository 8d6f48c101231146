"""What a seed means: the draws, against a plain transcription that takes one run of resamples at a time."""

import numpy as np
import pytest

from simstudy.base.streams import stream
from simstudy.fitting.draws import bootstrap_counts, multiplier_sums, random_words
from simstudy.fitting.term_table import TermTable
from tests.support import draw_multipliers

pytestmark = pytest.mark.usefixtures("each_backend")
RESAMPLES = 451
SIZES = [7, 333, 335, 1000, 2049]  # a run of 335 rows is 97 resamples, which leaves half a number over


def runs(n):
    length = max(2**15 // n, 32)
    return [min(length, RESAMPLES - start) for start in range(0, RESAMPLES, length)]


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("multiplier", ["rademacher", "exponential"])
def test_multiplier_sums_equal_a_product_with_the_multipliers(multiplier, n):
    terms, rng = np.random.default_rng(n).standard_normal((3, n)), stream(1)
    drawn = np.vstack([draw_multipliers(rng, multiplier, run, n) for run in runs(n)])
    sums = multiplier_sums(stream(1), multiplier, RESAMPLES, TermTable({"all": terms}))
    np.testing.assert_allclose(sums, terms @ drawn.T, atol=1e-11)


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("stratified", [False, True])
def test_counts_are_tallies_of_the_random_words(stratified, n):
    strata, rng, expected = [slice(0, 4), slice(4, n)] if stratified else [slice(0, n)], stream(1), []
    for run in runs(n):
        rows = []
        for stratum in strata:
            size = stratum.stop - stratum.start
            rows.append(stratum.start + (random_words(rng, (run, size)) / 2**32 * size).astype(int))
        expected += [np.bincount(drawn, minlength=n) for drawn in np.hstack(rows)]
    np.testing.assert_array_equal(np.vstack(list(bootstrap_counts(stream(1), RESAMPLES, strata))), expected)
