"""Today's answers against those of the release."""

import pandas as pd
import pytest

from tests.released.calls import CALLS, RECORDS, answer


@pytest.mark.parametrize("name", CALLS)
def test_equals_the_release(name):
    released, today = pd.read_csv(RECORDS / f"{name}.csv"), answer(name)
    assert [column for column in today if column in released] == list(released)
    # Refits converge to about 1e-7, and another processor rounds differently.
    pd.testing.assert_frame_equal(today[list(released)], released, rtol=1e-6, atol=1e-12, check_dtype=False)
