"""Reading one sheet of an Excel workbook."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from io import StringIO
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.base.errors import InputError, unknown
from simstudy.io.cells import FAR_EXCEL_DATE, cell_text
from simstudy.io.layout import SAMPLE_ROWS, Rows, drop_blank_rows_and_footer, find_header
from simstudy.io.options import ReadOptions
from simstudy.io.raw_table import RawTable
from simstudy.io.xlsx_rows import sheet_rows


@dataclass(frozen=True)
class Sheet:
    """One sheet of an .xlsx or .xls workbook."""

    name: str
    is_visible: bool
    rows: Callable[[], Iterator[Any]]  # each call starts again at the first row

    def sample(self, extra_rows: int = 0) -> Rows:
        """Return the first `SAMPLE_ROWS` + `extra_rows` rows that are not blank, as text, by row number."""
        texts = ((number, list(map(cell_text, row))) for number, row in enumerate(self.rows(), 1))
        filled = ((number, row) for number, row in texts if any(row))
        return dict(islice(filled, SAMPLE_ROWS + extra_rows))

    def holds_table(self) -> bool:
        """Return whether at least two of the first rows each have at least two filled cells."""
        filled_counts = (sum(map(bool, row)) for row in self.sample().values())
        return sum(count > 1 for count in filled_counts) > 1


def read_xlsx(path: Path, options: ReadOptions) -> RawTable:
    """Read the chosen sheet of an .xlsx workbook, with the stored values of its formulas."""
    import openpyxl

    # openpyxl gets an open file, because it would judge a path by its extension. Its warnings are only about styles.
    with (
        path.open("rb") as file,
        warnings.catch_warnings(action="ignore", category=UserWarning),
        closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book,
    ):
        sheets = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record a wrong size
            sheets.append(Sheet(sheet.title, sheet.sheet_state == "visible", partial(sheet_rows, sheet)))
        return _read_sheet(sheets, options)


def read_xls(path: Path, options: ReadOptions) -> RawTable:
    """Read the chosen sheet of a workbook in the older .xls format."""
    import xlrd

    def cell_value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            except (OverflowError, ValueError):
                return FAR_EXCEL_DATE
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return (list(map(cell_value, row)) for row in sheet.get_rows())

    try:
        book = xlrd.open_workbook(str(path), encoding_override=options.encoding, logfile=StringIO())
    except LookupError as error:
        if "unknown encoding" not in str(error):
            raise
        raise UnicodeError(str(error)) from error
    with book:
        sheets = [Sheet(sheet.name, not sheet.visibility, partial(rows, sheet)) for sheet in book.sheets()]
        return _read_sheet(sheets, options)


def _read_sheet(sheets: list[Sheet], options: ReadOptions) -> RawTable:
    """Choose the sheet, find its header, and return the cells below that."""
    sheet = _only_data_sheet(sheets) if options.sheet is None else _named_sheet(sheets, str(options.sheet))
    sample = sheet.sample(extra_rows=options.header_row or 0)
    if not sample:
        raise InputError(f"Sheet '{sheet.name}' is empty. Choose the one with the data with sheet=.")
    header_row, notes = find_header(sample, options.header_row, "row")
    if len(sheets) > 1:
        notes.insert(0, f"The data is read from sheet '{sheet.name}'.")
    rows = list(islice(sheet.rows(), header_row - 1, None))
    columns = list(zip_longest(*rows))
    table = RawTable(
        header=[cell_text(column[0]) for column in columns],
        columns=[pd.Series(column[1:], dtype=object) for column in columns],
        row_numbers=np.arange(1, len(rows)) + header_row,
        notes=notes,
        point_is_default=False,
    )
    drop_blank_rows_and_footer(table)
    table.index = pd.Index(table.row_numbers - header_row - 1)  # pandas counts a sheet's empty rows
    table.has_typed_cells = True
    return table


def _only_data_sheet(sheets: list[Sheet]) -> Sheet:
    """Return the one visible sheet that holds a table, or failing that the one that holds anything.

    Several such sheets are refused. With none, the first sheet is returned.
    """
    visible = [sheet for sheet in sheets if sheet.is_visible]
    candidates = [sheet for sheet in visible if sheet.holds_table()]
    candidates = candidates or [sheet for sheet in visible if sheet.sample()] or sheets[:1]
    if len(candidates) > 1:
        names = ", ".join(f"'{sheet.name}'" for sheet in candidates)
        raise InputError(f"The workbook has several sheets with data: {names}. Choose one with sheet=.")
    return candidates[0]


def _named_sheet(sheets: list[Sheet], name: str) -> Sheet:
    """Return the sheet with this name in any letter case, or else with this number, counted from 1."""
    for sheet in sheets:
        if sheet.name.strip().casefold() == name.strip().casefold():
            return sheet
    if name.isdecimal() and 1 <= int(name) <= len(sheets):
        return sheets[int(name) - 1]
    raise unknown("sheet", name, [sheet.name for sheet in sheets])
