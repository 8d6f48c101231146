"""Reading a CSV file does not wait for the libraries of other formats."""

import subprocess
import sys

from tests.support import ROOT

PROGRAM = """
import sys
from simstudy.io import read_table
read_table("examples/cohort.csv").column("sex")
print(*sys.modules)
"""


def test_csv_file_needs_no_other_reader():
    modules = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=ROOT, text=True).split()
    assert "pyarrow.csv" in modules
    assert {"openpyxl", "xlrd", "pyreadstat", "charset_normalizer", "pyarrow.parquet", "scipy"}.isdisjoint(modules)
