"""The error that users are meant to read."""

import difflib
from collections.abc import Iterable, Sequence

LISTED = 8


class InputError(ValueError):
    """Something the user can fix. The message names the cause and the fix; the command line exits with 2."""


def listing(items: Sequence[object], total: int | None = None) -> str:
    """The first few of some items, or of `total` items that begin with these."""
    more = (len(items) if total is None else total) - LISTED
    return ", ".join(map(str, items[:LISTED])) + (f" and {more} more" if more > 0 else "")


def unknown(kind: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name outside `choices`, with the nearest choice if there is one."""
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(value).lower(), by_lowercase, n=1)
    hint = f" Did you mean '{by_lowercase[nearest[0]]}'?" if nearest else ""
    return InputError(f"Unknown {kind} '{value}'.{hint} Valid choices: {', '.join(by_lowercase.values())}.")
