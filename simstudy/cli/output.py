"""The keys that choose how a command prints its result."""

import sys
from collections.abc import Callable, Iterable

import pandas as pd

from simstudy.base import messages, values
from simstudy.paper.layout import study_tables
from simstudy.report.formats import as_csv
from simstudy.report.notes import cautions
from simstudy.report.source import Source
from simstudy.report.table import Table
from simstudy.report.terminal import print_tables
from simstudy.study.measures import build_summary, chosen_measures, columns
from simstudy.study.store.results import Results


def printer(keys: dict[str, str]) -> Callable[..., None]:
    """Takes `format` out of `keys`, so that a bad one is refused before any work."""
    csv = values.choice("format", keys.pop("format", "table"), ("table", "csv")) == "csv"

    def show(tidy: pd.DataFrame, tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
        """`notes` are those of the tables' notes that a reader of the CSV must see too."""
        if not csv:
            print_tables(tables)
            return
        sys.stdout.write(as_csv(tidy))
        for note in notes:
            messages.note(note)

    return show


def summary_printer(keys: dict[str, str]) -> Callable[[Results | Source], None]:
    """Takes `format`, `measures`, `reference` and `mcse` out of `keys`."""
    show, measures = printer(keys), chosen_measures(keys.pop("measures", None))
    reference, mcse = keys.pop("reference", None), values.boolean("mcse", keys.pop("mcse", False))

    def show_summary(results: Results | Source) -> None:
        source = results if isinstance(results, Source) else Source.of(results)
        summary = build_summary(source.rows, measures, reference)
        remarks = dict.fromkeys(remark for of_case in source.remarks.values() for remark in of_case)
        show(summary.tidy, study_tables(source, summary, mcse), [*cautions(columns.records(summary.series)), *remarks])

    return show_summary
