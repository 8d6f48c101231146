"""From replicates to a tidy summary, one row for each series."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.measures.performance import MEASURES, PAPER_MEASURES, Replicates

LEADING = ["model", "effect", "correct", "estimand", "method"]
NUMBERS = ["estimate", "se", "lower", "upper"]
PER_REPLICATE = [
    *NUMBERS,
    "replicate",
    "status",
    "message",
    "failed_resamples",
    "n_treated",
    "ess",
    "excluded",
]


def chosen_measures(value: Any) -> list[str]:
    if value is None:
        return []
    names = values.choices("measure", value, [*MEASURES, "all"])
    return list(MEASURES) if "all" in names else names


def summarize_rows(rows: pd.DataFrame, measures: Sequence[str] = ()) -> pd.DataFrame:
    """The paper's six measures and any others asked for, their Monte Carlo SEs, counts, then settings."""
    if missing := [name for name in [*LEADING, *NUMBERS, "status", "truth"] if name not in rows]:
        raise InputError(f"The rows have no column {missing[0]}. Pass what simstudy.load() returns.")
    if {"series", "replicate"} <= set(rows):  # rows of overlapping runs, put together
        rows = rows.drop_duplicates(["series", "replicate"])
    names = list(dict.fromkeys([*PAPER_MEASURES, *measures]))
    settings = [name for name in rows if name not in PER_REPLICATE]
    groups = rows.groupby("series" if "series" in rows else settings, sort=False, dropna=False).indices
    positions = sorted(groups.values(), key=lambda group: group[0])
    numbers, truth = rows[NUMBERS].to_numpy(dtype=float), rows["truth"].to_numpy()
    ok = (rows["status"] == "ok").to_numpy()
    used = ok & ~rows["excluded"].to_numpy() if "excluded" in rows else ok
    covered = ok & (numbers[:, 2] <= truth) & (truth <= numbers[:, 3])

    records = []
    for group in positions:
        estimate, se, lower, upper = numbers[group[used[group]]].T
        replicates = Replicates(truth[group[0]], estimate, se, lower, upper, covered[group])
        measured = {name: MEASURES[name].compute(replicates) for name in names}
        records.append(
            {name: value for name, (value, _) in measured.items()}
            | {f"{name}_mcse": mcse for name, (_, mcse) in measured.items()}
            | {
                "n": len(estimate),
                "n_failed": (~ok[group]).sum(),
                "n_excluded": (ok[group] & ~used[group]).sum(),
            }
        )
    labels = rows.iloc[[group[0] for group in positions]][settings].reset_index(drop=True)
    return pd.concat([labels[LEADING], pd.DataFrame(records), labels.drop(columns=LEADING)], axis=1)
