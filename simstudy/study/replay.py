"""Recomputing one stored replicate."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from simstudy.base.errors import InputError
from simstudy.study import tasks
from simstudy.study.catalogue import Entry, select, stored_entries, varied_options, varied_settings
from simstudy.study.fingerprint import fingerprint, located
from simstudy.study.measures import NUMBERS
from simstudy.study.plan import Case, Component
from simstudy.study.replicate import draw_sample
from simstudy.study.results import read_entries, with_settings


class Replay(NamedTuple):
    rows: pd.DataFrame  # recomputed, with `stored`: same, differs or absent
    varied: list[str]
    cases: list[Case]
    replicate: int

    def data(self) -> pd.DataFrame:
        samples = [pd.DataFrame(draw_sample(case, self.replicate)) for case in self.cases]
        if not all(sample.equals(samples[0]) for sample in samples):
            raise InputError(
                f"{len(samples)} stored cases match, with different data. Choose one with model=, effect=, N= "
                "or another setting."
            )
        return samples[0]


def replay(out: Path, replicate: int, filters: Mapping[str, Any]) -> Replay:
    """Recompute with today's code, from the stored config, and set the result beside the stored row."""
    by_case = defaultdict(list)
    chosen = select(stored_entries(out), filters)
    for entry in chosen:
        by_case[entry.case.key].append(entry)
    frames, cases = [], []
    for entries in by_case.values():
        series = tuple(dataclasses.replace(e.series, component=_as_it_is_now(e.series.component)) for e in entries)
        case = dataclasses.replace(entries[0].case, process=_as_it_is_now(entries[0].case.process), series=series)
        task = tasks.Task({case: series}, range(replicate, replicate + 1))
        rows = tasks.compute(task)[case].to_pandas().assign(series=[entry.key for entry in entries])
        frames.append(rows.assign(case=entries[0].case.key, stored=_against_stored(rows, entries, task.replicates)))
        cases.append(case)
    varied = [*varied_settings(cases), *varied_options(chosen)]
    return Replay(with_settings(pd.concat(frames, ignore_index=True), chosen, varied), varied, cases, replicate)


def _as_it_is_now(part: Component) -> Component:
    folder = part.folder if Path(part.folder).is_dir() else str(Path.cwd())
    return dataclasses.replace(part, folder=folder, code=fingerprint(located(part.target).rpartition(".")[0], folder))


def _against_stored(rows: pd.DataFrame, entries: list[Entry], replicates: range) -> list[str]:
    stored = read_entries(entries, replicates)
    if stored is None:
        return ["absent"] * len(rows)
    new, old = rows.set_index("series"), stored.set_index("series").reindex(rows["series"])
    # Bit for bit on one machine; another processor may round differently.
    close = ((new[NUMBERS] - old[NUMBERS]).abs() <= 1e-9 * old[NUMBERS].abs()) | (
        new[NUMBERS].isna() & old[NUMBERS].isna()
    )
    same = close.all(axis=1) & (new["status"] == old["status"])
    return list(same.map({True: "same", False: "differs"}).mask(old["status"].isna(), "absent"))
