"""Finds the table among the titles, blank rows and footers of a sheet or a text file."""

import re
from collections import Counter
from statistics import median_high

import numpy as np
import pandas as pd

from simstudy.base.errors import InputError
from simstudy.io.cells import MISSING, cell_text
from simstudy.io.numerals import is_number
from simstudy.io.raw_table import RawTable

SAMPLE_ROWS = 200
TOTAL = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|gesamt|mean|average)\b.{0,20}", re.IGNORECASE)
REMARK = re.compile(r"(notes?|sources?|abbreviations?):|[*#] ", re.IGNORECASE)

Rows = dict[int, list[str]]  # the trimmed cells of the first rows that are not blank, by row number


def find_header(rows: Rows, declared: int | None, row_word: str) -> tuple[int, list[str]]:
    """The number of the row that holds the column names, and a note if there is text above it."""
    if declared is not None:
        if declared not in rows:
            raise InputError(f"header_row={declared} is an empty {row_word}. Give the one with the names.")
        return declared, []
    number = _most_header_like(rows)
    numbers = [cell for cell in rows[number] if is_number(cell)]
    # Years and visit numbers are names; fractions and repeated numbers are data.
    numbers_are_names = all(map(str.isdigit, numbers)) and len(set(numbers)) == len(numbers)
    if not any(map(_is_word, rows[number])) or (2 * len(numbers) >= _filled(rows[number]) and not numbers_are_names):
        raise InputError(
            f"The data has no header: {row_word} {number} holds values, not column names. "
            "Add the names above the data, or point to them with header_row=."
        )
    if number == min(rows):
        return number, []
    return number, [f"The header is {row_word} {number}; the text above it is skipped."]


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _is_word(cell: str) -> bool:
    return cell not in MISSING and not is_number(cell) and any(map(str.isalpha, cell))


def _most_header_like(rows: Rows) -> int:
    """The row, down to the first full row of data, with the most words that are unique in their column."""
    usual_fill = median_high(map(_filled, rows.values()))
    usual_width = median_high(map(len, rows.values()))
    occurrences = Counter(cell for cells in set(map(tuple, rows.values())) for cell in enumerate(cells))
    scores: dict[int, tuple[int, int]] = {}
    for number, cells in rows.items():
        if cells[0].startswith("#") and len(cells) != usual_width:
            continue
        names = sum(_is_word(cell) and occurrences[index, cell] == 1 for index, cell in enumerate(cells))
        is_full = _filled(cells) >= usual_fill
        has_numbers = any(map(is_number, cells))
        if is_full and has_numbers and any(fill > 1 and 2 * fill > usual_fill for _, fill in scores.values()):
            break
        unnamed_row_names = names > 1 and not cells[0] and not has_numbers
        scores[number] = (names + unnamed_row_names, _filled(cells))
    return max(scores, key=scores.__getitem__)


def is_footnote(cells: list[str]) -> bool:
    """One text cell, or a labelled remark that its own commas have split."""
    text = "".join(cells)
    return (_filled(cells) == 1 and _is_word(text)) or REMARK.match(text) is not None


def drop_blank_rows_and_footer(table: RawTable) -> None:
    blank = np.ones(len(table.row_numbers), dtype=bool)
    for values in table.columns:
        blank[blank] = _is_blank(values[blank])
    keep = ~blank
    footer_notes = []
    for position in np.flatnonzero(keep)[:0:-1]:
        label = _footer_label(table, position)
        if label is None:
            break
        keep[position] = False
        footer_notes.append(f"The footer in {table.where(position)} ('{label[:40]}') is skipped.")
    table.notes.extend(reversed(footer_notes))
    if not keep.all():
        table.keep_rows(keep)


def _is_blank(values: pd.Series) -> np.ndarray:
    if isinstance(values.dtype, pd.StringDtype):
        return values.fillna("").str.strip().isin(["", "\x1a"]).to_numpy()
    if values.dtype.kind == "f":
        return values.isna().to_numpy()
    return np.array([not cell_text(cell) for cell in values], dtype=bool)


def _footer_label(table: RawTable, position: int) -> str | None:
    cells = [cell_text(values[position]) for values in table.columns]
    index, label = next(((index, cell) for index, cell in enumerate(cells) if cell), (0, ""))
    if len(cells) == 1 or not (is_footnote(cells) or TOTAL.fullmatch(label)):
        return None
    # A word that other rows share is a level, like 'total' in a column of hip replacements.
    values = table.columns[index]
    return label if values.isin([values[position]]).sum() == 1 else None
