"""Reading the rows of an .xlsx sheet, even past a cell at which openpyxl gives up."""

from collections.abc import Iterator, Sequence
from typing import Any

from simstudy.base.private_names import private_names_of


def sheet_rows(sheet: Any) -> Iterator[Sequence[Any]]:
    """Yield the values in each row of a sheet, changing to the lenient parser if openpyxl's own fails."""
    rows_read = 0
    try:
        for row in sheet.iter_rows(values_only=True):
            yield row
            rows_read += 1
    except (OverflowError, ValueError):
        with private_names_of("openpyxl", f"read past an invalid cell below row {rows_read} of sheet '{sheet.title}'"):
            yield from _rows_below(sheet, rows_read)


def _rows_below(sheet: Any, rows_read: int) -> Iterator[Sequence[Any]]:
    """Yield the rows after the first `rows_read`, with the raw text of any invalid cell, such as the date 0000-00-00.

    openpyxl has no public way to do this, so only sheets that need it come here.
    """
    from openpyxl.worksheet._reader import VALUE_TAG, WorkSheetParser

    parse_strictly = WorkSheetParser.parse_cell  # fails if it is renamed, when the override would just be ignored

    class LenientParser(WorkSheetParser):
        def parse_cell(self, element: Any) -> dict[str, Any]:
            try:
                return parse_strictly(self, element)
            except (OverflowError, ValueError):
                return {"column": self.col_counter, "value": element.findtext(VALUE_TAG)}

    book = sheet.parent
    with sheet._get_source() as source:
        parser = LenientParser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for number, cells in parser.parse():
            if number > rows_read:
                yield from [()] * (number - rows_read - 1)  # empty rows are not stored
                values = {cell["column"]: cell["value"] for cell in cells}
                yield [values.get(column) for column in range(1, max(values, default=0) + 1)]
                rows_read = number
