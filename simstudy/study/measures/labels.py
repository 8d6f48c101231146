"""The names by which tables, plots and `reference=` know the methods."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

KEY_LENGTH = 8


def method_labels(rows: Sequence[Mapping[str, Any]], names: Mapping[str, str] = {}) -> list[str]:
    """The method, with its estimator and options where the rows differ in those.

    Two versions of a method's code in one scenario each get the start of their series' key.
    """
    estimators = {_estimator(row) for row in rows} - {None}
    options = [name for name in (rows[0] if rows else ()) if str(name).startswith("method.")]

    def label(row: Mapping[str, Any]) -> str:
        text = str(names.get(row["method"], row["method"]))
        if _estimator(row) and estimators != {"dr"}:
            text = f"{row['estimator']}, {text}"
        prefix = f"method.{row['method']}."
        own = [f"{n.removeprefix(prefix)}={row[n]}" for n in options if n.startswith(prefix) and pd.notna(row[n])]
        return f"{text} ({', '.join(own)})" if own else text

    labels = [label(row) for row in rows]
    places = [(row.get("scenario", index), row["method"], labels[index]) for index, row in enumerate(rows)]
    counts = Counter(places)
    return [
        f"{text} #{str(row.get('series', index))[:KEY_LENGTH]}" if counts[place] > 1 else text
        for index, (text, place, row) in enumerate(zip(labels, places, rows, strict=True))
    ]


def _estimator(row: Mapping[str, Any]) -> str | None:
    """None for a method that is its own estimator."""
    estimator = row.get("estimator") if "correct" in row else None
    return estimator if isinstance(estimator, str) and estimator not in (row["method"], "tmle") else None
