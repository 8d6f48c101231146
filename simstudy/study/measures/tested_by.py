"""Telling from a row's numbers what its method gave to test with, for rows that do not say or may have been edited.

Formats 1 to 3 did not store `tested_by`, and a user may change the rows that `load` returned. An interval or a p-value
counts as made by simstudy only if it is the one that the row's estimate, SE and df give.
"""

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.study.compute.protocol import BY_BOTH, BY_INTERVAL, BY_P_VALUE, BY_WALD
from simstudy.study.measures import columns, student

TOLERANCE = 1e-5  # of a t ratio, and of a limit in half-widths; enough for single precision


def tested_by(rows: pd.DataFrame) -> pd.Series:
    """Return the column `tested_by`: as stated where the numbers bear it out, and else as the numbers show."""
    ok = columns.is_ok(rows)
    has_interval, has_p_value = (ok & ~np.isnan(columns.numbers(rows, name)) for name in ("lower", "p_value"))
    is_wald_interval, is_wald_p_value = _are_walds(rows, ok, _rounding_error(rows) if "tested_by" in rows else 0)
    has_own_interval, has_own_p_value = has_interval & ~is_wald_interval, has_p_value & ~is_wald_p_value

    stated = rows.get("tested_by", pd.Series("", rows.index))
    was_wald, was_p_value, was_interval = (
        stated.isin([kind]).to_numpy() for kind in (BY_WALD, BY_P_VALUE, BY_INTERVAL)
    )
    corrections = [
        (was_wald & has_own_p_value, BY_P_VALUE),
        (was_p_value & ("p_value" not in rows), BY_WALD),
        ((was_wald | was_p_value) & has_own_interval, BY_BOTH),
        (was_interval & has_p_value, BY_BOTH),
    ]
    if (is_unstated := (stated.isna() | stated.isin([""])).to_numpy()).any():
        # A method's own number may equal Wald's in some rows, as a p-value of 0 does, so its whole series decides.
        series = columns.codes(rows["series" if "series" in rows else "method"])
        gives_intervals = columns.any_in_group(has_own_interval, series) | ~columns.any_in_group(has_p_value, series)
        shown = [
            (True, ""),
            (has_p_value, BY_P_VALUE),
            (has_interval & ~columns.any_in_group(has_own_p_value, series), BY_WALD),
            (has_interval & gives_intervals, BY_INTERVAL),
            (has_interval & gives_intervals & has_p_value, BY_BOTH),
        ]
        corrections += [(is_unstated & applies, kind) for applies, kind in shown]
    for applies, kind in corrections:  # a later one overrides an earlier
        if applies.any():
            stated = stated.astype(object).mask(applies, kind)
    return stated.infer_objects()


def _are_walds(rows: pd.DataFrame, ok: Array, error: float) -> tuple[Array, Array]:
    """Say which rows have Wald's interval, and which his p-value, if each number may be off by `error`."""
    se, df, p_value = (np.where(ok, columns.numbers(rows, name), np.nan) for name in ("se", "df", "p_value"))
    estimate, lower, upper = (columns.on_scale(rows, name, ok) for name in ("estimate", "lower", "upper"))
    critical = student.quantile((1 + columns.numbers(rows, "level", columns.DEFAULT_LEVEL)) / 2, df)
    with np.errstate(all="ignore"):
        error_on_scale = error * np.where(columns.is_ratio(rows), np.exp(critical * se - estimate), 1)
        slack = TOLERANCE * critical * se + 1e-13 * np.abs(estimate) + 2 * error_on_scale + critical * error
        is_interval = (
            np.maximum(np.abs(estimate - critical * se - lower), np.abs(estimate + critical * se - upper)) <= slack
        )

        is_p_value = np.zeros(len(rows), bool)
        for null in (np.nan_to_num(columns.on_scale(rows, "null_value")), 0):  # a user may have added that column since
            t = np.abs(student.t_ratio(estimate - null, se))
            doubt = np.where(np.isfinite(t), TOLERANCE * (1 + t) + np.nan_to_num((error_on_scale + t * error) / se), 0)
            open_rows = np.flatnonzero(~is_p_value & ~np.isnan(p_value + t))
            least, most = (2 * student.upper_tail((t + sign * doubt)[open_rows], df[open_rows]) for sign in (1, -1))
            is_p_value[open_rows] = (least - error <= p_value[open_rows]) & (
                p_value[open_rows] <= most + error + 1e-300
            )
    return is_interval, is_p_value


def _rounding_error(rows: pd.DataFrame) -> float:
    """Return half a unit of the last decimal, if all the results have been rounded to 2 to 9 decimals, and else 0."""
    results = np.concatenate([columns.numbers(rows.head(1000), name) for name in (*columns.NUMBERS, "p_value")])
    results = results[np.isfinite(results)]
    return next((0.5 * 10.0**-decimals for decimals in range(2, 10) if (results.round(decimals) == results).all()), 0)
