"""The keys that say how replicates are summarised. None of them changes a row."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.keys import Keys, defaults, key, one_of, or_null

MEAN, DIFFERENCE = "_mean", "_difference"  # the endings of the measures' names
MeasureFunction = Callable[[Any], float]  # of a DataFrame of rows
# By its name, each measure's function, or `file.function`, or None for one that simstudy defines.
Measures = Mapping[str, MeasureFunction | str | None]


def _measures(key: str, value: Any) -> Measures:
    chosen: dict[str, MeasureFunction | str | None] = {}
    for name, function in _named_measures(value):
        if chosen.setdefault(name, function) != function:
            raise InputError(f'Two measures are both called {name}. Name them, as in {key}={{"a": f, "b": g}}.')
    if not chosen and not isinstance(value, Mapping):
        raise InputError(f"{key} is empty. Name a measure, such as power, or leave it out.")
    return chosen


def _named_measures(value: Any) -> Iterator[tuple[str, MeasureFunction | str | None]]:
    if isinstance(value, Mapping):
        for name, function in value.items():
            if not (function is None or callable(function) or (isinstance(function, str) and "." in function)):
                raise InputError(f"The measure {name} must be a function of the rows, or file.function.")
            yield str(name), function
    elif callable(value):
        if not getattr(value, "__name__", "").isidentifier():
            raise InputError('A measure of your own needs a name, as in measures={"mae": function}.')
        yield value.__name__, value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from () if item is None else _named_measures(item)
    else:
        for name in values.names(value):
            is_function = "." in name and not name.endswith((MEAN, DIFFERENCE))
            yield (name.rpartition(".")[2], name) if is_function else (name, None)


def _test_levels(key: str, value: Any) -> tuple[float, ...]:
    listed = parsed if isinstance(parsed := values.parse(value), list) and parsed else [parsed]
    return tuple(dict.fromkeys(values.proportion(key, one, 0.05) for one in listed))


def _text(key: str, value: Any) -> str:
    return str(value)


@dataclass(frozen=True, eq=False)
class SummaryKeys(Keys):
    """What a summary measures, and over which rows. `simstudy.summarize` documents each key."""

    measures: Measures | None = key(None, _measures, sweeps=False)
    reference: str | None = key(None, _text, sweeps=False)
    alpha: tuple[float, ...] | None = key(None, or_null(_test_levels), sweeps=False)
    pool: str | None = key(None, or_null(_text), sweeps=False)
    failures: str = key("each", one_of(("each", "common")), sweeps=False)
    warnings_as_failures: bool = key(False, values.boolean, sweeps=False)

    folder: Path = Path()  # in which a measure's file is looked for first

    @classmethod
    def taken_from(cls, keys: dict[str, Any], folder: Path = Path()) -> "SummaryKeys":
        """Take these keys out of `keys`, and check them. `measures.NAME=file.function` names a measure."""
        given = {name: value for name in cls.declared() if (value := keys.pop(name, None)) is not None}
        if named := {name.partition(".")[2]: keys.pop(name) for name in list(keys) if name.startswith("measures.")}:
            given["measures"] = [given.get("measures"), named]
        return replace(cls.parsed(defaults(cls.declared()) | given), folder=folder)

    def with_measures(self, names: Iterable[str]) -> "SummaryKeys":
        """Return these keys with more measures asked for by name."""
        asked = self.measures or {}
        return replace(self, measures={**asked, **{name: None for name in names if name not in asked}})

    def with_only(self, names: Collection[str]) -> "SummaryKeys":
        """Return these keys with only the measures that `names` need, since another function would only take time."""
        needed = {*names, *(name.removesuffix(DIFFERENCE) for name in names)}
        kept = {name: function for name, function in (self.measures or {}).items() if name in needed}
        return replace(self, measures=kept).with_measures(names)
