"""The rows of an .xlsx sheet, also past a cell at which openpyxl gives up."""

from collections.abc import Iterator, Sequence
from typing import Any

from openpyxl.worksheet._reader import VALUE_TAG, WorkSheetParser


class LenientParser(WorkSheetParser):
    """Hands over the text of a cell that is not what it claims to be, such as the date 0000-00-00."""

    def parse_cell(self, element: Any) -> dict[str, Any]:
        try:
            return super().parse_cell(element)
        except (OverflowError, ValueError):
            return {"column": self.col_counter, "value": element.findtext(VALUE_TAG)}


def sheet_rows(sheet: Any) -> Iterator[Sequence[Any]]:
    done = 0
    try:
        for row in sheet.iter_rows(values_only=True):
            yield row
            done += 1
    except (OverflowError, ValueError):
        yield from _rows_below(sheet, done)


def _rows_below(sheet: Any, done: int) -> Iterator[Sequence[Any]]:
    # openpyxl has no public way to choose the parser, so only sheets that need it come here.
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
            if number > done:
                yield from [()] * (number - done - 1)  # empty rows are not stored
                values = {cell["column"]: cell["value"] for cell in cells}
                yield [values.get(column) for column in range(1, max(values, default=0) + 1)]
                done = number
