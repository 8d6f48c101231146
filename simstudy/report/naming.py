"""Scenarios in the study's own words."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.report.table import MISSING
from simstudy.study.measures import columns

Record = Mapping[str, Any]  # a row of `Summary.series`

PANELS = {  # in the supplement's order
    "both": "Both models right",
    "ps_only": "Only the PS model right",
    "neither": "Neither model right",
    "or_only": "Only the outcome model right",
}
EFFECTS = {
    "const": "constant effect",
    "het": "heterogeneous effect",
    "const_text": "constant effect of the text",
}
OPTION = "option."  # starts the name of a methods' option that a plot takes as a factor
LISTED = 3  # scenarios in one sentence


def has(row: Record, name: str) -> bool:
    return pd.isna(row.get(name)) is not True


def value_text(value: Any) -> str:
    if pd.isna(value) is True:
        return MISSING
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def setting_name(name: str, causal: bool = False) -> str:
    """A causal study has keys of many kinds, so its process's parameters keep their prefix."""
    if name == "estimand" and not causal:
        return "target"
    if name == columns.ALPHA:
        return "test alpha"
    if name == "label" or str(name).startswith(OPTION):
        return "method" if name == "label" else name.removeprefix(OPTION)
    return str(name) if causal else str(name).removeprefix("process.").removeprefix("by.")


def settings_text(row: Record, names: Iterable[str]) -> list[str]:
    causal = has(row, "correct")
    return [f"{setting_name(name, causal)}={value_text(row[name])}" for name in names if has(row, name)]


def case_text(row: Record, varied: Sequence[str] = ()) -> str:
    """The model, a causal study's effect, and the values of the `varied` settings."""
    words = [value_text(row["model"])] if has(row, "model") else []
    if has(row, "correct"):
        words = [f"Model {word}" if word[:1].isdigit() else word for word in words]
        words += [] if row["effect"] == "default" else [EFFECTS.get(row["effect"], str(row["effect"]))]
    shown = [name for name in varied if name != "model" and not str(name).startswith("method.")]
    return ", ".join([*words, *settings_text(row, shown)])


def scenario_text(row: Record, factors: Sequence[str]) -> str:
    """A target or a method stands for itself, and the others need their names."""
    bare = [name for name in ("estimand", "label") if name in factors]
    named = settings_text(row, [name for name in factors if name not in bare])
    return ", ".join([*(value_text(row[name]) for name in bare), *named])


def varied_settings(series: pd.DataFrame, settings: list[str], within: Sequence[str] = ()) -> list[str]:
    """What tells cases apart among the series that agree in `within`. Superseded cases differ in their key alone."""
    within = [name for name in within if name in series]
    varied = columns.distinguishing(series, settings, CAUSAL_LAYOUT, within)
    for last_resort in ("scale", "null_value", "case"):
        known = [*within, *varied, *(name for name in ("estimand", "correct") if name in series)]
        if last_resort in series and columns.varies_within(series[last_resort], columns.group_codes(series, known)):
            varied.append(last_resort)
    return varied


def differing(rows: Sequence[Record], names: Iterable[str]) -> list[str]:
    return [name for name in names if len({value_text(row.get(name)) for row in rows}) > 1]


def at_one_alpha(rows: Sequence[Record]) -> list[Record]:
    """Leave out the series that repeat another's rows for a further level of the tests."""
    return [row for row in rows if row.get(columns.ALPHA) == rows[0].get(columns.ALPHA)]


def span(counts: Sequence[int]) -> str:
    return str(min(counts)) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"


def some(texts: Iterable[str]) -> str:
    """The first few of these, and how many more there are."""
    distinct = list(dict.fromkeys(texts))
    more = [f"and {len(distinct) - LISTED} more"] if len(distinct) > LISTED else []
    return "; ".join([*distinct[:LISTED], *more])
