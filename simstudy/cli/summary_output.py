"""The keys that choose how a study's summary is printed."""

from simstudy.base import values
from simstudy.cli.output import printer
from simstudy.paper.layout import study_tables
from simstudy.report.notes import cautions
from simstudy.report.source import Source
from simstudy.study.measures import chosen_measures, columns
from simstudy.study.spec.plan import Study
from simstudy.study.store.preview import check_summary


class SummaryPrinter:
    def __init__(self, keys: dict[str, str]) -> None:
        """Takes `format`, `measures`, `reference` and `mcse` out of `keys`."""
        self._show = printer(keys)
        self._measures = chosen_measures(keys.pop("measures", None))
        self._reference = keys.pop("reference", None)
        self._mcse = values.boolean("mcse", keys.pop("mcse", False))

    def check(self, study: Study) -> None:
        """Refuse now what could not be shown once the study has run."""
        check_summary(study, self._measures, self._reference)

    def show(self, source: Source) -> None:
        summary = source.summary(self._measures, self._reference)
        notes = [*cautions(columns.records(summary.series)), *source.distinct_remarks]
        self._show(summary.tidy, study_tables(source, summary, self._mcse), notes)
