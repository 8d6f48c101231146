"""Standardized differences: treated minus control mean, over √((s₁² + s₀²)/2) of the arms before weighting."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from simstudy.analysis.analysis import Analysis
from simstudy.analysis.weighting import weight_sets
from simstudy.base.arrays import Array


def standardized_differences(analysis: Analysis) -> pd.DataFrame:
    """A row for each term, and a column for each set of weights. Survey weights and trimming apply to all."""
    arms, before = analysis.arms, [analysis.fits.unweighted(arm).values[0] for arm in (0, 1)]
    columns = {"unweighted": before, **{weights.label: weights.by_arm for weights in weight_sets(analysis)}}
    shares = [np.array([by_arm[arm] / by_arm[arm].sum() for by_arm in columns.values()]) for arm in (0, 1)]
    rows = {}
    for name, term in _terms(analysis):
        ordered = term[arms.order] - term.mean()
        means, variances = [], []
        for arm, share in enumerate(shares):
            in_arm = ordered[arms.rows(arm)]
            means.append(share @ in_arm)
            # With equal weights this is the usual variance, over n − 1.
            variances.append(share[0] @ (in_arm - means[arm][0]) ** 2 / (1 - share[0] @ share[0]))
        if np.ptp(ordered[analysis.fits.used[0]]) > 0:
            rows[name] = (means[1] - means[0]) / np.sqrt(np.mean(variances))
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), list(columns), dtype=float)


def _terms(analysis: Analysis) -> Iterator[tuple[str, Array]]:
    """The columns of both models, with every level of a factor where its first one stands."""
    terms: dict[str, Array] = {}
    variables: list[str] = []
    for of_model, is_regression in (
        (analysis.working.propensity, analysis.has_score_regression),
        (analysis.working.outcome, analysis.has_regressions),
    ):
        matrix = analysis.model(of_model).matrix if is_regression else analysis.sample.designs.in_arm(of_model, None)
        terms |= dict(zip(matrix.names[1:], matrix.raw.T[1:], strict=True))
        variables += matrix.variables
    cohort = analysis.cohort
    levels: dict[str, dict[str, Array]] = {}  # by the term before which they go
    for variable in dict.fromkeys(variables):
        if (real := cohort.real_names.get(variable, variable)) in cohort.factors:
            first, indicators = _levels(variable, cohort.columns[real].astype("category"), list(terms))
            levels.setdefault(first, {}).update(indicators)
    for name, column in terms.items():
        yield from levels.get(name, {}).items()
        yield name, column
    yield from levels.get("", {}).items()


def _levels(variable: str, column: pd.Series, names: list[str]) -> tuple[str, dict[str, Array]]:
    """Its first term, and an indicator for each level, named as that term is."""
    pattern = re.compile(rf"((?:C\(`?)?{re.escape(variable)}(?:`?(?:,[^:]*)?\))?)\[(T\.)?([^\]]*)\]")
    matches = [match for name in names if (match := pattern.fullmatch(name))]
    known = {match[3]: match[0] for match in matches}
    stem = matches[0][1] if matches else variable
    codes = column.cat.codes.to_numpy()
    indicators = {
        known.get(str(level)) or known.get(str(level).removesuffix(".0"), f"{stem}[{level}]"): (codes == code).astype(
            float
        )
        for code, level in enumerate(column.cat.categories)
    }
    return matches[0][0] if matches else "", indicators
