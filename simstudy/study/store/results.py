"""Reading stored rows back from a results folder, each exactly once.

A *case* is a data generator with one value of every setting, and a *series* is one method in one scenario of a case. A
row is one replicate of one series, and a *shard* is a file of rows. An `Entry` describes a stored series, and a
*request* records what one run asked of a case.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from simstudy.base import messages, values
from simstudy.base.errors import InputError
from simstudy.study.compute.drawing import NO_DIGEST
from simstudy.study.measures import Summary, build_summary
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.store import catalogue, staleness
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.frame import rows_frame
from simstudy.study.store.mixed_truths import mixed_truths_note
from simstudy.study.store.observations import has_coarse_data, warnings_by_case
from simstudy.study.store.records import Request
from simstudy.study.store.shards import read_shards


@dataclass(frozen=True)
class Results:
    """The rows of some stored series, with the messages that belong under their summary."""

    out: Path
    entries: dict[str, Entry]  # by series key
    rows: pd.DataFrame
    varied: list[str]  # settings that have a column of their own
    notes: dict[str, list[str]] = field(default_factory=dict)  # warnings, by case key

    def summary(self, keys: SummaryKeys | None = None) -> Summary:
        """Summarise the rows, which must all come from one kind of study, such as general or causal."""
        layout = next(iter(self.entries.values())).case.domain.layout
        return build_summary(self.rows, layout, keys)


def stored_folder(out: Any) -> Path:
    """Return the results folder that the key `out` names, or the default one for None."""
    return Path(RunKeys().out if out is None else out).expanduser()


def read_requested(out: Path, requests: Sequence[Request], replicates: range) -> Results:
    """Read the rows that these requests ask for, whatever else is in the folder."""
    entries = [Entry(request, series) for request in requests for series in request.case.series]
    return _read_entries(out, entries, entries, replicates)


def read_folder(out: Path, filters: Mapping[str, Any], domains: Domains, superseded: bool = False) -> Results:
    """Read the rows in `out` whose settings match `filters`, with notes on any that are outdated or left out.

    The filter M keeps the first M replicates. `superseded` includes rows that have since been run again with other
    code.
    """
    filters = dict(filters)
    replicates = range(values.whole_number("M", filters.pop("M"), least=1)) if "M" in filters else None
    current, everything, requests = catalogue.read_catalogue(out, domains)
    if superseded:
        return _read_entries(out, catalogue.select(everything, filters), everything, replicates)
    current_keys = {entry.key for entry in current}
    hidden = []
    with contextlib.suppress(InputError):  # a bad filter is refused by the second `select`, below
        hidden = [entry for entry in catalogue.select(everything, filters) if entry.key not in current_keys]
    if left_out := staleness.superseded_note(hidden, current):
        messages.note(left_out)
    chosen = catalogue.select(current, filters)
    if stale := staleness.outdated_note(out, chosen) or staleness.mixed_note(chosen):
        messages.note(stale)
    if mixed := mixed_truths_note(chosen, requests):
        messages.note(mixed)
    return _read_entries(out, chosen, current, replicates)


def _read_entries(out: Path, chosen: list[Entry], stored: list[Entry], replicates: range | None) -> Results:
    """Read the rows of the `chosen` series.

    A case's `exclude_failed` names a method whose failure excludes a replicate. Its series are looked up in `stored`.
    """
    by_case = _by_case(chosen)
    stored_by_case = _by_case(stored)
    tables = []
    deciding = []
    empty_folders = []
    for key, entries in by_case.items():
        # `exclude_failed` looks at all that is stored, so that a filter never changes a row's numbers.
        excluding_methods = {entry.case.exclude_failed for entry in entries}
        case_deciding = [entry for entry in stored_by_case[key] if entry.series.method in excluding_methods]
        case_tables = read_tables([*entries, *case_deciding], replicates)
        if not case_tables:
            empty_folders.append(entries[0].request.folder)
        tables += case_tables
        deciding += case_deciding
    if empty_folders and replicates is not None:
        messages.note(
            f"{len(empty_folders)} of the cases have no rows among the first {replicates.stop} replicates. "
            "Either their run is unfinished, or `solve` gave them later replicates: leave out M= to see those."
        )
    else:
        for folder in empty_folders:
            messages.note(f"{folder} has no rows yet. Repeat the run that began it.")
    if not tables:
        raise InputError(f"No replicate has finished yet in {out}. Repeat the run to resume it.")

    in_order = [entry for entries in by_case.values() for entry in entries]
    rows, varied = rows_frame(tables, in_order, deciding, replicates)
    notes = _identical_data_warnings(rows["case"], rows["replicate"], rows.pop("sample"), by_case)
    for key, observed in warnings_by_case(by_case).items():
        notes[key] = [*observed, *notes.get(key, ())]
    return Results(out, {entry.key: entry for entry in chosen}, rows, varied, notes)


def _by_case(entries: list[Entry]) -> dict[str, list[Entry]]:
    by_case = defaultdict(list)
    for entry in entries:
        by_case[entry.case.key].append(entry)
    return by_case


def read_tables(entries: Sequence[Entry], replicates: range | None) -> list[pa.Table]:
    """Return the tables of the shards that hold any of these series of one case, the latest first.

    A damaged shard raises an InputError, unless intact ones hold all the wanted rows that it had.
    """
    wanted = {entry.key for entry in entries}
    intact = []
    damaged = []
    for shard in sorted(read_shards(entries[0].request.folder, replicates), key=lambda shard: -shard.time):
        first, stop = shard.replicates.start, shard.replicates.stop
        overlap = range(max(first, replicates.start), min(stop, replicates.stop)) if replicates else shard.replicates
        if overlap and (keys := wanted.intersection(shard.series)):
            if (table := shard.table()) is None:
                damaged.append((shard, keys, overlap))
            else:
                intact.append((shard, table))
    for shard, keys, overlap in damaged:
        for key in keys:
            stored = (set(other.replicates) for other, _ in intact if key in other.series)
            missing = functools.reduce(set.difference, stored, set(overlap))
            if missing:
                raise InputError(
                    f"{shard.damage} Repeat the run that stored it, with M={shard.replicates.stop} or more; it "
                    f"recomputes this shard alone.\nTo go on without it, delete {shard.path.with_suffix('.json').name}."
                )
    return [table for _, table in intact]


def _identical_data_warnings(
    case: pd.Series, replicate: pd.Series, checksum: pd.Series, by_case: Mapping[str, list[Entry]]
) -> dict[str, list[str]]:
    """Return a warning for each case in which replicates have the same data, given three columns of the rows.

    A case whose data were seen to be coarse, such as one count, gets it only if they are all the same.
    """
    known = checksum != NO_DIGEST
    draws = pd.DataFrame({"case": case[known], "replicate": replicate[known], "checksum": checksum[known]})
    counts = draws.drop_duplicates(["case", "replicate"]).groupby("case")["checksum"].agg(["size", "nunique"])
    return {
        str(key): [
            f"Only {distinct} of the {total} replicates have distinct data. Unless the data are so coarse that this "
            "happens by chance, the process does not draw from `rng`, and the Monte Carlo SEs are too small."
        ]
        for key, total, distinct in counts.itertuples()
        if distinct < total and (distinct == 1 or not has_coarse_data(by_case[key][0].request.folder))
    }
