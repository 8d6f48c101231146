"""Dividing a method's result among the targets."""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.study.compute.answers import DOES_NOT_FIT, FIELDS, Unusable, fields_of
from simstudy.study.compute.vectors import Mismatch, Vector, Vectors, as_vector, matched


def by_target(result: Any, targets: Sequence[str], vectors: Vectors) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Return each target's own result and the fields common to all, or None if the result is not divided.

    A target whose part cannot be read gets an `Unusable` as its result.
    """
    if hasattr(result, "keys"):
        fields = dict(result)
        names = [name for name in (*targets, *vectors) if name in fields]
        if names and fields.keys().isdisjoint(FIELDS):
            results: dict[str, Any] = {}
            for name in dict.fromkeys(names):
                part = fields.pop(name)
                results |= _elements(part, name, vectors[name]) if name in vectors else {name: part}
            return results, fields
    return _of_an_unnamed_vector(result, targets, vectors)


def _of_an_unnamed_vector(
    result: Any, targets: Sequence[str], vectors: Vectors
) -> tuple[dict[str, Any], dict[str, Any]] | None:
    if isinstance(result, list) and not vectors:  # [estimate, se]
        return None
    try:
        fields = _vector_fields(result)
    except Unusable:
        return None
    lengths = {len(elements) for elements in vectors.values()}
    if (leading := _leading(fields, lengths)) is None:
        return None
    if len(leading.values) == 1 and leading.labels is None and 1 not in lengths:  # one number, as an array
        return None
    if not set(targets).isdisjoint(leading.labels or ()):
        return _elements(result, "", targets), {}
    if len(vectors) == 1:
        ((name, elements),) = vectors.items()
        return _elements(result, name, elements), {}
    if not vectors:
        return None
    refusal = Unusable(f"{DOES_NOT_FIT}there are several vectors. Return a dict by {' or '.join(vectors)}.")
    return dict.fromkeys(targets, refusal), {}


def _vector_fields(result: Any) -> dict[str, Any]:
    """Return the fields of a result, in which a bare vector holds the estimates."""
    vector = as_vector(result)
    return fields_of(result) if vector is None or set(vector.labels or ()) & set(FIELDS) else {"estimate": result}


def _leading(fields: Mapping[str, Any], lengths: set[int]) -> Vector | None:
    """Return the vector that says which elements there are: the first of the fields, or else of the own outcomes."""
    if standard := [name for name in FIELDS if name in fields]:
        return next(filter(None, (as_vector(fields[name]) for name in standard)), None)
    return next((one for one in map(as_vector, fields.values()) if one and len(one.values) in lengths), None)


def _elements(result: Any, name: str, targets: Sequence[str]) -> dict[str, Any]:
    """Return a result for each element of the vector `name`. A field that is one number goes to them all."""
    try:
        fields = _vector_fields(result)
        if not fields.keys().isdisjoint(targets):  # a dict by label
            return {target: fields[target] for target in targets if target in fields}
        if (leading := _leading(fields, {len(targets)})) is None:
            if len(targets) == 1:
                return {targets[0]: result}
            raise Mismatch(f"{name} has {len(targets)} elements. Return an array or a Series with one for each.")
        results = {target: dict(fields) for target in matched(leading, name, targets)}
        for field, value in fields.items():
            vector = as_vector(value)
            if vector is None or (field not in FIELDS and len(vector.values) != len(leading.values)):
                continue
            if len(vector.values) != len(leading.values):
                raise Mismatch(f"its {field} has {len(vector.values)} elements, not {len(leading.values)}.")
            own = matched(_in_the_order_of(leading, vector, field), name, targets)
            for target, of_target in results.items():
                of_target[field] = own[target]
        return results
    except Mismatch as reason:
        return dict.fromkeys(targets, Unusable(f"{DOES_NOT_FIT}{reason}"))
    except Unusable as reason:
        return dict.fromkeys(targets, reason)


def _in_the_order_of(leading: Vector, vector: Vector, field: str) -> Vector:
    """Line up two vectors of one result, such as the estimates and their SEs."""
    if leading.labels is None or vector.labels is None:
        return Vector(vector.values, leading.labels)
    by_label = dict(zip(vector.labels, vector.values, strict=True))
    if by_label.keys() != set(leading.labels):
        raise Mismatch(f"its {field} has other labels than its other fields. Give them all the same ones.")
    return Vector([by_label[label] for label in leading.labels], leading.labels)
