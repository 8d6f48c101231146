"""The policies of a summary, which change how stored rows are counted: what is a failure, and the tests' level.

A row is one replicate of one series, and a series is one method in one scenario (simulation setting).
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.frames import with_columns
from simstudy.study.measures import columns

WARNED = "warning"  # the status of a row that fails by its warning alone


def failing_on_warnings(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows, with each success that raised a Python warning made a failure whose message is that warning."""
    if "warnings" not in rows:
        raise InputError("warnings_as_failures needs a column `warnings` that counts each row's. Add one.")
    warned = columns.is_ok(rows) & (columns.numbers(rows, "warnings") > 0)
    message = rows.reindex(columns=["message", "warning"]).astype(object)
    return rows.assign(
        status=rows["status"].astype(str).mask(warned, WARNED),
        message=message["message"].mask(warned, message["warning"]),
    )


def in_common_replicates(rows: pd.DataFrame, series: Array, scenario_of_series: Array) -> pd.DataFrame:
    """Return the rows, marked `excluded` where any method of their scenario lacks a usable row for their replicate.

    `series` is the number of each row's series.
    """
    if "replicate" not in rows:
        raise InputError("failures=common compares methods replicate by replicate. Name that column with replicate=.")
    scenario = scenario_of_series[series]
    data_set = _data_sets(rows, scenario)
    successes = np.bincount(data_set, columns.is_used(rows))
    method_counts = np.bincount(scenario_of_series)
    return rows.assign(excluded=successes[data_set] < method_counts[scenario])


def with_common_results(
    rows: pd.DataFrame, series: Array, scenario_of_series: Array, names: Sequence[str]
) -> pd.DataFrame:
    """Blank each of the columns `names` wherever another method of the scenario, which has it elsewhere, lacks it.

    A method can succeed and yet lack one result, such as its loss or its p-value. That must not favour it either.
    """
    data_set = _data_sets(rows, scenario_of_series[series])
    used = columns.is_used(rows)
    blanked = {}
    for name in names:
        values = columns.numbers(rows, name)
        lacks = used & np.isnan(values) & columns.any_in_group(used & ~np.isnan(values), series)
        if lacks.any():
            blanked[name] = np.where(columns.any_in_group(lacks, data_set), np.nan, values)
    return with_columns(rows, blanked) if blanked else rows


def _data_sets(rows: pd.DataFrame, scenario: Array) -> Array:
    """Number the groups of rows that have the same scenario and replicate."""
    return pd.factorize(scenario * len(rows) + columns.codes(rows["replicate"]))[0]


def for_each_alpha(rows: pd.DataFrame, series: Array, alphas: Sequence[float]) -> tuple[pd.DataFrame, Array]:
    """Repeat the rows as further series for each level of the tests, and return them with their series' numbers."""
    repeated = pd.concat([rows.assign(**{columns.ALPHA: alpha}) for alpha in alphas], ignore_index=True)
    return repeated, np.concatenate([series + index * (series.max() + 1) for index in range(len(alphas))])
