"""Guessing whether a name in a method's result is a misspelt field, such as `se`, or target (estimand)."""

import functools
import re
from collections.abc import Iterable

# Other programs' names for the fields, in lower case and without punctuation.
LOOKS_LIKE = {
    "estimate": r"est|estimates?|coef|point",
    "se": r"b?se|std(err|error)|standarderror",
    "lower": r"(ci|conf)?(lo|low|lower)|l[bc]l?|lwr",
    "upper": r"(ci|conf)?(hi|high|upper)|u[bc]l?|upr",
    "p_value": r"p|pval(ue)?s?",
    "df": r"do?f|dfresid",
}
SHORTEST_WITH_A_TYPO = 4  # letters; shorter names are too often one letter apart


class MisspeltName(UserWarning):
    """A result was used, but one of its names may have been meant as a field or a target."""


@functools.cache
def field_meant(name: str) -> str | None:
    """Return the standard field of a result that this name probably stands for, or None."""
    for field, pattern in LOOKS_LIKE.items():
        if re.fullmatch(pattern, _normalised(name)) or _is_typo(_normalised(name), _normalised(field)):
            return field
    return None


class TargetNames(tuple[str, ...]):
    """Names of targets, in which a look-up takes no longer if there are more of them.

    A vector may have many thousands of targets, and each of them looks up names in every replicate.
    """

    @staticmethod
    def of(names: Iterable[str]) -> "TargetNames":
        return names if isinstance(names, TargetNames) else _shared(tuple(names))

    @functools.cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self)}

    @functools.cached_property
    def _meant(self) -> dict[str, str | None]:
        return {}

    @functools.cached_property
    def _by_shortening(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for position, target in enumerate(self):
            for shortening in _shortenings(_normalised(target)):
                positions.setdefault(shortening, []).append(position)
        return positions

    def meant(self, name: str) -> str | None:
        """Return the first target that this name probably stands for, or None."""
        if name not in self._meant:
            typed = _normalised(name)
            near = {position for short in _shortenings(typed) for position in self._by_shortening.get(short, ())}
            spellings = ((self[position], _normalised(self[position])) for position in sorted(near))
            alike = (target for target, right in spellings if typed == right or _is_typo(typed, right))
            self._meant[name] = next(alike, None) if typed else None
        return self._meant[name]


_shared = functools.lru_cache(maxsize=16)(TargetNames)  # so that what was looked up serves the next replicate too


def _shortenings(name: str) -> set[str]:
    """Return a name whole and without each letter in turn. Two names that differ by a typo share one of these."""
    return {name, *(name[:index] + name[index + 1 :] for index, letter in enumerate(name) if not letter.isdecimal())}


def _normalised(name: str) -> str:
    """Return a name in lower case and without punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def _is_typo(typed: str, right: str) -> bool:
    """Say whether `typed` is `right` with one letter added, dropped, changed, or swapped with the next.

    `right` must have at least `SHORTEST_WITH_A_TYPO` letters. The first letter and all digits must agree, so that beta2
    is not taken for beta1.
    """
    if (
        len(right) < SHORTEST_WITH_A_TYPO
        or typed[:1] != right[:1]
        or re.findall(r"\d", typed) != re.findall(r"\d", right)
    ):
        return False
    first_difference = next(
        (index for index, pair in enumerate(zip(typed, right, strict=False)) if pair[0] != pair[1]), None
    )
    if first_difference is None:  # one name is the start of the other
        return abs(len(typed) - len(right)) == 1
    rest, wanted = typed[first_difference:], right[first_difference:]
    return (
        wanted
        in (
            rest[1:],  # a letter was added
            wanted[0] + rest,  # dropped
            wanted[0] + rest[1:],  # changed
            rest[1::-1] + rest[2:],  # swapped with the next
        )
    )
