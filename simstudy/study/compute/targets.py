"""Splitting what a user's method returns into one result for each target, a quantity with a true value.

A method may return a dict by target. Where the targets are the elements of a vector, it may also return arrays or
pandas Series, such as a vector of estimates and one of SEs. `vectors` lists those targets by the vector's name, as in
{"beta": ["beta[0]", "beta[1]"]}. A field is a named part of a result. The standard ones, such as `se`, are `FIELDS`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.study.compute.answers import DOES_NOT_FIT, FIELDS, UnusableResult, fields_of
from simstudy.study.compute.spelling import TargetNames
from simstudy.study.compute.vectors import Vector, VectorMismatch, Vectors, as_texts, as_vector, match_to_targets

# In a dict, only a field of such a name is sure to list the elements' labels, and not, say, a ranking of the targets.
LABEL_FIELDS = {"term", "name", "label", "target", "estimand", "parameter", "variable", "index"}


def by_target(result: Any, targets: Sequence[str], vectors: Vectors) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Return the results by target and the fields common to all, or None if `result` is not divided by target.

    For example, {"a": (1.0, 0.1), "steps": 7} gives {"a": (1.0, 0.1)} and {"steps": 7} if "a" is a target. A target
    that the method left out has no entry. Each element of a vector that cannot be split gets an `UnusableResult`.
    """
    if hasattr(result, "keys"):
        fields = dict(result)
        known = TargetNames.of(targets).positions
        names = [name for name in fields if name in known or name in vectors]
        if names and fields.keys().isdisjoint(FIELDS):
            results: dict[str, Any] = {}
            for name in sorted(names, key=vectors.__contains__):  # a vector overrides an element given beside it
                part = fields.pop(name)
                results |= _split_vector(part, name, vectors[name]) if name in vectors else {name: part}
            return results, fields
    return _split_unnamed_vector(result, targets, vectors)


def _split_unnamed_vector(
    result: Any, targets: Sequence[str], vectors: Vectors
) -> tuple[dict[str, Any], dict[str, Any]] | None:
    """Split a result that holds vectors without naming a target, or return None if it holds no such vectors.

    The labels of its vectors say which targets are meant. Failing that, `vectors` must have exactly one entry.
    """
    if isinstance(result, list) and not vectors:  # [estimate, se]
        return None
    try:
        fields = _vector_fields(result)
    except UnusableResult:
        return None
    lengths = {len(elements) for elements in vectors.values()}
    if (leading := _leading_vector(fields, lengths)) is None:
        return None
    if len(leading.values) == 1 and leading.labels is None and 1 not in lengths:  # one number, as an array
        return None
    if not set(targets).isdisjoint(_label_field(fields, leading, "", targets)[1] or ()):
        return _split_vector(result, "", targets), {}
    if len(vectors) == 1:
        ((name, elements),) = vectors.items()
        return _split_vector(result, name, elements), {}
    if not vectors:
        return None
    refusal = UnusableResult(f"{DOES_NOT_FIT}there are several vectors. Return a dict by {' or '.join(vectors)}.")
    return dict.fromkeys(targets, refusal), {}


def _vector_fields(result: Any) -> dict[str, Any]:
    """Return a result's fields by name. A bare vector is taken as the estimates, unless a label names a field."""
    vector = as_vector(result)
    return fields_of(result) if vector is None or set(vector.labels or ()) & set(FIELDS) else {"estimate": result}


def _leading_vector(fields: Mapping[str, Any], lengths: set[int]) -> Vector | None:
    """Return the vector whose length and labels say which elements a result has, or None.

    It is the first vector among the standard fields. In a result without standard fields, it is the first vector that
    has one of these `lengths`.
    """
    if standard := [name for name in FIELDS if name in fields]:
        return next(filter(None, (as_vector(fields[name]) for name in standard)), None)
    vectors = map(as_vector, fields.values())
    return next((vector for vector in vectors if vector and len(vector.values) in lengths), None)


def _split_vector(result: Any, name: str, targets: Sequence[str]) -> dict[str, Any]:
    """Split a result among `targets`, the elements of the vector `name`. A field that is one number goes to each."""
    try:
        fields = _vector_fields(result)
        if not fields.keys().isdisjoint(targets):  # a dict by label
            return {target: fields[target] for target in targets if target in fields}
        if (leading := _leading_vector(fields, {len(targets)})) is None:
            if len(targets) == 1:
                return {targets[0]: result}
            raise VectorMismatch(f"{name} has {len(targets)} elements. Return an array or a Series with one for each.")
        label_field, labels = _label_field(fields, leading, name, targets)
        labelled = Vector(leading.values, labels)
        order = list(match_to_targets(labelled, name, targets))
        if label_field is not None:
            is_sure = hasattr(result, "columns") or str(label_field).lower().removesuffix("s") in LABEL_FIELDS
            in_order = sorted(order, key=TargetNames.of(targets).positions.__getitem__)
            if not is_sure and (len(order) < len(leading.values) or order != in_order):
                raise VectorMismatch(
                    f"its {label_field} has the targets in another order, and its other fields have no labels. Return "
                    "each field as a Series, or the labels as `term`."
                )
            if as_vector(fields[label_field]) is None:
                del fields[label_field]  # a list of text cannot be stored, and need not be
        results = {target: dict(fields) for target in order}
        for field, value in fields.items():
            vector = as_vector(value)
            if vector is None or (field not in FIELDS and len(vector.values) != len(leading.values)):
                continue
            if len(vector.values) != len(leading.values):
                raise VectorMismatch(f"its {field} has {len(vector.values)} elements, not {len(leading.values)}.")
            lined_up = Vector(_in_the_order_of(leading, vector, field), labels)
            value_by_target = match_to_targets(lined_up, name, targets)
            for target, target_fields in results.items():
                target_fields[field] = value_by_target[target]
        return results
    except VectorMismatch as reason:
        return dict.fromkeys(targets, UnusableResult(f"{DOES_NOT_FIT}{reason}"))
    except UnusableResult as reason:
        return dict.fromkeys(targets, reason)


def _label_field(
    fields: Mapping[str, Any], leading: Vector, name: str, targets: Sequence[str]
) -> tuple[str | None, list[str] | None]:
    """Return the field that labels a result's elements, and those labels.

    The field is None if they are the labels of `leading` itself, or if there are none. Where `leading` names no target,
    another field may: by holding their names, as a table's column `term` does, or by its own labels.
    """

    def names_a_target(labels: list[str] | None) -> bool:
        if labels is None or len(set(labels)) != len(leading.values):
            return False
        spelt_out = (spelling for label in labels for spelling in (label, f"{name}[{label}]"))
        return not set(targets).isdisjoint(spelt_out)

    if not names_a_target(leading.labels):
        for field, value in fields.items():
            texts = as_texts(value)
            if names_a_target(texts) or _resembles_targets(texts, len(leading.values), targets):
                return field, texts
            if leading.labels is None and (vector := as_vector(value)) and names_a_target(vector.labels):
                return field, vector.labels
    return None, leading.labels


def _resembles_targets(texts: list[str] | None, length: int, targets: Sequence[str]) -> bool:
    """Say whether these are `length` distinct misspelt targets, which must be refused and not matched by position."""
    return bool(texts and len(set(texts)) == length and all(map(TargetNames.of(targets).meant, texts)))


def _in_the_order_of(leading: Vector, vector: Vector, field: str) -> list[Any]:
    """Return the values of `vector` in the order of `leading`, as when SEs are lined up with their estimates."""
    if leading.labels is None or vector.labels is None:
        return vector.values
    by_label = dict(zip(vector.labels, vector.values, strict=True))
    if by_label.keys() != set(leading.labels):
        raise VectorMismatch(f"its {field} has other labels than its other fields. Give them all the same ones.")
    return [by_label[label] for label in leading.labels]
