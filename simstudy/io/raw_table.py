"""What each format's reader hands over: cells that are laid out but not yet interpreted."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class ValueLabels:
    codes: pd.Series  # the column as it is stored
    labels: dict[str, str]  # by the code as text

    @property
    def has_numeric_codes(self) -> bool:
        return pd.api.types.infer_dtype(self.codes) != "string"

    @property
    def legend(self) -> str:
        return ", ".join(f"{code} = {label}" for code, label in self.labels.items())


@dataclass
class RawTable:
    header: list[str]
    columns: list[pd.Series]
    row_numbers: np.ndarray  # as the user sees them in their file
    row_word: str = "row"
    notes: list[str] = field(default_factory=list)
    column_notes: dict[int, str] = field(default_factory=dict)  # shown only if that column is used
    decimal_hint: str | None = None  # the decimal mark that the file as a whole points to
    point_is_default: bool = True  # False where 1.234 may have been written by a locale that means 1234
    value_labels: dict[int, ValueLabels] = field(default_factory=dict)
    unreadable: dict[int, str] = field(default_factory=dict)  # cause and fix; an error only if that column is used
    # Columns of a text file that were parsed as floats, read again as text; indexed by line number.
    as_written: dict[int, Callable[[], pd.Series]] = field(default_factory=dict)
    index: pd.Index | None = None  # None if the rows are simply numbered from 0

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "RawTable":
        # A named index, such as a patient number, is a column too.
        index_is_data = None not in frame.index.names and frame.columns.intersection(frame.index.names).empty
        frame = frame.reset_index(drop=not index_is_data)
        return cls(
            header=[str(name) for name in frame.columns],
            columns=[values for _, values in frame.items()],
            row_numbers=np.arange(1, len(frame) + 1),
        )

    def where(self, position: int) -> str:
        return f"{self.row_word} {self.row_numbers[position]}"

    def keep_rows(self, keep: np.ndarray) -> None:
        # One column at a time, so that a large table is never held twice.
        for index, values in enumerate(self.columns):
            self.columns[index] = values[keep].reset_index(drop=True)
        self.row_numbers = self.row_numbers[keep]
