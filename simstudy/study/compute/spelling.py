"""Telling a misspelt field or target from a number of a method's own."""

import functools
import re

# Other programs' names for the fields, in lower case and without punctuation.
LOOKS_LIKE = {
    "estimate": r"est|estimates?|coef|point",
    "se": r"b?se|std(err|error)|standarderror",
    "lower": r"(ci|conf)?(lo|low|lower)|l[bc]l?|lwr",
    "upper": r"(ci|conf)?(hi|high|upper)|u[bc]l?|upr",
    "p_value": r"p|pval(ue)?s?",
    "df": r"do?f|dfresid",
}
SHORTEST_WITH_A_SLIP = 4  # letters; shorter names are too often one letter apart


class MisspeltName(UserWarning):
    """A result was used, but one of its names may have been meant as a field or a target."""


@functools.cache
def field_meant(name: str) -> str | None:
    """Return the field of a result that this name probably stands for."""
    for field, pattern in LOOKS_LIKE.items():
        if re.fullmatch(pattern, _bare(name)) or _is_slip(_bare(name), _bare(field)):
            return field
    return None


@functools.cache
def target_meant(name: str, targets: tuple[str, ...]) -> str | None:
    """Return the target that this name probably stands for."""
    bare = _bare(name)
    return next((one for one in targets if bare and (bare == _bare(one) or _is_slip(bare, _bare(one)))), None)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _is_slip(typed: str, right: str) -> bool:
    """Say whether one letter, not the first, was added, dropped, changed, or swapped with the next."""
    if (
        len(right) < SHORTEST_WITH_A_SLIP
        or typed[:1] != right[:1]
        or re.findall(r"\d", typed) != re.findall(r"\d", right)
    ):
        return False
    at = next((index for index, pair in enumerate(zip(typed, right, strict=False)) if pair[0] != pair[1]), None)
    if at is None:
        return abs(len(typed) - len(right)) == 1
    rest, wanted = typed[at:], right[at:]
    return wanted in (rest[1:], wanted[0] + rest, wanted[0] + rest[1:], rest[1::-1] + rest[2:])
