"""The keys that say how replicates are summarised. None of them changes a stored row.

A *measure* is one number that summarises a method over the replicates, such as its bias or coverage.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.keys import Keys, defaults, key, one_of, or_null

MEAN = "_mean"  # ends the name of the mean of a further number that a method returns, as in loss_mean
DIFFERENCE = "_difference"  # ends the name of a measure's difference from that of the reference method
ALTERNATIVES = TWO_SIDED, GREATER, LESS, EQUIVALENCE = "two-sided", "greater", "less", "equivalence"
MeasureFunction = Callable[[Any], float]  # takes a DataFrame of rows
# Maps each measure's name to its function, to `file.function`, or to None if simstudy defines the measure.
Measures = Mapping[str, MeasureFunction | str | None]


def _measures(key: str, value: Any) -> Measures:
    """Parse the key `measures`, and refuse two different measures of one name."""
    chosen: dict[str, MeasureFunction | str | None] = {}
    for name, function in _named_measures(value):
        if chosen.setdefault(name, function) != function:
            raise InputError(f'Two measures are both called {name}. Name them, as in {key}={{"a": f, "b": g}}.')
    if not chosen and not isinstance(value, Mapping):
        raise InputError(f"{key} is empty. Name a measure, such as power, or leave it out.")
    return chosen


def _named_measures(value: Any) -> Iterator[tuple[str, MeasureFunction | str | None]]:
    """Yield (name, function) for each measure in a dict, a function, a text of names, or a list of any of those."""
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
    """Parse one or more significance levels, dropping repeats."""
    parsed = values.parse(value)
    levels = parsed if isinstance(parsed, list) and parsed else [parsed]
    return tuple(dict.fromkeys(values.proportion(key, level, 0.05) for level in levels))


def _alternative(key: str, value: Any) -> str:
    """Parse an alternative hypothesis. R's two.sided is understood too."""
    return values.choice(key, TWO_SIDED if value in ("two.sided", "two_sided") else value, ALTERNATIVES)


def _margin(key: str, value: Any) -> float:
    try:
        return values.positive(key, value, 0.2)
    except InputError as error:
        raise InputError(f"{error} It is one distance from null_value, or for a ratio a factor.") from None


def _text(key: str, value: Any) -> str:
    return str(value)


@dataclass(frozen=True, eq=False)
class SummaryKeys(Keys):
    """What a summary measures, and over which rows. `simstudy.summarize` documents each key."""

    measures: Measures | None = key(None, _measures, sweeps=False)
    reference: str | None = key(None, _text, sweeps=False)
    alpha: tuple[float, ...] | None = key(None, or_null(_test_levels), sweeps=False)
    alternative: str = key(TWO_SIDED, _alternative, sweeps=False)
    margin: float | None = key(None, or_null(_margin), sweeps=False)
    pool: str | None = key(None, or_null(_text), sweeps=False)
    failures: str = key("each", one_of(("each", "common")), sweeps=False)
    warnings_as_failures: bool = key(False, values.boolean, sweeps=False)

    folder: Path = Path()  # in which a measure's file is looked for first

    def __post_init__(self) -> None:
        if self.alternative == EQUIVALENCE and self.margin is None:
            raise InputError("alternative=equivalence needs margin=, the largest difference that counts as none.")
        if self.alternative == TWO_SIDED and self.margin is not None:
            raise InputError(
                "margin needs an alternative: equivalence, or greater or less for non-inferiority. Add alternative=."
            )

    @classmethod
    def taken_from(cls, keys: dict[str, Any], folder: Path = Path()) -> "SummaryKeys":
        """Remove the summary's keys from `keys`, and return them checked.

        A key `measures.NAME=file.function` adds a measure called NAME.
        """
        given = {name: value for name in cls.declared() if (value := keys.pop(name, None)) is not None}
        named = {name.partition(".")[2]: keys.pop(name) for name in list(keys) if name.startswith("measures.")}
        if named:
            given["measures"] = [given.get("measures"), named]
        return replace(cls.parsed(defaults(cls.declared()) | given), folder=folder)

    def with_measures(self, names: Iterable[str]) -> "SummaryKeys":
        """Return these keys with more measures asked for by name."""
        asked = self.measures or {}
        return replace(self, measures={**asked, **{name: None for name in names if name not in asked}})

    def with_only(self, names: Collection[str]) -> "SummaryKeys":
        """Return these keys with the measures `names`, and without the other measures that those do not need.

        For example, `mae_difference` needs the user's function `mae`. Computing any other would waste time.
        """
        needed = {*names, *(name.removesuffix(DIFFERENCE) for name in names)}
        kept = {name: function for name, function in (self.measures or {}).items() if name in needed}
        return replace(self, measures=kept).with_measures(names)
