"""Which series a results folder holds, which of them are current, and which settings tell them apart.

A *case* is a process (the code that draws a data set) with one value of every setting, and a *series* is one method in
one scenario of a case. A series is *superseded* once it, or its case, has been run again with other code or data files;
until then it is *current*. All this is read from the *requests*, which record what each run asked for. A *domain* is a
kind of study.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.base import messages, values
from simstudy.base.errors import InputError, unknown
from simstudy.base.keys import Identity
from simstudy.study.code.labels import readable_label
from simstudy.study.code.objects import is_plain
from simstudy.study.spec.domain import Domain, Domains
from simstudy.study.spec.keys import CaseKeys
from simstudy.study.spec.parts import Series, canonical
from simstudy.study.spec.plan import Case
from simstudy.study.store.records import Request, UnreadableFolder, files_in, read_requests
from simstudy.study.store.versions import CaseSpellings, current_keys, series_spellings

NAMES = ("model", "effect")  # the settings that name a case


@dataclass(frozen=True, eq=False)
class Entry:
    """A stored series, and the latest request for it."""

    request: Request
    series: Series

    @property
    def case(self) -> Case:
        return self.request.case

    @property
    def key(self) -> str:
        return self.series.key

    @property
    def truth(self) -> tuple[float, float]:
        """The true value (NaN if none is stored) and its Monte Carlo SE, from the latest run of this series."""
        truth = self.request.truth
        target = self.series.labels["estimand"]
        return truth.values.get(target, math.nan), truth.mcse.get(target, 0.0)

    @property
    def needs_python(self) -> bool:
        """Whether the series depends on an object that was passed from Python."""
        method = self.series.component
        return bool(self.case.objects or method.objects) or self.case.process.live or method.live

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """All that describes the series, by column name: the case's settings and key, the scenario and the method."""
        labels = self.series.labels | {"method": self.series.method}
        return case_settings(self.case) | labels | self.options | {"case": self.case.key}

    @functools.cached_property
    def options(self) -> dict[str, Any]:
        """The method's options and `_target_` (the name of its code), by dotted key, as in method.NAME.OPTION."""
        component = self.series.component
        options = {"_target_": component.target, **component.defaults, **component.options}
        return values.flatten(options, f"method.{self.series.method}.")


@functools.lru_cache(maxsize=4096)
def case_settings(case: Case) -> dict[str, Any]:
    """Return a case's settings by column name, with the process's defaults and those in `_optional_defaults`."""
    parameters = case.process.defaults | case.settings["process"]
    settings = _optional_defaults(case.domain) | values.flatten(case.settings | {"process": parameters})
    return {_column_name(case, name): value for name, value in settings.items() if name != "streams"}


def _column_name(case: Case, setting: str) -> str:
    return setting.removeprefix("process.") if case.domain.has_bare_parameters else setting


@functools.cache
def _optional_defaults(domain: Domain) -> dict[str, Any]:
    """Return the defaults of the keys that a domain adds and that are stored only if they differ from the default."""
    added = {name: key for name, key in domain.keys.items() if name not in CaseKeys.declared()}
    return {name: key.default for name, key in added.items() if key.identity is Identity.UNLESS_DEFAULT}


class Catalogue(NamedTuple):
    """The series and requests that a results folder holds."""

    current: list[Entry]
    everything: list[Entry]  # the current series and the superseded ones
    requests: list[Request]  # the latest last


def read_catalogue(out: Path, domains: Domains) -> Catalogue:
    """Read every request in a results folder, and work out which series are current."""
    requests = [request for folder in files_in(out / "cases", "*") for request in _requests_in(folder, domains)]
    if not requests:
        raise InputError(f"No results are stored in {out}. Run a study first, or name its folder with out=.")
    requests.sort(key=lambda request: request.time)
    entries = [Entry(request, series) for request in requests for series in request.case.series]
    everything = {entry.key: entry for entry in entries}  # a later request replaces an earlier one
    cases = [request.case for request in requests]
    current_cases = set(current_keys(cases, CaseSpellings(requests), lambda case: case.key))
    current = current_keys(
        [entry for entry in entries if entry.case.key in current_cases],
        lambda entry: ((entry.case.key, spelling) for spelling in series_spellings(entry.series)),
        lambda entry: entry.key,
    )
    return Catalogue(_in_order(everything[key] for key in current), _in_order(everything.values()), requests)


def _requests_in(folder: Path, domains: Domains) -> list[Request]:
    """Read the requests in a case's folder, with a note if the case must be left out."""
    try:
        requests = list(read_requests(folder, domains))
    except UnreadableFolder as error:
        messages.note(f"A case is left out. {error}")
        return []
    if not requests and files_in(folder, "*.parquet"):
        messages.note(f"A case is left out. {folder} has rows but no request. Repeat the run that stored them.")
    return requests


def _in_order(entries: Iterable[Entry]) -> list[Entry]:
    """Sort entries by model, effect and N."""

    def sort_key(entry: Entry) -> list[Any]:
        settings = entry.case.settings
        return [*(settings.get(name, "") for name in NAMES), settings["N"]]

    return sorted(entries, key=sort_key)


def select(entries: list[Entry], filters: Mapping[str, Any]) -> list[Entry]:
    """Return the entries whose settings match all the filters, and refuse a key or value that none of them has.

    A filter maps a setting to one value or several, which are compared as text. A filter on one method's option keeps
    all the entries of the other methods.
    """
    for key, value in values.flatten(filters).items():
        name = _setting_name(key, entries)
        present = {_as_text(entry.settings[name]): None for entry in entries if name in entry.settings}
        if not present:
            raise unknown("key", key, ["out", "M", "methods", *_filter_names(entries[0])])
        value = _with_labels(value, present)
        is_label = name in (*NAMES, "method", "case", *entries[0].series.labels)
        if _as_text(value) in present:
            parsed = [value]
        elif is_label:
            parsed = values.names(value)
        else:
            parsed = values.parse(value)
            parsed = [text for text in present if _is_the_sequence(text, parsed)] or parsed
        wanted = [_as_text(item) for item in (parsed if isinstance(parsed, list) else [parsed])]
        if name == "estimand":
            wanted = _expand_vectors(wanted, entries, present)
        wanted = [text if text in present else values.choice(f"stored {key}", [text], present) for text in wanted]
        entries = [
            entry
            for entry in entries
            if (name in entry.settings and _as_text(entry.settings[name]) in wanted)
            # One method's option does not filter the other methods.
            or (name.startswith("method.") and not name.startswith(f"method.{entry.series.method}."))
        ]
    if not entries:
        raise InputError("A filter is empty. Give it a value, or leave it out.")
    return entries


def _is_the_sequence(stored: str, wanted: Any) -> bool:
    """Say whether the text of a stored value is that of a list or a tuple with the `wanted` items."""
    return stored.startswith(("[", "(")) and isinstance(wanted, list) and values.parse(f"[{stored[1:-1]}]") == wanted


def _setting_name(key: str, entries: list[Entry]) -> str:
    """Return the setting that a filter's key means. process.NAME may also be written as parameters.NAME or NAME."""
    name = "method" if key == "methods" else key.replace("parameters.", "process.", 1)
    is_setting = any(name in entry.settings for entry in entries)
    if not is_setting and any(f"process.{name}" in entry.settings for entry in entries):
        return f"process.{name}"
    return name


def _expand_vectors(names: list[str], entries: list[Entry], present: Collection[str]) -> list[str]:
    """Replace each name of a vector, such as beta, with those of its elements, such as beta[0], that are `present`."""
    cases = {id(entry.case): entry.case for entry in entries}.values()
    targets = []
    for name in names:
        elements = [element for case in cases for element in case.vectors.get(name, ()) if element in present]
        targets += elements or [name]
    return targets


def _with_labels(value: Any, present: Collection[str]) -> Any:
    """Put the stored label in place of an object that a filter gives, such as a distribution."""
    if isinstance(value, list):
        return [_with_labels(item, present) for item in value]
    if is_plain(value):
        return value
    label = readable_label(value)
    return label if label in present else value


def _filter_names(entry: Entry) -> list[str]:
    """List the settings to suggest as filters in an error message."""
    return [key for key in entry.settings if "." not in key or key in _shown_parameters(entry.case)]


def _as_text(value: Any) -> str:
    return str(canonical(value))


def _shown_parameters(case: Case) -> list[str]:
    """List the columns of the process's parameters, or none if the domain shows a parameter only when it varies."""
    are_shown = case.domain.section is None or case.domain.has_bare_parameters
    return [_column_name(case, f"process.{name}") for name in values.flatten(case.process.options) if are_shown]


def varied_settings(cases: Iterable[Case]) -> list[str]:
    """List the settings that differ between cases of one model and effect."""
    return _varied((tuple(case.settings.get(name) for name in NAMES), case_settings(case)) for case in cases)


def shown_settings(cases: list[Case]) -> list[str]:
    """List the settings that get a column.

    These are the process's parameters (in a general study or a plasmode, which resamples a real file), the settings
    that differ between cases of one model and effect, and a domain's optional keys that are not at their defaults.
    """
    optional = (name for case in cases for name in _optional_defaults(case.domain) if name in case.settings)
    parameters = (name for case in cases for name in _shown_parameters(case))
    return list(dict.fromkeys([*parameters, *varied_settings(cases), *optional]))


def varied_options(entries: Iterable[Entry]) -> list[str]:
    """List the options that differ between the series of one method in one case."""
    return _varied(((entry.case.key, entry.series.method), entry.options) for entry in entries)


def _varied(grouped_settings: Iterable[tuple[Any, Mapping[str, Any]]]) -> list[str]:
    """List the names whose values differ within any group, given pairs of a group and one member's settings."""
    groups = defaultdict(list)
    for group, settings in grouped_settings:
        groups[group].append(settings)
    varied = (
        name
        for members in groups.values()
        for name in dict.fromkeys(name for settings in members for name in settings)
        if len({repr(canonical(settings.get(name))) for settings in members}) > 1
    )
    return list(dict.fromkeys(varied))
