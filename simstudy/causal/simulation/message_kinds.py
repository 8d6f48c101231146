"""The kinds of warning and note that the built-in methods store, told apart by how their texts start.

A row's `message` joins all of its method's texts, and the stored rows of every version have only that. A summary
splits it here, to report each kind once.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

ARM = "(?:treated|control)"
WARNINGS = (
    "The outcome is the same in every row",
    "The outcome occurs in",
    "There are few clusters",
    "A few large (?:survey weights|clusters) carry",
    f"The {ARM} arm is small",
    r"[\d.]+% of the target population has nobody",
    f"Some or all {ARM} rows get a fitted mean",
    "The scores are miscalibrated",
    "The scores look reversed",
    r"The learner gives \d+ rows",
    r"\w+_learner cannot adjust",
    r"\w+_learner warned",
    "A (?:row|cluster) has a leverage of 1",
    "An outcome model lost a column",
    "Do not trust this interval",
    "The interval is too short: the IQR",
    "The interval is too short, because this level",
)
NOTES = {  # these only say what was done, and a summary says it in these words
    r"\d+ of \d+ propensity scores were bounded": "TMLE bounded some propensity scores",
    f"The {ARM} arm is too small for the spline": "An arm was too small for the spline, and got the mean of dr,",
    "The scores vary no more than chance": "The spline was left out, as the scores varied no more than by chance,",
}
_STARTS = [*WARNINGS, *NOTES]
_ANY_START = re.compile(r"(?:^|(?<= ))(?:" + "|".join(f"({start})" for start in _STARTS) + ")")


class Piece(NamedTuple):
    """One warning or note within a message."""

    text: str
    kind: str | None  # the pattern of its start; None for a text that no built-in method gives


def pieces(message: str) -> Iterator[Piece]:
    """Split a stored message into its warnings and notes."""
    kind, start = None, 0
    for match in _ANY_START.finditer(message):
        if match.start() > start:
            yield Piece(message[start : match.start()].strip(), kind)
        kind, start = _STARTS[(match.lastindex or 1) - 1], match.start()
    yield Piece(message[start:].strip(), kind)
