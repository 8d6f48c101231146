"""Trying a study's summary before it has any rows, so that a mistake in asking for it costs no run."""

from collections.abc import Sequence

from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.compute.protocol import Answer
from simstudy.study.measures import COMPARISONS, build_summary
from simstudy.study.spec.parts import Truth
from simstudy.study.spec.plan import Study
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.frame import rows_frame
from simstudy.study.store.records import Request, case_folder
from simstudy.study.store.table import rows_table


def check_summary(study: Study, measures: Sequence[str], reference: str | None) -> None:
    """Refuse a reference that is unknown, ambiguous or missing, by summarising one blank replicate."""
    if reference is None and COMPARISONS.keys().isdisjoint(measures):
        return
    tables, entries = [], []
    for case in study.cases:
        answers = [Answer()] * len(case.series)
        tables.append(rows_table(case, case.series, range(1), [({}, {}, NO_DIGEST)], answers))
        request = Request(case_folder(study.out, case), case, Truth("unknown"), 0)
        entries += [Entry(request, series) for series in case.series]
    rows, _ = rows_frame(tables, entries, [], None)
    build_summary(rows.drop(columns="sample"), study.cases[0].domain.layout, measures, reference)
