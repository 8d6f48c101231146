"""Tables as text. A band that is too wide is cut into parts that repeat its labels."""

import itertools
import shutil
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from simstudy.report.table import Band, Table

NARROWEST, WIDEST = 60, 120


def print_tables(tables: Iterable[Table]) -> None:
    width = min(max(shutil.get_terminal_size().columns, NARROWEST), WIDEST)
    console = Console(soft_wrap=True)
    for index, table in enumerate(tables):
        console.print(Text("\n" * bool(index)) + Text("\n").join(_lines(table, width)))


def as_text(table: Table, width: int = 80) -> str:
    return "\n".join(line.plain for line in _lines(table, width))


def wrap(text: str, width: int) -> list[str]:
    """A line that starts with a space is a command to copy, and stays whole."""
    lines = []
    for line in text.splitlines():
        whole = line.startswith(" ")
        lines += [line] if whole else textwrap.wrap(line, width, break_on_hyphens=False, break_long_words=False)
    return lines


def _lines(table: Table, width: int) -> Iterator[Text]:
    yield from (Text(line, "bold") for line in wrap(table.title, width))
    rows = [row for band in table.bands for group in [[band.columns], *band.groups] for row in group]
    widths = [max(map(cell_len, column)) for column in itertools.zip_longest(*rows, fillvalue="")]
    for band in table.bands:
        if band.caption:
            yield from (Text(), Text(band.caption, "bold"))
        for part, gap in _parts(table, band, widths, width):
            yield Text()
            yield from _part_lines(table, band, part, widths, gap)
    if table.notes:
        yield Text()
        yield from (Text(line) for note in table.notes for line in wrap(note, width))


def _parts(table: Table, band: Band, widths: list[int], width: int) -> list[tuple[list[list[int]], int]]:
    """Each part's panels of column numbers, and the gap between its columns."""
    span = table.span(band)
    panels = [list(range(start, start + span)) for start in range(table.labels, len(band.columns), span or 1)]

    def fits(part: Sequence[Sequence[int]], gap: int) -> bool:
        columns = [*range(table.labels), *itertools.chain(*part)]
        return sum(widths[column] + gap for column in columns) - gap + len(part) < width

    for gap in (2, 1):
        if fits(panels, gap):
            return [(panels, gap)]
    parts: list[list[list[int]]] = []
    for panel in panels:
        if parts and len(parts[-1][-1]) == span and fits([*parts[-1], panel], 2):
            parts[-1].append(panel)
            continue
        parts.append([[panel[0]]])
        for column in panel[1:]:
            if fits([[*parts[-1][0], column]], 1):
                parts[-1][0].append(column)
            else:
                parts.append([[column]])
    return [(part, 2 if fits(part, 2) else 1) for part in parts] or [([], 2)]


def _part_lines(table: Table, band: Band, part: list[list[int]], widths: list[int], gap: int) -> Iterator[Text]:
    def pieces(row: Sequence[str]) -> list[str]:
        padding = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=False)]
        labels = (" " * gap).join(row[column] + padding[column] for column in range(table.labels))
        return [
            labels,
            *((" " * gap).join(padding[column] + row[column] for column in panel) for panel in part),
        ]

    between = " " * (gap + 1)
    labels, *panels = pieces(band.columns)
    if band.spanners:
        spanners = [band.spanners[(panel[0] - table.labels) // table.span(band)] for panel in part]
        centred = [spanner.center(cell_len(panel)) for spanner, panel in zip(spanners, panels, strict=True)]
        yield Text(between.join([" " * cell_len(labels), *centred]).rstrip(), "bold")
    heading = between.join([labels, *panels])
    yield Text(heading.rstrip(), "bold")
    yield Text("-" * cell_len(heading), "dim")
    for index, group in enumerate(band.groups):
        if index and max(map(len, band.groups)) > 1:
            yield Text()
        yield from (Text(between.join(pieces(row)).rstrip()) for row in group)
