"""Which series a folder holds, which of them are current, and what tells them apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.base import values
from simstudy.base.errors import InputError, unknown
from simstudy.study import store
from simstudy.study.fingerprint import fingerprint, located, source_files
from simstudy.study.plan import Case, Series, digest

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
        part = self.series.component
        return values.flatten({"_target_": part.target, **part.options}, f"method.{self.series.method}.")


def stored_entries(out: Path, superseded: bool = False) -> list[Entry]:
    """A case or series is superseded once the same settings have been run with other code."""
    requests = [request for folder in sorted(out.glob("cases/*")) for request in store.read_requests(folder)]
    if not requests:
        raise InputError(f"No results are stored in {out}. Run a study first, or name its folder with out=.")
    requests.sort(key=lambda request: request.time)
    current_cases = {digest(request.case.settings): request.case.key for request in requests}.values()
    latest = {
        key if superseded else digest(request.case.key, series.identity): Entry(request, series)
        for request in requests
        if superseded or request.case.key in current_cases
        for series, key in request.case.keys.items()
    }
    return sorted(latest.values(), key=lambda e: [e.case.settings[name] for name in ("model", "effect", "N")])


def outdated(entries: Iterable[Entry]) -> list[str]:
    """The processes and methods whose code, where it can be found, is no longer what made these rows."""
    parts = {(p.target, p.folder, p.code) for entry in entries for p in (entry.case.process, entry.series.component)}
    modules = {(located(target).rpartition(".")[0], folder, code): target for target, folder, code in sorted(parts)}
    return [
        target
        for (module, folder, code), target in modules.items()
        if source_files(module, folder) and fingerprint(module, folder) != code
    ]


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
        entries = [
            entry
            for entry, one in zip(entries, settings, strict=True)
            if (name in one and _text(one[name]) in wanted)
            # One method's option does not filter the other methods.
            or (name.startswith("method.") and not name.startswith(f"method.{entry.series.method}."))
        ]
    return entries


def _text(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def varied_settings(cases: Iterable[Case]) -> list[str]:
    """The settings that differ between cases of one model and effect."""
    return _varied(((c.settings["model"], c.settings["effect"]), values.flatten(c.settings)) for c in cases)


def varied_options(entries: Iterable[Entry]) -> list[str]:
    """The options that differ between the series of one method in one case."""
    return _varied(((entry.case.key, entry.series.method), entry.options) for entry in entries)


def _varied(grouped_settings: Iterable[tuple[Any, Mapping[str, Any]]]) -> list[str]:
    groups = defaultdict(list)
    for group, settings in grouped_settings:
        groups[group].append(settings)
    varied = (
        name
        for members in groups.values()
        for name in dict.fromkeys(name for settings in members for name in settings)
        if len({repr(settings.get(name)) for settings in members}) > 1
    )
    return list(dict.fromkeys(varied))
