"""A study's summary as tables, with their titles and notes.

A `Part` holds the rows of the summary that make one table, and a `Section` some of those rows with the columns to show
for them. A band is a block of the finished table, with its own column headings.
"""

from collections.abc import Callable, Iterator

from simstudy.report import causal_table, cells, general_table
from simstudy.report.cells import Column, Section
from simstudy.report.notes import measure_notes
from simstudy.report.parts import Part, parts_of
from simstudy.report.remarks import gravest_first
from simstudy.report.source import Source
from simstudy.report.summary_remarks import remarks_by_table
from simstudy.report.table import Table
from simstudy.study.measures import Summary

Arrangement = Callable[[Part, list[Column]], list[Section]]


def one_section(part: Part, measures: list[Column]) -> list[Section]:
    """Put all of a part's rows in one section, which is the default arrangement."""
    return [Section("", measures, part.rows)]


def summary_tables(
    source: Source, summary: Summary, mcse: bool = False, arrange: Arrangement = one_section, stand_alone: bool = False
) -> Iterator[tuple[Part, Table]]:
    """Yield each part of the summary with its table.

    With `mcse`, every measure is shown with its Monte Carlo SE. `arrange` splits a causal part's rows into sections.
    Tables that are to `stand_alone` each have all the remarks that concern them.
    """
    parts = parts_of(summary)
    for part, remarks in zip(parts, remarks_by_table(source, parts, stand_alone), strict=True):
        shown = cells.shown_measures(part)
        measures = cells.measure_columns(shown, part.rows, part.causal, mcse, summary.measures)
        further = cells.further_sections(part, mcse)
        notes = [*measure_notes(part, shown, mcse), *gravest_first(remarks)]
        if part.causal:
            sections = [*arrange(part, measures), *further]
            bands = [band for section in sections for band in causal_table.bands(section)]
            yield part, Table(causal_table.title(part), bands, part.data, len(causal_table.LABEL_COLUMNS), notes)
        else:
            factors = part.factors
            sections = [general_table.main_section(part, measures), *further]
            bands = [general_table.band(factors, section) for section in sections]
            yield part, Table(general_table.title(part), bands, part.data, len(factors) + 1, notes)
