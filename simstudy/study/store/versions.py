"""Telling which stored cases, and which series, are versions of one another: the same settings with any code.

Each has two spellings: its settings as they were given, and with the defaults of its own code filled in. Two are
versions if they share either. So a parameter that is left out equals one that is given at its default, and a study that
is run again after its default was edited replaces its earlier rows.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from simstudy.study.spec.parts import Series, canonical, digest, series_identity
from simstudy.study.spec.plan import Case
from simstudy.study.store.records import Request

FIRST_FORMAT_WITH_DEFAULTS = 4
Spellings = tuple[str, str]  # digests of the settings as given, and as filled in
Item = TypeVar("Item")


class CaseSpellings:
    """Gives the spellings of the cases of these requests, the latest last, and of the `new` cases that follow them.

    A case whose format did not store defaults borrows those of the first later case of its process.
    """

    def __init__(self, requests: Sequence[Request], new: Iterable[Case] = ()) -> None:
        self._old = {request.case for request in requests if request.format < FIRST_FORMAT_WITH_DEFAULTS}
        later = [*(request.case for request in requests if request.case not in self._old), *new]
        self._defaults = {_process_name(case): case.process.defaults for case in reversed(later)}

    def __call__(self, case: Case) -> Spellings:
        defaults = self._defaults.get(_process_name(case), {}) if case in self._old else case.process.defaults
        given = digest(canonical(case.settings))
        filled = case.settings | {"process": defaults | case.settings["process"]}
        return given, digest(canonical(filled)) if defaults else given


def _process_name(case: Case) -> tuple[Any, ...]:
    return case.settings["model"], case.settings.get("effect"), case.settings["process"].get("_target_")


def series_spellings(series: Series) -> Spellings:
    """Return the spellings of a series within its case."""
    method = series.component
    given = digest(series_identity(series.labels, series.method, method, method.options))
    if not method.defaults:
        return given, given
    changed = {
        name: value
        for name, value in method.options.items()
        if name not in method.defaults or digest(canonical(value)) != digest(canonical(method.defaults[name]))
    }
    return given, digest(series_identity(series.labels, series.method, method, method.defaults | changed))


def current_keys(
    items: Sequence[Item], spellings: Callable[[Item], Iterable[Any]], key: Callable[[Item], str]
) -> list[str]:
    """List the keys of the items that no later version has replaced, in the order in which each first had a version."""
    spelt = [(key(item), list(spellings(item))) for item in items]
    latest = {spelling: own_key for own_key, own in spelt for spelling in own}
    standing = {own_key for own_key, own in spelt if all(latest[spelling] == own_key for spelling in own)}
    return [own_key for own_key in dict.fromkeys(latest.values()) if own_key in standing]
