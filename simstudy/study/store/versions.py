"""Telling which stored cases, and which series, are versions of one another: the same settings with any code.

A parameter that is left out equals one that is given at its default. A default is part of the code, and older formats
did not store it, so all the versions are read with the defaults of the latest.
"""

from collections.abc import Iterable
from typing import Any

from simstudy.study.spec.parts import Series, canonical, digest, series_identity
from simstudy.study.spec.plan import Case


class Versions:
    """The keys that all versions of a case, or of a series within its case, share. `cases` has the latest last."""

    def __init__(self, cases: Iterable[Case]) -> None:
        self._defaults: dict[tuple[Any, ...], dict[str, Any]] = {}
        for case in cases:
            self._defaults[_name(case)] = case.process.defaults
            self._defaults |= {(*_name(case), series.method): series.component.defaults for series in case.series}

    def of_case(self, case: Case) -> str:
        parameters = self._defaults[_name(case)] | case.settings["process"]
        return digest(canonical(case.settings | {"process": parameters}))

    def of_series(self, case: Case, series: Series) -> str:
        defaults = self._defaults[*_name(case), series.method]
        options = {
            name: value
            for name, value in series.component.options.items()
            if name not in defaults or digest(canonical(value)) != digest(canonical(defaults[name]))
        }
        return digest(series_identity(series.labels, series.method, series.component, options))


def _name(case: Case) -> tuple[Any, ...]:
    return case.settings["model"], case.settings.get("effect"), case.settings["process"].get("_target_")
