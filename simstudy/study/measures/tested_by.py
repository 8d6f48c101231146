"""Telling from a row's numbers what its method gave to test with, for rows that do not say or may have been edited.

Formats 1 to 3 did not store `tested_by`, and a user may change the rows that `load` returned. An interval or a p-value
counts as made by simstudy only if it is the one that the row's estimate, SE and df give.
"""

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.study.compute.protocol import BY_BOTH, BY_INTERVAL, BY_P_VALUE, BY_WALD
from simstudy.study.measures import columns, student

TOLERANCE = 1e-6  # relative


def tested_by(rows: pd.DataFrame) -> Array:
    """Return the column `tested_by`: as stated where the numbers bear it out, and else as the numbers show."""
    ok = columns.is_ok(rows)
    series = columns.codes(rows["series" if "series" in rows else "method"])
    estimate, lower, upper = (columns.on_scale(rows, name, ok) for name in ("estimate", "lower", "upper"))
    se, df, p_value = (np.where(ok, columns.numbers(rows, name), np.nan) for name in ("se", "df", "p_value"))

    reach = se * student.quantile((1 + columns.numbers(rows, "level", columns.DEFAULT_LEVEL)) / 2, df)
    slack = TOLERANCE * reach + 1e-13 * np.abs(estimate)
    has_wald_interval = (np.abs(estimate - reach - lower) <= slack) & (np.abs(estimate + reach - upper) <= slack)
    has_p_value = ~np.isnan(p_value)
    has_other_p_value = has_p_value
    for null in (np.nan_to_num(columns.on_scale(rows, "null_value")), 0):  # a user may have added that column since
        if has_other_p_value.any():
            wald = 2 * student.upper_tail(np.abs(student.t_ratio(estimate - null, se)), df)
            has_other_p_value = has_other_p_value & ~np.isclose(p_value, wald, rtol=TOLERANCE, atol=1e-300)

    # A method's own number may equal Wald's in some rows, as a p-value of 0 does, so its whole series decides.
    has_interval = ~np.isnan(lower)
    gives_p_values = columns.any_in_group(has_p_value, series)
    gives_intervals = columns.any_in_group(has_interval & ~has_wald_interval, series) | ~gives_p_values
    shown = np.select(
        [has_interval & gives_intervals, has_interval & ~columns.any_in_group(has_other_p_value, series), has_p_value],
        [np.where(has_p_value, BY_BOTH, BY_INTERVAL), BY_WALD, BY_P_VALUE],
        "",
    )
    if "tested_by" not in rows:
        return shown
    stated = rows["tested_by"].astype(object)
    has_new_interval = has_interval & ~has_wald_interval & stated.isin([BY_WALD, BY_P_VALUE]).to_numpy()
    has_new_p_value = has_other_p_value & stated.isin([BY_WALD, BY_INTERVAL]).to_numpy()
    is_unstated = (stated.isna() | (stated == "")).to_numpy()
    return np.select([is_unstated, has_interval & (has_new_interval | has_new_p_value)], [shown, BY_BOTH], stated)
