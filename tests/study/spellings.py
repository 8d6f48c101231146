"""A process and methods for the tests of invariance, which name them as `file.function` too."""

import warnings

import numpy as np
import pandas as pd
from scipy import special

TARGETS = ["dose", "group", "age"]


def draw(n, rng, shift=0.3, sds=(1.0, 1.0)):
    return rng.normal(shift, sds[0], n) * sds[1]


def _mean(y):
    return y.mean(), y.std(ddof=1) / len(y) ** 0.5


def wald(y, rng):
    return _mean(y)


def student(y, rng):
    estimate, se = _mean(y)
    return {"estimate": estimate, "se": se, "df": len(y) - 1, "loss": estimate**2}


def corrected(y, rng):
    estimate, se = _mean(y)
    return {"estimate": estimate, "se": se, "p_value": min(1, 10 * special.ndtr(-abs(estimate / se)))}


def only_a_test(y, rng):
    return {"p_value": corrected(y, rng)["p_value"]}


def interval(y, rng):
    estimate, se = _mean(y)
    return estimate, se, estimate - 1.5 * se, estimate + 2.5 * se


def fragile(y, rng):
    if y[0] > 1.2:
        raise ValueError("too large")
    if y[1] > 0.8:
        warnings.warn("did not converge", stacklevel=1)
    return student(y, rng) | {"loss": np.nan if y[2] > 1 else y.mean() ** 2, "root": np.sqrt(y[3] + 1)}


def silencer(y, rng):
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    return _mean(y)


def draw_columns(n, rng):
    return pd.DataFrame(rng.normal([0.5, 0.2, 0], 1, (n, 3)), columns=TARGETS)


def in_form(data, rng, form, order):
    """The same estimates and SEs of three targets, in one of the forms that a result may take."""
    table = pd.DataFrame({"estimate": data.mean(), "se": data.sem()})
    shuffled = table.iloc[list(order)]
    return FORMS[form](table, shuffled)


FORMS = {
    "tuple of arrays": lambda table, _: (table["estimate"].to_numpy(), table["se"].to_numpy()),
    "dict of lists": lambda table, _: table.to_dict("list"),
    "tuples by target": lambda _, shuffled: {name: tuple(row) for name, row in shuffled.iterrows()},
    "dicts by target": lambda _, shuffled: shuffled.to_dict("index"),
    "tuple of Series": lambda table, shuffled: (shuffled["estimate"], table["se"]),
    "named vector": lambda _, shuffled: {"beta": shuffled},
    "DataFrame": lambda _, shuffled: shuffled,
    "DataFrame with terms": lambda _, shuffled: shuffled.rename_axis("term").reset_index(),
    "dict with terms": lambda _, shuffled: shuffled.rename_axis("term").reset_index().to_dict("list"),
}
