"""The user's table, with columns converted and checked only when they are asked for."""

import pandas as pd

from simstudy.base.errors import InputError
from simstudy.io.cells import tidy
from simstudy.io.column_reader import ColumnReader
from simstudy.io.names import find_name
from simstudy.io.raw_table import RawTable


class SourceTable:
    """`notes` grows as columns are read, so show it after the last call of `column`."""

    def __init__(self, raw: RawTable, decimal: str | None = None) -> None:
        self._raw = raw
        self._decimal = decimal
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(map(tidy, raw.header)):
            if name:
                self._positions.setdefault(name, []).append(position)
        self.names: list[str] = list(self._positions)
        self.notes: list[str] = list(raw.notes)
        self.n_rows: int = len(raw.row_numbers)

    def find(self, name: str) -> str:
        """The real name of the column that `name` means."""
        real_name = find_name(str(name), self.names)
        first, *copies = self._positions[real_name]
        for copy in copies:
            if not self._raw.columns[copy].equals(self._raw.columns[first]):
                raise InputError(
                    f"Columns {first + 1} and {copy + 1} are both named '{real_name}' but differ in their "
                    "contents. Rename or remove one."
                )
        if copies:
            self._note(f"Column '{real_name}' occurs {len(copies) + 1} times with the same contents.")
        return real_name

    def column(self, name: str, *, as_factor: bool = False) -> pd.Series:
        """The column as float64 if it is numeric, and otherwise as a Categorical of text."""
        real_name = self.find(name)
        position = self._positions[real_name][0]
        if position in self._raw.column_notes:
            self._note(self._raw.column_notes[position])
        reader = ColumnReader(real_name, self._raw, self._decimal, self._note)
        return reader.read(self._raw.columns[position], as_factor).rename(real_name)

    def where(self, position: int) -> str:
        """The place of the data row at this 0-based position, as the user sees it: 'line 17' or 'row 17'."""
        return self._raw.where(position)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
