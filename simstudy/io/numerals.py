"""Numbers written as text, with either decimal mark and with or without thousands separators."""

import re

import pandas as pd

OTHER_MARK = {".": ",", ",": "."}
MARK_NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{OTHER_MARK[mark]} '’][0-9]{{3}})+"
    return rf"[-+−]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+−]?[0-9]+)?"


PATTERNS = {mark: _pattern(mark) for mark in OTHER_MARK}
NUMBER = f"(?:{PATTERNS['.']}|{PATTERNS[',']})"
AMBIGUOUS = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"
INFINITE = r"[-+−]?(?i:inf|infinity)"
# Not readable as numbers, yet a column of these is no factor either.
NUMBER_LIKE = rf"(?:[-$€£¥'] ?)*{NUMBER}(?: ?[%$€£])?|{INFINITE}"


def is_number(text: str) -> bool:
    return re.fullmatch(NUMBER, text) is not None


def matches(texts: pd.Series, pattern: str) -> pd.Series:
    return texts.str.fullmatch(f"(?:{pattern})").fillna(False).astype(bool)


def evident_mark(texts: pd.Series) -> tuple[str | None, int]:
    """The decimal mark that most cells need, and how many need it. 12 and 1,234 fit both marks."""
    point, comma = matches(texts, PATTERNS["."]), matches(texts, PATTERNS[","])
    need_point, need_comma = int((point & ~comma).sum()), int((comma & ~point).sum())
    if need_comma > need_point:
        return ",", need_comma
    return ("." if need_point else None), need_point


def parse_numbers(texts: pd.Series, mark: str) -> pd.Series:
    """Floats, with NaN for every cell that is not a number under this decimal mark."""
    plain = texts.where(matches(texts, f"{PATTERNS[mark]}|{INFINITE}"))
    plain = plain.str.replace(f"[{OTHER_MARK[mark]} '’+]", "", regex=True)
    plain = plain.str.replace(mark, ".").str.replace("−", "-")
    return plain.astype("float64[pyarrow]").astype("float64")
