"""Design matrices from the working models' formulas."""

import functools
import math

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import FormulaicError

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.formulas import parse_formula
from simstudy.causal.processes.process import Data


@functools.cache
def _products(text: str) -> list[list[str]] | None:
    """The columns to multiply for each term after the intercept, if the formula has nothing else in it."""
    terms = [term.factors for term in list(parse_formula(text))[1:]]
    if all(factor.eval_method.value == "lookup" for factors in terms for factor in factors):
        return [[factor.expr for factor in factors] for factors in terms]
    return None


def design_matrix(text: str, data: Data, treatment: int | None = None) -> Array:
    """The matrix of `text` on `data`, or on `data` with everyone's Z set to `treatment`."""
    n = len(data["Z"])
    columns = data if treatment is None else data | {"Z": np.full(n, treatment)}
    products = _products(text)
    if products is not None and all(_is_numeric(data, name) for names in products for name in names):
        # formulaic takes milliseconds for each matrix, which would double the time of a replicate.
        matrix = np.ones((n, 1 + len(products)))
        for index, names in enumerate(products, start=1):
            matrix[:, index] = math.prod(columns[name] for name in names)
        return matrix
    try:
        spec = ModelSpec(formula=parse_formula(text), output="numpy", na_action="raise")
        fitted = spec.get_model_matrix(pd.DataFrame(data))
        if treatment is not None:
            fitted = fitted.model_spec.get_model_matrix(pd.DataFrame(columns))
    except (FormulaicError, ValueError) as error:
        raise InputError(
            f"Cannot evaluate the formula '{text}': {str(error).splitlines()[0]} "
            f"The process gives the columns {', '.join(data)}."
        ) from error
    return np.asarray(fitted, dtype=float)


def _is_numeric(data: Data, name: str) -> bool:
    return name in data and data[name].dtype.kind in "fiub"
