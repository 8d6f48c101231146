"""The names by which tables, plots and `reference=` know the methods.

A series is one method in one scenario (simulation setting), and one row of a summary. A method's variant is its value
in the column that `Layout.variant` names. In a causal study that is the estimator, such as "dr".
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.study.spec.layout import Layout

KEY_LENGTH = 8  # characters of a series' key in a label


def method_labels(rows: Sequence[Mapping[str, Any]], layout: Layout, names: Mapping[str, str] = {}) -> list[str]:
    """Return a label for each series, of the form "variant, method (option=value)", such as "dr, sandwich".

    `rows` has a summary's row for each series, and `names` may give methods other names. The variant is left out if it
    is the usual one throughout. Series of one scenario that would share a method and a label, such as two versions of
    the method's code, each get "#" and the start of their key in the column `series`.
    """
    variants = {layout.variant_of(row) for row in rows} - {None}
    options = [name for name in (rows[0] if rows else ()) if str(name).startswith("method.")]

    def label(row: Mapping[str, Any]) -> str:
        text = str(names.get(row["method"], row["method"]))
        if (variant := layout.variant_of(row)) and variants != {layout.usual_variant}:
            text = f"{variant}, {text}"
        prefix = f"method.{row['method']}."
        set_options = [name for name in options if name.startswith(prefix) and pd.notna(row[name])]
        option_texts = [f"{name.removeprefix(prefix)}={row[name]}" for name in set_options]
        return f"{text} ({', '.join(option_texts)})" if option_texts else text

    labels = [label(row) for row in rows]
    places = [(row.get("scenario", index), row["method"], labels[index]) for index, row in enumerate(rows)]
    counts = Counter(places)
    return [
        f"{text} #{_shortened(str(row.get('series', index)))}" if counts[place] > 1 else text
        for index, (text, place, row) in enumerate(zip(labels, places, rows, strict=True))
    ]


def _shortened(key: str) -> str:
    """Return the start of a series' key, with the revisions that may end it, as in r0m1."""
    return key[:KEY_LENGTH] + "".join(key[KEY_LENGTH:].partition("r")[1:])
