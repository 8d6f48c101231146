"""The keys that choose how a study's summary is printed."""

from collections.abc import Callable

from simstudy.base import values
from simstudy.cli.output import printer
from simstudy.paper.layout import study_tables
from simstudy.report.notes import cautions
from simstudy.report.source import Source
from simstudy.study.measures import chosen_measures, columns
from simstudy.study.store.results import Results


def summary_printer(keys: dict[str, str]) -> Callable[[Results | Source], None]:
    """Takes `format`, `measures`, `reference` and `mcse` out of `keys`."""
    show, measures = printer(keys), chosen_measures(keys.pop("measures", None))
    reference, mcse = keys.pop("reference", None), values.boolean("mcse", keys.pop("mcse", False))

    def show_summary(results: Results | Source) -> None:
        source = results if isinstance(results, Source) else Source.of(results)
        summary = source.summary(measures, reference)
        remarks = dict.fromkeys(remark for of_case in source.remarks.values() for remark in of_case)
        show(summary.tidy, study_tables(source, summary, mcse), [*cautions(columns.records(summary.series)), *remarks])

    return show_summary
