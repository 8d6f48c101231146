"""The error that users are meant to read, and helpers that word its messages."""

import difflib
from collections.abc import Iterable, Sequence

LISTED = 8  # the most items that a message names


class InputError(ValueError):
    """A problem that you can fix, such as a misspelt key, a missing column or data that cannot give an estimate.

    The message names the cause and says what to do. It is a subclass of `ValueError`. The command line prints the
    message without a traceback, and exits with status 2.
    """


def listing(items: Sequence[object], total: int | None = None, separator: str = ", ") -> str:
    """Join the first `LISTED` items with commas, and count the rest: "a, b, c, d, e, f, g, h and 4 more".

    If `items` is only the start of a longer list, `total` is that list's length. `items` then needs `LISTED` or more.
    """
    more = (len(items) if total is None else total) - LISTED
    return separator.join(map(str, items[:LISTED])) + (f" and {more} more" if more > 0 else "")


def unknown(kind: str, value: object, choices: Iterable[str]) -> InputError:
    """Return the error for a name that is not among `choices`, suggesting the nearest choice if one is close."""
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_lowercase, n=1)
    hint = f" Did you mean '{by_lowercase[nearest[0]]}'?" if nearest else ""
    return InputError(f"Unknown {kind} '{value}'.{hint} Valid choices: {', '.join(by_lowercase.values())}.")
