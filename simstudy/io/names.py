"""Finds the column that a typed name means."""

import difflib
import re
import unicodedata

from simstudy.base.errors import InputError
from simstudy.io.cells import tidy

MOST_NAMES_LISTED = 30


def _loose(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[\s._]+", " ", "".join(letters).casefold()).strip()


def find_name(name: str, names: list[str]) -> str:
    name = tidy(name)
    if name in names:
        return name
    alike = [candidate for candidate in names if _loose(candidate) == _loose(name)]
    if len(alike) == 1:
        return alike[0]
    if alike:
        options = " or ".join(f"'{candidate}'" for candidate in alike)
        raise InputError(f"Column name '{name}' could mean {options}. Spell it as the data does.")
    by_loose_name = {_loose(candidate): candidate for candidate in names}
    nearest = difflib.get_close_matches(_loose(name), by_loose_name, n=1, cutoff=0.5)
    hint = f" Did you mean '{by_loose_name[nearest[0]]}'?" if nearest else ""
    more = f" and {len(names) - MOST_NAMES_LISTED} more" if len(names) > MOST_NAMES_LISTED else ""
    listed = ", ".join(names[:MOST_NAMES_LISTED])
    raise InputError(f"The data has no column '{name}'.{hint} Its columns: {listed}{more}.")
