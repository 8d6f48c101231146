"""Reading stored replicates back, each exactly once, with the settings that tell them apart."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from simstudy import values
from simstudy.errors import InputError, unknown
from simstudy.study import store
from simstudy.study.plan import Case, Series, Study, digest
from simstudy.study.summary import summarize_rows

LABELS = ("model", "effect", "correct", "estimand", "estimator", "method")


class Entry(NamedTuple):
    """A stored series, and the latest request for it."""

    request: store.Request
    series: Series

    @property
    def case(self) -> Case:
        return self.request.case

    @property
    def key(self) -> str:
        return self.case.keys[self.series]

    @property
    def settings(self) -> dict[str, Any]:
        labels = {name: getattr(self.series, name) for name in LABELS[2:]}
        return values.flatten(self.case.settings) | labels | self.options | {"case": self.case.key}

    @property
    def options(self) -> dict[str, Any]:
        return values.flatten(self.series.component.options, f"method.{self.series.method}.")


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
    return _read(study.out, entries, replicates)


def read_folder(out: Path, filters: Mapping[str, Any], superseded: bool = False) -> Results:
    """The rows in `out` whose settings match `filters`, where M keeps the first M replicates."""
    filters = dict(filters)
    replicates = range(values.whole_number("M", filters.pop("M"), least=1)) if "M" in filters else None
    return _read(out, select(stored_entries(out, superseded), filters), replicates)


def stored_entries(out: Path, superseded: bool = False) -> list[Entry]:
    """A series is superseded once the same settings have been run with other code."""
    requests = [request for folder in sorted(out.glob("cases/*")) for request in store.read_requests(folder)]
    if not requests:
        raise InputError(f"No results are stored in {out}. Run a study first, or name its folder with out=.")
    latest = {}
    for request in sorted(requests, key=lambda request: request.time):
        settings = digest(request.case.settings)
        for series, key in request.case.keys.items():
            latest[key if superseded else digest(settings, series.identity)] = Entry(request, series)
    return sorted(latest.values(), key=lambda e: [e.case.settings[name] for name in ("model", "effect", "N")])


def select(entries: list[Entry], filters: Mapping[str, Any]) -> list[Entry]:
    for key, value in values.flatten(filters).items():
        name = "method" if key == "methods" else key
        settings = [entry.settings for entry in entries]
        present = {_text(one[name]): None for one in settings if name in one}
        if not present:
            raise unknown("key", key, ["out", "M", "methods", *(k for k in settings[0] if "." not in k)])
        parsed = values.names(value) if name in (*LABELS, "case") else values.parse(value)
        wanted = [_text(one) for one in (parsed if isinstance(parsed, list) else [parsed])]
        wanted = values.choices(f"stored {key}", wanted, present)
        # A method's own option does not filter the other methods.
        entries = [e for e, one in zip(entries, settings, strict=True) if _text(one.get(name, wanted[0])) in wanted]
    return entries


def _text(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _read(out: Path, entry_list: list[Entry], replicates: range | None) -> Results:
    entries = {entry.key: entry for entry in entry_list}
    by_folder = defaultdict(list)
    for entry in entries.values():
        by_folder[entry.request.folder].append(entry)
    frames = [rows for group in by_folder.values() if (rows := read_entries(group, replicates)) is not None]
    if not frames:
        raise InputError(f"No replicate has finished yet in {out}. Repeat the run to resume it.")
    rows = pd.concat(frames, ignore_index=True)

    varied = varied_settings(dict.fromkeys(entry.case for entry in entries.values()))
    varied += _varied((entry.case.key, entry.options) for entry in entries.values())
    for name in varied:
        if name not in rows:
            by_series = {key: _cell(entry.settings.get(name)) for key, entry in entries.items()}
            rows[name] = rows["series"].map(by_series)
    return Results(out, entries, rows, varied)


def read_entries(entries: list[Entry], replicates: range | None) -> pd.DataFrame | None:
    """The rows of some series of one case, or None if there are none."""
    request = max((entry.request for entry in entries), key=lambda request: request.time)
    order = {entry.key: index for index, entry in enumerate(entries)}
    tables, damaged = [], []
    for shard in store.read_shards(request.folder):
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
            raise InputError(
                f"{shard.damage} To recompute it, run: {request.command} M={shard.replicates.stop}\n"
                f"To go on without it, delete its receipt, {shard.path.with_suffix('.json').name}."
            )
    if rows is None or rows.empty:
        return None

    rows = rows.assign(position=rows["series"].map(order)).sort_values(["position", "replicate"])
    failed = (rows["method"] == request.case.exclude_failed) & (rows["status"] != "ok")
    return rows.drop(columns="position").assign(
        level=request.case.settings["level"],
        truth=rows["estimand"].map(request.truth.values),
        excluded=rows["replicate"].isin(rows.loc[failed, "replicate"]),
        case=request.case.key,
    )


def varied_settings(cases: Iterable[Case]) -> list[str]:
    """The settings that differ between cases of one model and effect."""
    return _varied(((c.settings["model"], c.settings["effect"]), values.flatten(c.settings)) for c in cases)


def _varied(grouped_settings: Iterable[tuple[Any, Mapping[str, Any]]]) -> list[str]:
    seen = defaultdict(set)
    for group, settings in grouped_settings:
        for name, value in settings.items():
            seen[group, name].add(repr(value))
    return list(dict.fromkeys(name for (_, name), found in seen.items() if len(found) > 1))


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else value
