import pandas as pd
import pytest

from tests.support import ROOT


@pytest.fixture
def cohort():
    return pd.read_csv(ROOT / "examples" / "cohort.csv")
