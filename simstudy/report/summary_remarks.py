"""Gathering all the remarks on a summary, for its tables or for a user who gets only its numbers."""

from collections.abc import Iterator, Sequence

from simstudy.base import messages
from simstudy.report.cautions import cautions
from simstudy.report.failure_notes import failure_notes
from simstudy.report.parts import Part, whole_of
from simstudy.report.remarks import Gravity, Remark, gravest_first
from simstudy.report.result_remarks import result_remarks, scale_notes
from simstudy.report.source import Source
from simstudy.report.testing_remarks import testing_remarks
from simstudy.study.measures import Summary

MOST_PRINTED = 12  # by a function that returns a summary


def remarks_by_table(source: Source, parts: Sequence[Part], stand_alone: bool = False) -> list[list[Remark]]:
    """Return the remarks to put under each part's table.

    Each table has its own failures and scale. The other remarks come once, under the last table, unless each table is
    to `stand_alone`.
    """
    summary = parts[0].summary
    by_table = failure_notes(source, summary, parts)
    for remarks, part in zip(by_table, parts, strict=True):
        remarks += scale_notes(part.rows)
        if stand_alone or part is parts[-1]:
            subject = part if stand_alone or len(parts) == 1 else whole_of(summary)
            remarks += [*cautions(source, subject), *testing_remarks(source, subject), *result_remarks(subject)]
    return by_table


def remark_texts(source: Source, summary: Summary, least: Gravity = Gravity.NEXT_STEP) -> Iterator[str]:
    """Yield the remarks on a summary that is not shown as tables, from the gravest down to the gravity `least`."""
    (remarks,) = remarks_by_table(source, [whole_of(summary)])
    yield from gravest_first(remark for remark in remarks if remark.gravity <= least)


def print_remarks(source: Source, summary: Summary, least: Gravity = Gravity.NEXT_STEP) -> None:
    """Print the first of the `remark_texts`, and count the rest."""
    texts = list(remark_texts(source, summary, least))
    for text in texts[:MOST_PRINTED]:
        messages.note(text)
    if len(texts) > MOST_PRINTED:
        messages.note(f"There are {len(texts) - MOST_PRINTED} more such notes. `simstudy summarize` prints them all.")
