"""The keys that choose how a command prints its result."""

import sys
from collections.abc import Callable, Iterable

import pandas as pd

from simstudy import values
from simstudy.paper.layout import study_tables
from simstudy.report.formats import as_csv
from simstudy.report.table import Table
from simstudy.report.terminal import print_tables
from simstudy.study.results import Results
from simstudy.study.summary import chosen_measures


def printer(keys: dict[str, str]) -> Callable[[pd.DataFrame, Iterable[Table]], None]:
    """Takes `format` out of `keys`, so that a bad one is refused before any work."""
    csv = values.choice("format", keys.pop("format", "table"), ("table", "csv")) == "csv"

    def show(tidy: pd.DataFrame, tables: Iterable[Table]) -> None:
        if csv:
            sys.stdout.write(as_csv(tidy))
        else:
            print_tables(tables)

    return show


def summary_printer(keys: dict[str, str]) -> Callable[[Results], None]:
    """Takes `format`, `measures` and `mcse` out of `keys`."""
    show, measures = printer(keys), chosen_measures(keys.pop("measures", None))
    mcse = values.boolean("mcse", keys.pop("mcse", False))

    def show_summary(results: Results) -> None:
        summary = results.summary(measures)
        show(summary, study_tables(results, summary, measures, mcse))

    return show_summary
