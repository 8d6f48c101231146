"""The printing of a study's summary, which `run` and `summarize` share."""

from simstudy.base import values
from simstudy.cli.output import printer
from simstudy.paper.layout import study_tables
from simstudy.report.source import Source
from simstudy.report.summary_remarks import remark_texts


class SummaryPrinter:
    """A printer of a study's summary, as the keys `format` and `mcse` ask."""

    def __init__(self, keys: dict[str, str]) -> None:
        """Take `format` and `mcse` out of `keys`, and check them before any work is done."""
        self._show = printer(keys)
        self._mcse = values.boolean("mcse", keys.pop("mcse", False))

    def show(self, source: Source) -> None:
        summary = source.summary()
        self._show(summary.tidy, study_tables(source, summary, self._mcse), remark_texts(source, summary))
