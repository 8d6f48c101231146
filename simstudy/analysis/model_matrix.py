"""Named design matrices from a list of covariates or from a formula."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from formulaic import ModelSpec

from simstudy.analysis.cohort import Cohort, is_factor, listing
from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.formulas import formula_variables, parse_formula
from simstudy.causal.problem import Arms
from simstudy.fitting.design import Design
from simstudy.fitting.linear import NormalEquations


@dataclass(frozen=True, eq=False)
class ModelMatrix:
    names: list[str]  # the first is the intercept
    raw: Array  # in the cohort's row order
    variables: list[str]  # the cohort's columns that it is made from
    arms: Arms

    @cached_property
    def design(self) -> Design:
        return Design.standardized(self.raw[self.arms.order])

    def with_columns_of(self, other: "ModelMatrix") -> "ModelMatrix":
        new = [index for index, name in enumerate(other.names) if name not in self.names]
        if not new:
            return self
        names, raw = (
            self.names + [other.names[index] for index in new],
            np.hstack([self.raw, other.raw[:, new]]),
        )
        return ModelMatrix(names, raw, list(dict.fromkeys(self.variables + other.variables)), self.arms)

    def independent(self, notes: list[str]) -> "ModelMatrix":
        """Without the columns that earlier ones determine, each of which gets a note."""
        kept = NormalEquations(self.design, np.ones((1, len(self.raw)))).kept[0]
        if kept.all():
            return self
        for index in np.flatnonzero(~kept):
            column = self.design.matrix[:, index]
            twins = [name for i, name in enumerate(self.names[:index]) if (self.design.matrix[:, i] == column).all()]
            cause = (
                "is constant"
                if not column.any()
                else f"repeats '{twins[0]}'"
                if twins
                else "is collinear with earlier columns"
            )
            notes.append(f"Dropped '{self.names[index]}', which {cause}.")
        names = [name for name, keep in zip(self.names, kept, strict=True) if keep]
        return ModelMatrix(names, self.raw[:, kept], self.variables, self.arms)


def from_covariates(covariates: list[str], cohort: Cohort, arms: Arms) -> ModelMatrix:
    """Main effects. No formula is built, so a column's name is never parsed."""
    variables = list(dict.fromkeys(cohort.real_names[name] for name in covariates))
    terms: list[tuple[str, str, int | None]] = []
    for variable in variables:
        column = cohort.columns[variable]
        if is_factor(column):
            # A factor with one level keeps its constant column, so that dropping it is reported.
            levels = list(enumerate(column.cat.categories))
            terms += [(f"{variable}[{level}]", variable, code) for code, level in levels[1:] or levels]
        else:
            terms.append((variable, variable, None))
    _refuse_too_many(len(terms) + 1, arms.n)
    raw = np.ones((arms.n, len(terms) + 1), order="F")
    for index, (_, variable, code) in enumerate(terms, start=1):
        column = cohort.columns[variable]
        raw[:, index] = column if code is None else column.cat.codes == code
    return ModelMatrix(["Intercept", *(name for name, _, _ in terms)], raw, variables, arms)


def from_formula(formula: str, cohort: Cohort, arms: Arms, treatment: int | None = None) -> ModelMatrix:
    """With `treatment`, the matrix if everyone were in that arm."""
    real_names = {name: cohort.real_names[name] for name in formula_variables(formula)}

    def frame(z: Array) -> pd.DataFrame:
        columns = cohort.columns | {cohort.treatment: z}
        return pd.DataFrame({name: columns[real] for name, real in real_names.items()}, index=range(arms.n))

    try:
        with np.errstate(all="ignore"):
            spec = ModelSpec(formula=parse_formula(formula), output="numpy", na_action="ignore")
            matrix = spec.get_model_matrix(frame(cohort.z))
            if treatment is not None:
                matrix = matrix.model_spec.get_model_matrix(frame(np.full(arms.n, treatment)))
        names, raw = list(matrix.model_spec.column_names), np.asarray(matrix, dtype=float)
    except Exception as error:  # a formula can call anything
        raise InputError(f"Cannot evaluate the formula '{formula}': {str(error).splitlines()[0]}") from error
    if undefined := [name for name, finite in zip(names, np.isfinite(raw).all(axis=0), strict=True) if not finite]:
        raise InputError(f"{listing(undefined)} is infinite or undefined in some rows. Change that term.")
    _refuse_too_many(len(names), arms.n)
    return ModelMatrix(names, raw, list(real_names.values()), arms)


def _refuse_too_many(columns: int, rows: int) -> None:
    if columns >= rows:
        raise InputError(
            f"The model has {columns} columns and the data only {rows} rows. Use fewer covariates or levels."
        )
