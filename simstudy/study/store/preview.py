"""Trying a study's summary before it has any rows, so that a mistake in the summary's keys costs no run."""

import dataclasses
from typing import Any

from simstudy.base import messages
from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.compute.protocol import Answer
from simstudy.study.measures import build_summary
from simstudy.study.measures.choice import checked_functions
from simstudy.study.spec.parts import Truth
from simstudy.study.spec.plan import Study
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.frame import rows_frame
from simstudy.study.store.records import Request, case_folder
from simstudy.study.store.table import rows_table


def check_summary(study: Study) -> None:
    """Refuse an unknown measure, and try the keys `reference`, `pool` and `margin`, if set, on one blank replicate.

    A user's measure gets a note if it shares a file with the data generator or a method, since editing that file would
    make the stored rows outdated.
    """
    keys = study.summary_keys
    checked_functions(keys)
    modules = {component.module for case in study.cases for component in case.components if not component.live}
    for name, function in (keys.measures or {}).items():
        if isinstance(function, str) and function.rpartition(".")[0] in modules:
            messages.note(f"Move the measure {name} to a file of its own. Editing this one recomputes the rows.")
    if keys.reference is None and keys.pool is None and keys.margin is None:
        return
    tables = []
    entries = []
    blank_draw: tuple[Any, ...] = ({}, {}, NO_DIGEST)  # no true values, no columns and no checksum
    for case in study.cases:
        answers = [Answer()] * len(case.series)
        tables.append(rows_table(case, case.series, range(1), [blank_draw], answers))
        request = Request(case_folder(study.out, case), case, Truth("unknown"), time=0)
        entries += [Entry(request, series) for series in case.series]
    rows, _ = rows_frame(tables, entries, deciding=[], replicates=None)
    build_summary(rows.drop(columns="sample"), study.cases[0].domain.layout, dataclasses.replace(keys, measures=None))
