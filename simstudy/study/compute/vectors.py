"""Vector targets: an array or a Series of true values is one target for each element."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from simstudy.base.errors import InputError, listing

UNNAMED_TARGET = "theta"
Vectors = Mapping[str, Sequence[str]]  # for each vector's name, the targets of its elements in their order


class Vector(NamedTuple):
    values: list[Any]
    labels: list[str] | None  # those of a Series, unless they only count from 0


class ByTarget(dict[str, Any]):
    """A value for each target, with a record of which targets are the elements of a vector."""

    vectors: Vectors = MappingProxyType({})


class Mismatch(Exception):
    """A method's vector does not fit the targets. The message says how."""


def as_vector(value: Any) -> Vector | None:
    """Read an array, a Series or a list of numbers. A matrix counts only if it is one row or one column."""
    if isinstance(value, list | range):
        is_flat = all(isinstance(item, float | int | np.number | np.bool_) for item in value)
        return Vector(list(value), None) if is_flat else None
    if not hasattr(value, "tolist") or not (shape := getattr(value, "shape", ())) or np.prod(shape) != max(shape):
        return None
    values = np.ma.filled(value.astype(float), np.nan) if np.ma.is_masked(value) else np.asarray(value)
    labels = [str(label) for label in value.index.tolist()] if hasattr(value, "index") else None
    return Vector(values.ravel().tolist(), None if labels == list(map(str, range(max(shape)))) else labels)


def flattened(by_name: Mapping[str, Any], reserved: Collection[str] = ()) -> ByTarget:
    """Give each element of a vector its own target: its label, or NAME[0] if it has none.

    Labels that something else has too, or that are `reserved`, become NAME[LABEL].
    """
    vectors = {name: vector for name, value in by_name.items() if (vector := as_vector(value)) is not None}
    uses = Counter([*by_name, *reserved, *(label for vector in vectors.values() for label in vector.labels or ())])
    flat, elements = ByTarget(), {}
    for name, value in by_name.items():
        if name not in vectors:
            flat[name] = value
            continue
        values, labels = vectors[name]
        if not values or (labels and len(set(labels)) < len(labels)):
            raise InputError(f"The vector {name} is empty or repeats a label. Give each element a label of its own.")
        are_free = labels is not None and all(uses[label] == 1 for label in labels)
        elements[name] = labels if labels and are_free else [f"{name}[{at}]" for at in labels or range(len(values))]
        flat.update(zip(elements[name], values, strict=True))
    flat.vectors = elements
    return flat


def matched(vector: Vector, name: str, targets: Sequence[str]) -> dict[str, Any]:
    """Give a method's values to the targets of the vector `name`: by label if both have labels, else by position."""
    values, labels = vector
    is_numbered = targets[0] == f"{name}[0]"
    if labels is not None and (not is_numbered or all(label.isdecimal() for label in labels)):
        known = set(targets)
        own = [label if label in known else f"{name}[{label}]" for label in labels]
        found = {target: value for target, value in zip(own, values, strict=True) if target in known}
        if len(set(own)) < len(own) or not found or (is_numbered and len(found) < len(own)):
            raise Mismatch(f"its labels are {listing(labels)}, and the targets {listing(targets)}. Make them agree.")
        return found
    if len(values) != len(targets):
        raise Mismatch(f"it has {len(values)} elements, and {name} has {len(targets)}. Return one for each.")
    return dict(zip(targets, values, strict=True))
