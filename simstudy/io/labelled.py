"""Reads Stata, SPSS and SAS files, whose numbers can be codes with value labels."""

from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.io.cells import MISSING, cell_text
from simstudy.io.options import ReadOptions
from simstudy.io.raw_table import RawTable, ValueLabels
from simstudy.io.readstat import read_catalog, read_contents

SAS_NUMBER_FORMATS = {"", "BEST", "BESTD", "COMMA", "COMMAX", "D", "DOLLAR", "E", "F", "PERCENT", "Z"}


def read_labelled(reader_name: str, path: Path, options: ReadOptions) -> RawTable:
    # A portable file carries its own table of characters.
    encoding = None if reader_name == "read_por" else options.encoding
    contents = read_contents(reader_name, path, encoding)
    table, metadata = RawTable.from_frame(contents.frame), contents.metadata
    is_sas = reader_name in ("read_sas7bdat", "read_xport")
    catalog = _sas_catalog(path, encoding) if is_sas else {}
    for index, name in enumerate(table.header):
        format_name = (metadata.original_variable_types.get(name) or "").rstrip("0123456789.").upper()
        labels = metadata.variable_value_labels.get(name) or catalog.get(format_name)
        if name in contents.problems:
            table.unreadable[index] = contents.problems[name]
        elif labels:
            _apply_labels(table, index, labels)
        elif is_sas and format_name not in SAS_NUMBER_FORMATS and table.columns[index].dtype.kind == "f":
            table.column_notes[index] = (
                f"Column '{name}' has the SAS format {format_name}, whose labels are not in the file. "
                f"If its numbers are codes, it belongs in factors=[{name}]."
            )
    return table


def _sas_catalog(path: Path, encoding: str | None) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a separate file."""
    for catalog in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalog.is_file():
            return read_catalog(catalog, encoding)
    return {}


def _apply_labels(table: RawTable, index: int, labels: dict[Any, str]) -> None:
    name, values = table.header[index], table.columns[index]
    codes = sorted(code for code in values.dropna().unique() if code != "")
    used = {code: cell_text(labels[code]) for code in codes if code in labels}
    if not used:
        return
    levels = dict(zip(codes, _levels(codes, used), strict=True))
    table.value_labels[index] = ValueLabels(values, {cell_text(code): levels[code] for code in used})
    legend = table.value_labels[index].legend
    if set(codes) <= {0, 1}:
        table.column_notes[index] = f"Column '{name}' is coded {legend}."
    elif 2 * len(used) > len(codes):
        table.columns[index] = pd.Series(
            pd.Categorical(values.where(values.isin(codes)), codes).rename_categories(levels)
        )
        table.column_notes[index] = f"Column '{name}' has value labels and is read as a factor."
    else:
        table.column_notes[index] = (
            f"Column '{name}' has labels for only some values ({legend}), which are used as they are. "
            "If they stand for missing values, set them to missing in the file."
        )


def _levels(codes: list[Any], labels: dict[Any, str]) -> list[str]:
    """One level for each code, even if labels repeat or read like a missing value."""
    texts = [labels.get(code, cell_text(code)) for code in codes]
    counts = Counter(texts)
    return [
        text if counts[text] == 1 and text not in MISSING else f"{text} ({cell_text(code)})"
        for code, text in zip(codes, texts, strict=True)
    ]
