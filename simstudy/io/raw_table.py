"""What each format's reader hands over: cells that are laid out but not yet interpreted."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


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

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "RawTable":
        if None not in frame.index.names and frame.columns.intersection(frame.index.names).empty:
            frame = frame.reset_index()  # a named index, such as a patient number, is a column too
        return cls(
            header=[str(name) for name in frame.columns],
            columns=[values.reset_index(drop=True) for _, values in frame.items()],
            row_numbers=np.arange(1, len(frame) + 1),
        )

    def where(self, position: int) -> str:
        return f"{self.row_word} {self.row_numbers[position]}"

    def keep_rows(self, keep: np.ndarray) -> None:
        # One column at a time, so that a large table is never held twice.
        for index, values in enumerate(self.columns):
            self.columns[index] = values[keep].reset_index(drop=True)
        self.row_numbers = self.row_numbers[keep]
