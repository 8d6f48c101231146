"""Reading stored replicates back, each exactly once."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy.base import messages, values
from simstudy.base.errors import InputError
from simstudy.study import catalogue, store
from simstudy.study.catalogue import Entry
from simstudy.study.measures import summarize_rows
from simstudy.study.plan import Study


@dataclass(frozen=True)
class Results:
    out: Path
    entries: dict[str, Entry]  # by series key
    rows: pd.DataFrame
    varied: list[str]  # settings that differ within a model and effect

    def summary(self, measures: Sequence[str] = ()) -> pd.DataFrame:
        return summarize_rows(self.rows, measures)


def read_study(study: Study, replicates: range) -> Results:
    """The rows of this study alone, whatever else is in its folder."""
    entries = []
    for case in study.cases:
        request = next(store.read_requests(store.case_folder(study.out, case)))
        entries += [Entry(request._replace(case=case, command=study.command), one) for one in case.series]
    return _read(study.out, entries, entries, replicates)


def read_folder(out: Path, filters: Mapping[str, Any], superseded: bool = False) -> Results:
    """The rows in `out` whose settings match `filters`, where M keeps the first M replicates."""
    filters = dict(filters)
    replicates = range(values.whole_number("M", filters.pop("M"), least=1)) if "M" in filters else None
    stored = catalogue.stored_entries(out, superseded)
    chosen = catalogue.select(stored, filters)
    if not superseded and (changed := catalogue.outdated(chosen)):
        more = f" and {len(changed) - 1} more" * (len(changed) > 1)
        messages.note(
            f"These results are outdated: the code of {changed[0]}{more} has changed since they were stored. "
            "Run the study again to replace them."
        )
    return _read(out, chosen, stored, replicates)


def _read(out: Path, chosen: list[Entry], stored: list[Entry], replicates: range | None) -> Results:
    by_case = defaultdict(list)
    for entry in chosen:
        by_case[entry.case.key].append(entry)
    frames = []
    for key, entries in by_case.items():
        if (rows := _read_case(entries, [e for e in stored if e.case.key == key], replicates)) is None:
            messages.note(f"{entries[0].request.folder} has no rows yet. To resume: {entries[0].request.command}")
        else:
            frames.append(rows)
    if not frames:
        raise InputError(f"No replicate has finished yet in {out}. Repeat the run to resume it.")
    rows = pd.concat(frames, ignore_index=True)
    varied = catalogue.varied_settings(entries[0].case for entries in by_case.values())
    varied += catalogue.varied_options(chosen)
    return Results(out, {entry.key: entry for entry in chosen}, with_settings(rows, chosen, varied), varied)


def with_settings(rows: pd.DataFrame, entries: list[Entry], names: list[str]) -> pd.DataFrame:
    """Add a column for each of these settings."""

    def column(name: str) -> pd.Series:
        found = {entry.key: entry.settings.get(name) for entry in entries}
        return rows["series"].map({key: json.dumps(v) if isinstance(v, list) else v for key, v in found.items()})

    return rows.assign(**{name: column(name) for name in names if name not in rows})


def _read_case(chosen: list[Entry], stored: list[Entry], replicates: range | None) -> pd.DataFrame | None:
    """`exclude_failed` looks at all that is `stored`, so that a filter never changes a row's numbers."""
    rules = {entry.case.exclude_failed for entry in chosen}
    rows = read_entries([*chosen, *(entry for entry in stored if entry.series.method in rules)], replicates)
    if rows is None:
        return None
    excluded = pd.Series(False, rows.index)
    for method in rules - {None}:
        failed = rows.loc[(rows["method"] == method) & (rows["status"] != "ok"), "replicate"]
        ruled = [entry.key for entry in chosen if entry.case.exclude_failed == method]
        excluded |= rows["replicate"].isin(failed) & rows["series"].isin(ruled)
    request = chosen[0].request
    level, truth = request.case.settings["level"], rows["estimand"].map(request.truth.values)
    rows = rows.assign(level=level, truth=truth, excluded=excluded, case=request.case.key)
    return rows[rows["series"].isin([entry.key for entry in chosen])]


def read_entries(entries: list[Entry], replicates: range | None) -> pd.DataFrame | None:
    """The rows of some series of one case, or None if there are none."""
    order = {key: index for index, key in enumerate(dict.fromkeys(entry.key for entry in entries))}
    tables, damaged = [], []
    for shard in store.read_shards(entries[0].request.folder):
        overlap = [r for r in shard.replicates if replicates is None or r in replicates]
        if overlap and (keys := order.keys() & shard.series):
            if content := shard.content():
                tables.append(pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False))
            else:
                damaged.append((shard, keys, overlap))

    rows = None
    if tables:
        table = pa.concat_tables(tables)
        wanted = pc.field("series").isin(list(order))
        if replicates is not None:
            wanted &= (pc.field("replicate") >= replicates.start) & (pc.field("replicate") < replicates.stop)
        rows = table.filter(wanted).to_pandas().drop_duplicates(["series", "replicate"])
    for shard, keys, overlap in damaged:
        covered = 0 if rows is None else (rows["series"].isin(keys) & rows["replicate"].isin(overlap)).sum()
        if covered < len(keys) * len(overlap):
            command = next(entry.request.command for entry in entries if entry.key in keys)
            raise InputError(
                f"{shard.damage} To recompute it, run: {command} M={shard.replicates.stop}\n"
                f"To go on without it, delete its receipt, {shard.path.with_suffix('.json').name}."
            )
    if rows is None or rows.empty:
        return None

    return (
        rows.assign(position=rows["series"].map(order)).sort_values(["position", "replicate"]).drop(columns="position")
    )
