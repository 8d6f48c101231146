"""Taking from an analysis of a user's file the columns that its plasmode resamples.

A plasmode is a simulation whose population is the file's rows. The columns get plain names, such as `smoking_1`, which
formulas can use and which give away no level of a factor.
"""

import keyword
import re
from collections import Counter

import numpy as np

from simstudy.analysis.analysis import Analysis
from simstudy.analysis.coding import is_factor
from simstudy.base.arrays import Array
from simstudy.base.versions import VERSIONS
from simstudy.causal.formulas.parsing import formula_variables
from simstudy.causal.matrices import model_matrix
from simstudy.causal.simulation.sampler import POTENTIAL_OUTCOMES
from simstudy.plasmodes.population import SUPPLIED_SCORES, Population

BEFORE_A_LEVEL = re.compile(r"""[\["']""")  # as in site[north] and I(site == "north")
RESERVED = ("Z", "Y", *POTENTIAL_OUTCOMES, SUPPLIED_SCORES)  # the other columns of a drawn data set


def population_of(analysis: Analysis) -> Population:
    """Return the rows that the analysis uses as the population of a plasmode.

    The columns of the propensity and outcome models are computed once, from the file. So a spline in a formula keeps
    the file's knots in every drawn data set.
    """
    cohort = analysis.cohort
    options = analysis.options
    designs = analysis.sample.designs
    propensity = designs.in_arm(() if options.ps_column else analysis.working.propensity, None)
    outcome = designs.in_arm(analysis.working.outcome, None)
    by_term: dict[str, Array] = {}
    for matrix in (propensity, outcome):
        by_term.update(zip(matrix.names[1:], matrix.raw.T[1:], strict=True))  # without the intercept
    names = _plain_names(list(by_term))
    columns: dict[str, Array] = {names[term]: np.ascontiguousarray(x) for term, x in by_term.items()}
    if options.ps_column is not None:
        columns[SUPPLIED_SCORES] = analysis.arms.in_given_order(analysis.sample.supplied_scores.scores)

    covariates = {
        name: column.astype("category") if name in cohort.factors else column for name, column in cohort.columns.items()
    }
    covariates = {name: column if is_factor(column) else column.to_numpy() for name, column in covariates.items()}
    return Population(
        columns=columns,
        propensity_terms=tuple(names[term] for term in propensity.names[1:]),
        outcome_terms=tuple(names[term] for term in outcome.names[1:]),
        covariates=model_matrix(tuple(covariates), covariates, len(cohort.z)).raw[:, 1:],
        z=cohort.z,
        y=cohort.y,
        ps_model=None if options.ps_column else options.ps_model,
        outcome_model=options.outcome_model,
        scale=options.scale,
        trim=options.trim,
        code=VERSIONS["plasmode process"],
    )


def _plain_names(terms: list[str]) -> dict[str, str]:
    """Give each term a distinct name that is valid as a variable in a formula, and return the names by term.

    A factor's level is replaced by a number, so that `site[T.north]` becomes `site_1`. The names are stored with the
    results, which must not reveal the file's values.
    """
    names: dict[str, str] = {}
    taken = set(RESERVED)
    numbers = Counter[str]()  # the last number that was added to each stem
    for term in terms:
        without_level = BEFORE_A_LEVEL.split(term)[0]
        stem = re.sub(r"[^A-Za-z0-9]+", "_", without_level).strip("_") or "x"
        if stem[0].isdigit():
            stem = f"x{stem}"
        name = stem
        needs_number = bool(BEFORE_A_LEVEL.search(term)) or keyword.iskeyword(name) or formula_variables(name) != [name]
        while needs_number or name in taken:
            numbers[stem] += 1
            name = f"{stem}_{numbers[stem]}"
            needs_number = False
        names[term] = name
        taken.add(name)
    return names
