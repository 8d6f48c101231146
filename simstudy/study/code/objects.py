"""The functions and other objects that a caller passes from Python.

A study's plan is stored as JSON, so it holds only a readable *label* and a fingerprint for each object. This module
keeps the objects themselves, and finds them again by fingerprint.
"""

import uuid
from typing import Any

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.study.code import payload
from simstudy.study.code.identity import ObjectHasher
from simstudy.study.code.labels import readable_label
from simstudy.study.spec.parts import Component, digest
from simstudy.study.spec.plan import Case
from simstudy.study.spec.tree import merged

UNMATCHED = "-"  # starts the random fingerprint that an object gets in each run if it cannot be compared

# Every object that this interpreter has been passed, by fingerprint, so that `replay` can run a replicate again.
passed: dict[str, Any] = {}


def lookup(code: str, what: str) -> Any:
    """Return the passed object that has this fingerprint. `what` names it in the error if it is not here."""
    if code not in passed:
        raise InputError(
            f"{what} was passed from Python in another session, and is not stored. In Python, call "
            "simstudy.replay(replicate, ...) with the keys that simstudy.run was given. For a plasmode, call "
            "simstudy.plasmode and then simstudy.replay."
        )
    return passed[code]


def repacked(by_code: dict[str, Any]) -> bytes:
    """Pickle objects for a worker as they are now, but under the fingerprints that they had when they were passed."""
    return payload.pack(by_code, [ObjectHasher(value) for value in by_code.values()]) if by_code else b""


def changed_since(component: Component) -> list[str]:
    """Name the variables that a passed component reads, such as globals, that changed after its fingerprint.

    The result is ["object"] if the change is in none of its variables. It is empty for a component that is not live
    or cannot be compared.
    """
    if not component.live or component.code.startswith(UNMATCHED):
        return []
    now = ObjectHasher(passed[component.code])
    if now.code == component.code:
        return []
    return [name for name, code in now.reads.items() if component.reads.get(name) != code] or ["object"]


def real_settings(case: Case) -> dict[str, Any]:
    """Return a copy of a case's settings with the passed objects in place of their labels."""
    settings = merged(case.settings)
    for key, code in case.objects.items():
        section, _, name = key.rpartition(".")
        (settings[section] if section else settings)[name] = lookup(code, key)
    return settings


def real_options(method: Component) -> dict[str, Any]:
    """Return the passed objects that a method's options hold only as labels, by option."""
    return {name: lookup(code, f"The option {name}") for name, code in method.objects.items()}


class PassedObjects:
    """The objects that were passed to one study, with their fingerprints and labels."""

    def __init__(self) -> None:
        self.codes: dict[int, str] = {}  # each object's fingerprint, by id()
        self._objects: list[Any] = []  # kept, so that their ids are not reused
        self.hashers: dict[str, ObjectHasher] = {}  # by fingerprint
        self._all_hashers: list[ObjectHasher] = []  # one for each object, since equal objects may be in two modules
        self._labels: dict[tuple[str, str], str] = {}  # by (setting, label): the fingerprint that had that label first

    def code(self, value: Any, what: str) -> str:
        """Register an object and return its fingerprint. `what` names the object in any note about it."""
        if id(value) not in self.codes:
            hasher = ObjectHasher(value)
            if hasher.obstacle:
                messages.note(f"Stored rows cannot be matched to {what}, so they are recomputed: {hasher.obstacle}.")
            if hasher.has_generator:
                messages.note(
                    f"{what[0].upper()}{what[1:]} holds a random generator of its own. Draws from that repeat in "
                    "every worker and on resuming: draw from `rng` instead."
                )
            code = f"{UNMATCHED}{uuid.uuid4().hex[:16]}" if hasher.obstacle else hasher.code
            # `in_formulas` describes the globals that the code names only inside a formula's text.
            if self.hashers.get(code, hasher).in_formulas != hasher.in_formulas:  # the same code in another module
                code = digest(code, hasher.in_formulas)
            self.codes[id(value)] = code
            passed[code] = value
            self._objects.append(value)
            self._all_hashers.append(hasher)
            self.hashers[code] = hasher
        return self.codes[id(value)]

    def labelled_settings(self, settings: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
        """Return a case's settings with a label for each object, and those objects' fingerprints by dotted key."""
        parameters, parameter_codes = self.labelled_options(settings["process"])
        settings, codes = self.labelled_options(settings | {"process": parameters})
        return settings, {f"process.{name}": code for name, code in parameter_codes.items()} | codes

    def labelled_options(self, options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the options with a label for each value that JSON cannot hold, and those values' fingerprints."""
        codes = {
            name: self.code(value, f"the value of {name}") for name, value in options.items() if not is_plain(value)
        }
        labels = {name: self._label(name, options[name], code) for name, code in codes.items()}
        return options | labels, codes

    def _label(self, name: str, value: Any, code: str) -> str:
        """Return an object's label, with the start of its fingerprint if another value of `name` has that label."""
        text = readable_label(value) or f"{type(value).__name__} {code[:6]}"
        return text if self._labels.setdefault((name, text), code) == code else f"{text} {code[:6]}"

    def packed(self) -> bytes:
        """Pickle all the objects for a worker, or raise `payload.Unsendable`."""
        if not self._objects:
            return b""
        return payload.pack({self.codes[id(value)]: value for value in self._objects}, self._all_hashers)


def is_plain(value: Any) -> bool:
    """Return whether JSON can hold a value and give it back with the same types."""
    if type(value) is dict:
        return all(type(key) is str and is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(is_plain, value))
    return value is None or type(value) in (bool, int, float, str)
