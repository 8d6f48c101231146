"""Named design matrices from a formula or a list of covariates.

A *factor* is a categorical or text column. In messages, the *process* is the code that draws a simulation's data.
"""

import ast
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.arrays import Array, is_zero_or_one
from simstudy.base.errors import InputError, listing
from simstudy.base.faults import raise_if_machine_fault
from simstudy.causal.formulas import parsing
from simstudy.causal.formulas.powers import check_powers
from simstudy.causal.formulas.safety import require_arithmetic

Terms = str | tuple[str, ...]  # a formula, or columns to take as main effects
Columns = Mapping[str, Any]  # arrays, or categorical Series


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    """A design matrix with named columns, before any scaling."""

    names: list[str]  # the first is the intercept
    raw: Array  # n×p, in the data's row order
    variables: list[str]  # the columns of the data that it is made from

    def select(self, columns: Any) -> "ModelMatrix":
        """Return the matrix with only these columns, given as a mask or as positions."""
        return ModelMatrix(np.array(self.names, dtype=object)[columns].tolist(), self.raw[:, columns], self.variables)

    def with_columns_of(self, other: "ModelMatrix") -> "ModelMatrix":
        """Return the matrix with the columns of `other` whose names are new. If any are, main effects are put first."""
        new = [index for index, name in enumerate(other.names) if name not in self.names]
        if not new:
            return self
        names = self.names + [other.names[index] for index in new]
        variables = list(dict.fromkeys([*self.variables, *other.variables]))
        both = ModelMatrix(names, np.hstack([self.raw, other.raw[:, new]]), variables)
        return both.select(np.argsort([name.count(":") for name in names], kind="stable"))  # main effects first


def model_matrix(
    terms: Terms, columns: Columns, n: int, setting: Mapping[str, int] | None = None, trusted: bool = True
) -> ModelMatrix:
    """Build the matrix of a formula or of a tuple of covariates, with an intercept.

    Two arguments apply only to a formula. A `setting` such as {"Z": 1} gives a column one value in every row, after the
    formula's transforms have been fitted to the data. A formula that is not `trusted` may do nothing but arithmetic.
    """
    if isinstance(terms, tuple):
        return _main_effects(terms, columns, n)
    variables = parsing.formula_variables(terms)
    if missing := [name for name in variables if name not in columns]:
        raise InputError(
            f"Cannot evaluate the formula '{terms}': there is no column {missing[0]}. "
            f"The process gives the columns {', '.join(columns)}."
        )
    check_powers(terms, lambda name: name in columns and _is_factor_or_indicator(columns[name]))
    _refuse_text_beside_numbers(terms, columns)
    # Numbers become floats, because products of small integers overflow, and a sum of Booleans is their OR.
    used = {
        name: np.asarray(columns[name], float) if is_numeric(columns[name]) else columns[name] for name in variables
    }
    changed = {name: np.full(n, float(value)) for name, value in (setting or {}).items() if name in used}
    products = parsing.term_columns(terms)
    if products is not None and all(map(is_numeric, used.values())):
        # Plain products are multiplied here: formulaic takes milliseconds, which would double the time of a replicate.
        names = ["Intercept", *map(":".join, products)]
        raw = np.ones((n, 1 + len(products)), order="F")
        used |= changed
        for index, (first, *others) in enumerate(products, start=1):
            raw[:, index] = math.prod((used[name] for name in others), start=used[first])
    else:
        names, raw = _formulaic_matrix(terms, used, changed, n, trusted)
    if not np.isfinite(raw).all():
        undefined = [name for name, column in zip(names, raw.T, strict=True) if not np.isfinite(column).all()]
        raise InputError(f"{listing(undefined)} is infinite or undefined in some rows. Change that term.")
    return ModelMatrix(names, raw, variables)


def is_numeric(column: Any) -> bool:
    return column.dtype.kind in "fiub"


def _is_factor_or_indicator(column: Any) -> bool:
    """Say whether a column is a factor or holds only 0 and 1, so that its square would add nothing to a model."""
    return not is_numeric(column) or is_zero_or_one(column)


def _formula_nodes(formula: str) -> Iterator[ast.AST]:
    """Yield every node of the syntax trees of a formula's Python expressions."""
    for expression in parsing.expressions(formula):
        yield from ast.walk(expression)


def _refuse_text_beside_numbers(formula: str, columns: Columns) -> None:
    """Refuse a comparison such as site == '2' for a numeric column, which would be false in every row."""
    for node in _formula_nodes(formula):
        sides = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
        if any(isinstance(side, ast.Constant) and isinstance(side.value, str) for side in sides):
            for name in filter(None, map(parsing.column_name, sides)):
                if is_numeric(columns[name]):
                    raise InputError(
                        f"The formula '{formula}' compares {name}, which holds numbers, with text. Drop the quotes."
                    )


def _formulaic_matrix(formula: str, used: Columns, changed: Columns, n: int, trusted: bool) -> tuple[list[str], Array]:
    """Return the column names and the matrix that formulaic builds from a formula.

    Its transforms are fitted to the `used` columns, and then applied with the `changed` columns in their place.
    """
    import pandas as pd
    from formulaic import ModelSpec

    def frame(columns: Columns) -> pd.DataFrame:
        """Build a DataFrame in which each 0/1 column that stands beside &, | or ~ is true and false."""
        return pd.DataFrame({**columns, **_logical_columns(formula, columns)}, index=range(n))

    if gaps := [name for name, column in used.items() if not is_numeric(column) and pd.isna(column).any()]:
        raise InputError(f"{listing(gaps)} is missing in some rows. Fill it in, or leave it out of the formula.")
    spec = ModelSpec(formula=parsing.parse_formula(formula), output="numpy", na_action="ignore")
    if not trusted:
        for code in parsing.python_factors(spec.formula):
            require_arithmetic(code)
    data = frame(used)
    try:
        with np.errstate(all="ignore"):
            matrix = spec.get_model_matrix(data)
            if changed:
                matrix = matrix.model_spec.get_model_matrix(frame({**used, **changed}))
        return list(matrix.model_spec.column_names), np.asarray(matrix, dtype=float)
    except Exception as error:  # a formula can call anything
        raise_if_machine_fault(error)
        raise InputError(f"Cannot evaluate the formula '{formula}': {str(error).splitlines()[0]}") from error


def _logical_columns(formula: str, columns: Columns) -> dict[str, Any]:
    """Return the 0/1 columns that stand beside &, | or ~, as true and false. Refuse a factor in that place."""
    logical = {}
    for name in sorted(_logical_operands(formula)):
        column = columns[name]
        if is_zero_or_one(column):
            logical[name] = column == 1
        elif not is_numeric(column):
            raise InputError(
                f"The formula '{formula}' uses the factor {name} as true or false. Compare it with one of its levels, "
                f"as in ({name} == {str(next(iter(column)))!r})."
            )
    return logical


def _logical_operands(formula: str) -> set[str]:
    """Return the names of the columns beside &, | or ~. Those operators do not take floats."""
    operands: list[ast.expr] = []
    for node in _formula_nodes(formula):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            operands += [node.left, node.right]
        elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert):
            operands.append(node.operand)
    return {name for operand in operands if (name := parsing.column_name(operand))}


def _main_effects(variables: tuple[str, ...], columns: Columns, n: int) -> ModelMatrix:
    """Build the matrix of an intercept, the numeric variables, and indicators of each factor's levels but the first.

    No formula is built, so a column's name is never parsed.
    """
    terms: list[tuple[str, str, int | None]] = []  # each column's name, its variable, and its level's code if any
    for variable in variables:
        column = columns[variable]
        if is_numeric(column):
            terms.append((variable, variable, None))
        else:  # a factor with one level keeps its constant column, so that dropping it is reported
            levels = list(enumerate(column.cat.categories))
            terms += [(f"{variable}[{level}]", variable, code) for code, level in levels[1:] or levels]
    raw = np.ones((n, len(terms) + 1), order="F")
    for index, (_, variable, code) in enumerate(terms, start=1):
        raw[:, index] = columns[variable] if code is None else columns[variable].cat.codes == code
    return ModelMatrix(["Intercept", *(name for name, _, _ in terms)], raw, list(variables))
