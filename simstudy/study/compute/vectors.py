"""Vectors of targets. A target is a quantity with a true value, and each element of a true vector is one target."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.errors import InputError, listing

UNNAMED_TARGET = "theta"  # the name of a target that the user has not named
Vectors = Mapping[str, Sequence[str]]  # for each vector's name, the targets of its elements in their order


class Vector(NamedTuple):
    """The elements of an array, a Series or a list, with their labels if they have any."""

    values: list[Any]
    labels: list[str] | None  # those of a Series, unless they only count from 0


class ByTarget(dict[str, Any]):
    """A value for each target, with a record of which targets are the elements of a vector."""

    vectors: Vectors = MappingProxyType({})


class VectorMismatch(Exception):
    """A method's vector does not fit the targets, in the way that the message says."""


def as_vector(value: Any) -> Vector | None:
    """Return an array, a Series or a list of numbers as a `Vector`, and None for any other value.

    A matrix counts only if it is one row or one column.
    """
    if isinstance(value, list | range):
        is_flat = all(isinstance(item, float | int | np.number | np.bool_) for item in value)
        return Vector(list(value), None) if is_flat else None
    shape = getattr(value, "shape", ()) if hasattr(value, "tolist") else ()
    if not shape or np.prod(shape) != max(shape):
        return None
    values = np.ma.filled(value.astype(float), np.nan) if np.ma.is_masked(value) else np.asarray(value)
    labels = [str(label) for label in value.index.tolist()] if hasattr(value, "index") else None
    return Vector(values.ravel().tolist(), None if labels == list(map(str, range(max(shape)))) else labels)


def as_texts(value: Any) -> list[str] | None:
    """Return the elements of an array, a Series, a list or a tuple that holds only text, and else None."""
    if not isinstance(value, list | tuple) and getattr(value, "ndim", 0) != 1:
        return None
    return [str(item) for item in value] if len(value) and all(isinstance(item, str) for item in value) else None


def flattened(by_name: Mapping[str, Any], reserved: Collection[str] = ()) -> ByTarget:
    """Return the values by target, with each element of a vector as a separate target.

    The elements of a vector beta are named by their labels, or beta[0], beta[1] and so on if they have none. If any of
    its labels is `reserved`, or is also another name or label, they are all named beta[LABEL].
    """
    vectors = {name: vector for name, value in by_name.items() if (vector := as_vector(value)) is not None}
    uses = Counter([*by_name, *reserved, *(label for vector in vectors.values() for label in vector.labels or ())])
    flat = ByTarget()
    elements = {}
    for name, value in by_name.items():
        if name not in vectors:
            flat[name] = value
            continue
        values, labels = vectors[name]
        if not values or (labels and len(set(labels)) < len(labels)):
            raise InputError(f"The vector {name} is empty or repeats a label. Give each element a label of its own.")
        are_unique = labels is not None and all(uses[label] == 1 for label in labels)
        elements[name] = (
            labels if labels and are_unique else [f"{name}[{index}]" for index in labels or range(len(values))]
        )
        flat.update(zip(elements[name], values, strict=True))
    flat.vectors = elements
    return flat


def match_to_targets(vector: Vector, name: str, targets: Sequence[str]) -> dict[str, Any]:
    """Match a method's `vector` to `targets`, the elements of the true vector `name`, and return its values by target.

    They are matched by label if both have labels, and some targets may then be left out. Labels that are all whole
    numbers also match numbered targets, as 2 matches beta[2]. Anything else is matched by position.
    """
    values, labels = vector
    is_numbered = targets[0] == f"{name}[0]"
    known = set(targets)
    if labels is not None and (not is_numbered or all(label.isdecimal() or label in known for label in labels)):
        labelled_targets = [label if label in known else f"{name}[{label}]" for label in labels]
        by_target = {target: value for target, value in zip(labelled_targets, values, strict=True) if target in known}
        if (
            len(set(labelled_targets)) < len(labelled_targets)
            or not by_target
            or (is_numbered and len(by_target) < len(labelled_targets))
        ):
            raise VectorMismatch(
                f"its labels are {listing(labels)}, and the targets {listing(targets)}. Make them agree."
            )
        return by_target
    if len(values) != len(targets):
        raise VectorMismatch(f"it has {len(values)} elements, and {name} has {len(targets)}. Return one for each.")
    return dict(zip(targets, values, strict=True))
