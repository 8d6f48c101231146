"""Single cells as trimmed text, and the spellings of a missing value."""

import datetime
import numbers
import unicodedata
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

TEXT = pd.StringDtype("pyarrow")
MISSING = ("", ".", "NA", "N/A", "n/a", "NaN", "nan", "<NA>", "#N/A", "#NV", "NULL")
# Among numbers any letter case counts. Among text, 'null' (a genotype) and 'Na' (sodium) are levels.
MISSING_AMONG_NUMBERS = {spelling.lower() for spelling in MISSING}
FAR_EXCEL_DATE = "#VALUE!"  # what openpyxl makes of a date out of range
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


def tidy(text: str) -> str:
    """Without padding or invisible characters, with single plain spaces, in one Unicode normal form."""
    return " ".join(unicodedata.normalize("NFC", text).translate(INVISIBLE).split())


def is_stored_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return tidy(cell)
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float | np.floating):
        return str(cell + 0).removesuffix(".0")  # adding zero turns -0 into 0
    if isinstance(cell, bytes):
        return tidy(cell.decode(errors="backslashreplace"))
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)
