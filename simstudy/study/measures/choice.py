"""Turning the key `measures`, in which a user names measures, into those that one summary computes.

A measure, such as coverage, summarises the replicates of a series: one method in one simulation setting.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from simstudy.base.errors import InputError, unknown
from simstudy.study.code.loading import load_from_file
from simstudy.study.measures import columns
from simstudy.study.measures.functions import FunctionRows, function_measures
from simstudy.study.measures.measure import Measure
from simstudy.study.measures.outcomes import outcome_measures
from simstudy.study.measures.paired import COMPARISONS, MEAN_DIFFERENCE
from simstudy.study.measures.performance import GENERAL_MEASURES, MEASURES, PAPER_MEASURES
from simstudy.study.spec.summary_keys import DIFFERENCE, MEAN, TWO_SIDED, MeasureFunction, SummaryKeys

# These are computed even if they are not asked for.
ALWAYS = tuple(dict.fromkeys([*PAPER_MEASURES, *GENERAL_MEASURES, "rejection", "cp_bias_eliminated"]))


class ChosenMeasures(NamedTuple):
    """The measures of one summary, by name."""

    measures: dict[str, Measure]  # all that are computed for each series
    comparisons: dict[str, Measure]  # those that compare a series with the reference method's
    asked: list[str]  # the measures that the user's keys ask for, to be shown with the default ones


def canonical_name(name: str) -> str:
    """Return a measure's name, with that of a built-in one in lower case."""
    return name.lower() if name.lower() in (*MEASURES, *COMPARISONS, "all") else name


def checked_functions(keys: SummaryKeys, settings: Collection[str] = ()) -> dict[str, MeasureFunction]:
    """Check the names of the measures asked for, and return those that are a user's functions, loaded.

    A function cannot take the name of a built-in measure or of one of the `settings`.
    """
    functions = {name: function for name, function in (keys.measures or {}).items() if function is not None}
    for name in functions:
        if name in (*MEASURES, *COMPARISONS, "all", *settings) or name.endswith((MEAN, DIFFERENCE, "_mcse")):
            raise InputError(f"A summary has a column like {name} of its own. Give your measure another name.")
    valid = [*MEASURES, *COMPARISONS, "all", *functions, *(name + DIFFERENCE for name in functions), "mean_difference"]
    for name in map(canonical_name, keys.measures or ()):
        if name not in valid and not name.endswith((MEAN, MEAN + DIFFERENCE)):
            advice = f"The mean of a number that a method returns is {name}{MEAN}."
            for built_in, measure in MEASURES.items():
                if name.lower() == measure.axis_label.lower():
                    advice = f"The {name} is called {built_in} here."
            raise InputError(f"{unknown('measure', name, valid)} {advice}")
        if keys.reference is None and (name.endswith(DIFFERENCE) or name in COMPARISONS):
            raise InputError(f"{name} compares each method with another. Name that one with reference=.")
    return {
        name: load_from_file(function, keys.folder) if isinstance(function, str) else function
        for name, function in functions.items()
    }


def choose(keys: SummaryKeys, rows: FunctionRows, outcomes: Sequence[str], settings: Collection[str]) -> ChosenMeasures:
    """Return the measures to compute: the default ones, those asked for, and the mean of each outcome.

    `outcomes` are the columns of further numbers that the methods returned. `settings` are the names that a user's
    measure cannot take.
    """
    functions = checked_functions(keys, settings)
    user_pairs = {name: function_measures(name, function, rows) for name, function in functions.items()}
    user_pairs |= {f"{name}{MEAN}": outcome_measures(str(name), columns.numbers(rows.given, name)) for name in outcomes}
    asked: list[str] = []
    for name in map(canonical_name, keys.measures or ()):
        if name == "all":
            asked += MEASURES
        elif name not in COMPARISONS:  # with a reference, these are all computed anyway
            asked.append(name.removesuffix(DIFFERENCE))
    for name in asked:
        if name not in user_pairs and name not in MEASURES:
            means = [candidate for candidate in user_pairs if candidate.endswith(MEAN)]
            refusal = unknown("measure", name, means) if means else f"Unknown measure '{name}'."
            raise InputError(f"{refusal} The rows have no numbers called {name.removesuffix(MEAN)}.")
    if keys.alternative != TWO_SIDED and "rejection" not in asked:
        asked.append("power")
    if keys.alpha and "power" not in asked:
        asked.append("rejection")
    asked = list(dict.fromkeys(asked))

    measures = {name: MEASURES[name] for name in (*ALWAYS, *asked) if name in MEASURES}
    measures |= {name: measure for name, (measure, _) in user_pairs.items()}
    comparisons: dict[str, Measure] = {}
    if keys.reference is not None:
        comparisons |= COMPARISONS
        if "mean" in asked:
            comparisons["mean_difference"] = MEAN_DIFFERENCE
        comparisons |= {name + DIFFERENCE: comparison for name, (_, comparison) in user_pairs.items()}
    return ChosenMeasures(measures, comparisons, asked)
