"""Declaring the keys that users give. A key is a typed field of a dataclass, made by `key`."""

import copy
import dataclasses
import enum
import functools
from collections.abc import Callable, Collection, Mapping
from typing import Any, Self, TypeVar

from simstudy.base import values
from simstudy.base.errors import InputError

Value = TypeVar("Value")
Parser = Callable[[str, Any], Value]  # checks a value as it was typed; it gets the key's name for its messages


class Identity(enum.Enum):
    """When a key is stored among a case's settings, so that another value of it makes another case."""

    NEVER = enum.auto()  # it changes no row
    ALWAYS = enum.auto()
    UNLESS_DEFAULT = enum.auto()  # the choice for a new key, since the cases already stored then keep their identity
    IF_GIVEN = enum.auto()


@dataclasses.dataclass(frozen=True)
class Key:
    """All that the runner knows of one key."""

    default: Any
    parse: Parser[Any]
    sweeps: bool  # whether several values make several cases; if not, the parser gets them all
    identity: Identity
    changes_truth: bool  # if so, one given truth cannot serve a sweep of it
    gives: str | None  # what it provides, which no other key may then provide too

    def read(self, name: str, value: Any) -> Any:
        """Check a value. None stands for a default of None."""
        return None if value is None and self.default is None else self.parse(name, value)


def key(
    default: Value,
    parse: Parser[Value],
    *,
    sweeps: bool = True,
    identity: Identity = Identity.NEVER,
    changes_truth: bool = False,
    gives: str | None = None,
) -> Value:
    """Declare a field of a `Keys` class. `Key` explains the arguments."""
    declared = Key(default, parse, sweeps, identity, changes_truth, gives)
    return dataclasses.field(default_factory=lambda: copy.copy(default), metadata={Key: declared})


@dataclasses.dataclass(frozen=True, eq=False)
class Keys:
    """The checked values of some keys that belong together."""

    @classmethod
    @functools.cache
    def declared(cls) -> dict[str, Key]:
        return {field.name: field.metadata[Key] for field in dataclasses.fields(cls) if Key in field.metadata}

    @classmethod
    def parsed(cls, config: Mapping[str, Any]) -> Self:
        """Check these keys' values in a config."""
        checked = cls(**{name: one.read(name, config[name]) for name, one in cls.declared().items()})
        givers: dict[str, str] = {}
        for name in checked.in_use:
            if (part := cls.declared()[name].gives) and givers.setdefault(part, name) != name:
                raise InputError(f"{givers[part]} and {name} both give {part}. Leave one out.")
        return checked

    @property
    def in_use(self) -> dict[str, Any]:
        """The values that differ from their defaults."""
        return {name: value for name, one in self.declared().items() if (value := getattr(self, name)) != one.default}


def defaults(declared: Mapping[str, Key]) -> dict[str, Any]:
    return {name: one.default for name, one in declared.items()}


def identifying(declared: Mapping[str, Key], config: Mapping[str, Any], given: Collection[str]) -> dict[str, Any]:
    """Check the keys that can change a row, and return those that a case stores."""
    settings = {}
    for name, one in declared.items():
        if one.identity is Identity.NEVER or (one.identity is Identity.IF_GIVEN and name not in given):
            continue
        value = one.read(name, config[name])
        if one.identity is not Identity.UNLESS_DEFAULT or value != one.default:
            settings[name] = value
    return settings


def as_given(_: str, value: Any) -> Any:
    """Parse nothing: the key can only be checked together with others."""
    return value


def whole_number(least: int, most: float = float("inf")) -> Parser[int]:
    return functools.partial(values.whole_number, least=least, most=most)


def proportion(example: float) -> Parser[float]:
    return functools.partial(values.proportion, example=example)


def one_of(valid: Collection[str]) -> Parser[str]:
    return functools.partial(values.choice, valid=valid)


def some_of(valid: Collection[str]) -> Parser[tuple[str, ...]]:
    return lambda name, value: tuple(values.choices(name, value, valid))


def or_null(parse: Parser[Value]) -> Parser[Value | None]:
    """Let a parser take `null` too."""
    return lambda name, value: None if values.parse(value) is None else parse(name, value)
