"""What a summary says beside its numbers, and in which order.

A *remark* is a warning, which asks the user to act, or a note, which only says what was done. One cause gets one
remark, however many methods and scenarios meet it.
"""

import enum
import re
import textwrap
from collections.abc import Iterable
from typing import Any, NamedTuple

from simstudy.base.errors import listing

LONGEST_MESSAGE = 300
NUMBER_PATTERN = r"-?\b\d+([.,]\d+)*(e[+-]?\d+)?\b"  # not the digits within a name, as in X1


class Gravity(enum.IntEnum):
    """How much a remark matters. The gravest sorts first."""

    MISLEADING = enum.auto()  # the numbers may not be what they are taken for
    LEFT_OUT = enum.auto()  # they rest on only some of the replicates
    CAUTION = enum.auto()  # a method doubted its own answers
    NOTE = enum.auto()
    NEXT_STEP = enum.auto()  # a command to copy, which comes last


class Remark(NamedTuple):
    gravity: Gravity
    text: str


def gravest_first(remarks: Iterable[Remark]) -> list[str]:
    """Return the distinct texts by their gravity, and otherwise in the order given."""
    return list(dict.fromkeys(remark.text for remark in sorted(remarks, key=lambda remark: remark.gravity)))


def cause_of(message: str) -> str:
    """Return a message without its numbers, which is what the messages of one cause have in common."""
    return re.sub(NUMBER_PATTERN, "#", message)


def quoted(message: Any) -> str:
    """Put a stored message on one line and shorten it if it is long. Anything but a string gives ""."""
    words = " ".join(message.split()) if isinstance(message, str) else ""
    return words if len(words) <= LONGEST_MESSAGE else textwrap.wrap(words, LONGEST_MESSAGE)[0] + " ..."


def named(methods: Iterable[str]) -> str:
    """List the distinct methods, with semicolons between them if their labels hold commas."""
    distinct = list(dict.fromkeys(methods))
    return listing(distinct, separator="; " if any("," in name for name in distinct) else ", ")
