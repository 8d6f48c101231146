"""Laying out a plasmode's summary as one table, with the verdicts on its intervals beneath.

The table has a *band*, a captioned group of rows, for each true effect in each *world*, a model of the outcome. A
*verdict* says whether a method's intervals held their confidence level. A `Part` has the summary's rows for one table,
and its `factors` are the columns that tell the simulated settings apart.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from simstudy.causal.estimands import ESTIMANDS
from simstudy.plasmodes.domain import LIMITS
from simstudy.plasmodes.likeness import likeness_notes
from simstudy.plasmodes.plan import PlasmodePlan
from simstudy.plasmodes.population import FITTED, FLEXIBLE
from simstudy.plasmodes.verdict import verdict_notes
from simstudy.report import cells, general_table
from simstudy.report.cells import Section
from simstudy.report.naming import has, settings_text
from simstudy.report.notes import measure_notes, replicate_span, truth_line
from simstudy.report.parts import Part, as_general
from simstudy.report.remarks import gravest_first
from simstudy.report.source import Source
from simstudy.report.summary_remarks import remarks_by_table
from simstudy.report.table import Table
from simstudy.study.measures import columns

ALWAYS_SHOWN = ("signed_bias", "esd", "se", "cp")
IN_A_CAPTION = ("world", "true_effect")
CAPTIONS = {
    FITTED: "Fitted world: the working models are right",
    FLEXIBLE: "Flexible world: the outcome follows a richer fit",
}


class Findings(NamedTuple):
    """A plasmode's table, and the notes to print when only the table's data are shown."""

    table: Table
    notes: list[str]  # the verdicts, the notes on the file and the worlds, and the warnings


def findings(source: Source, planned: PlasmodePlan, mcse: bool) -> Findings:
    """Return the table and the notes for a finished plasmode. With `mcse` the table shows every Monte Carlo SE."""
    summary = source.summary()
    part = as_general(summary)
    rows = part.rows
    factors = [name for name in part.factors if name not in IN_A_CAPTION]
    shown = cells.names_with_values([*ALWAYS_SHOWN, *summary.asked], rows) or list(ALWAYS_SHOWN)
    measures = cells.measure_columns(shown, rows, False, mcse, summary.measures)
    sections = [Section("", measures, rows), *cells.further_sections(part, mcse)]
    bands = [general_table.band(factors, piece) for section in sections for piece in _by_world_and_effect(section)]

    # The notes list the labels with commas between them, so "dr, sandwich" becomes "dr with sandwich".
    renamed_rows = [row | {"label": row["label"].replace(", ", " with ", 1)} for row in rows]
    part = dataclasses.replace(part, rows=renamed_rows)
    # `simstudy replay` cannot redraw a plasmode's data set. With out=None, the notes do not suggest that command.
    # Its standing note on a plasmode's limits goes with the verdicts.
    (remarks,) = remarks_by_table(dataclasses.replace(source, out=None, standing_notes={}), [part])
    verdicts = [*verdict_notes(renamed_rows, [name for name in part.factors if name != columns.ALPHA]), LIMITS]
    world_notes = list(planned.notes)
    if planned.file_ses:
        world_notes += likeness_notes(planned.file_ses, source.rows)
    notes = [*verdicts, *world_notes, *measure_notes(part, shown, mcse), *gravest_first(remarks)]
    table = Table(_title(part), bands, summary.tidy, len(factors) + 1, notes)
    return Findings(table, [*verdicts, *world_notes, *gravest_first(remarks)])


def _by_world_and_effect(section: Section) -> Iterator[Section]:
    """Split a section into one for each world and true effect, with a caption that states the truth."""
    for world, caption in CAPTIONS.items():
        by_effect = defaultdict(list)
        for row in sorted(section.rows, key=lambda row: list(ESTIMANDS).index(row["estimand"])):
            if row["world"] == world:
                by_effect[row["true_effect"] if has(row, "true_effect") else None].append(row)
        for rows in by_effect.values():
            lines = filter(None, [caption, truth_line(rows), section.caption])
            yield Section("\n".join(lines), section.columns, rows)


def _title(part: Part) -> str:
    """Return the table's title, with the treatment, the outcome and the settings that all its rows share."""
    first = part.rows[0]
    common = [name for name in ("N", "scale", "trim", "seed") if name not in part.factors]
    settings = [*settings_text(first, common), f"M={replicate_span(part.rows)}"]
    return f"Plasmode of {first['effect']}: {', '.join(settings)}"
