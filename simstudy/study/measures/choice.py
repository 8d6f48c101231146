"""From the key `measures` to the measures of one summary."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from simstudy.base.errors import InputError, unknown
from simstudy.study.code.loading import load_from_file
from simstudy.study.measures import columns
from simstudy.study.measures.functions import function_measures
from simstudy.study.measures.measure import Measure
from simstudy.study.measures.outcomes import outcome_measures
from simstudy.study.measures.paired import COMPARISONS, MEAN_DIFFERENCE
from simstudy.study.measures.performance import GENERAL_MEASURES, MEASURES, PAPER_MEASURES
from simstudy.study.spec.summary_keys import DIFFERENCE, MEAN, MeasureFunction, SummaryKeys

ALWAYS = tuple(dict.fromkeys([*PAPER_MEASURES, *GENERAL_MEASURES, "rejection"]))


class Chosen(NamedTuple):
    measures: dict[str, Measure]  # all that are computed for each series
    comparisons: dict[str, Measure]  # and with a reference
    asked: list[str]  # the measures beyond the default ones


def spelt(name: str) -> str:
    """Return a measure's name, with that of a built-in one in lower case."""
    return name.lower() if name.lower() in (*MEASURES, *COMPARISONS, "all") else name


def checked_functions(keys: SummaryKeys, settings: Collection[str] = ()) -> dict[str, MeasureFunction]:
    """Refuse the names that no rows could give, and return the user's own functions."""
    functions = {name: one for name, one in (keys.measures or {}).items() if one is not None}
    for name in functions:
        if name in (*MEASURES, *COMPARISONS, "all", *settings) or name.endswith((MEAN, DIFFERENCE, "_mcse")):
            raise InputError(f"A summary has a column like {name} of its own. Give your measure another name.")
    valid = [*MEASURES, *COMPARISONS, "all", *functions, *(name + DIFFERENCE for name in functions), "mean_difference"]
    for name in map(spelt, keys.measures or ()):
        if name not in valid and not name.endswith((MEAN, MEAN + DIFFERENCE)):
            advice = f"The mean of a number that a method returns is {name}{MEAN}."
            for built_in, measure in MEASURES.items():
                if name.lower() == measure.axis_label.lower():
                    advice = f"The {name} is called {built_in} here."
            raise InputError(f"{unknown('measure', name, valid)} {advice}")
        if keys.reference is None and (name.endswith(DIFFERENCE) or name in COMPARISONS):
            raise InputError(f"{name} compares each method with another. Name that one with reference=.")
    return {name: load_from_file(one, keys.folder) if isinstance(one, str) else one for name, one in functions.items()}


def choose(keys: SummaryKeys, rows: pd.DataFrame, outcomes: Sequence[str], settings: Collection[str]) -> Chosen:
    """`outcomes` are the rows' columns of a method's own numbers, and `settings` the names that are taken."""
    own = {name: function_measures(name, one, rows) for name, one in checked_functions(keys, settings).items()}
    own |= {f"{name}{MEAN}": outcome_measures(str(name), columns.numbers(rows, name)) for name in outcomes}
    asked: list[str] = []
    for name in map(spelt, keys.measures or ()):
        if name == "all":
            asked += MEASURES
        elif name not in COMPARISONS:  # a reference brings those
            asked.append(name.removesuffix(DIFFERENCE))
    for name in asked:
        if name not in own and name not in MEASURES:
            means = [one for one in own if one.endswith(MEAN)]
            known = unknown("measure", name, means) if means else f"Unknown measure '{name}'."
            raise InputError(f"{known} The rows have no numbers called {name.removesuffix(MEAN)}.")
    asked = list(dict.fromkeys([*asked, *(["rejection"] if keys.alpha and "power" not in asked else [])]))
    measures = {name: MEASURES[name] for name in (*ALWAYS, *asked) if name in MEASURES}
    comparisons = COMPARISONS | ({"mean_difference": MEAN_DIFFERENCE} if "mean" in asked else {})
    return Chosen(
        measures | {name: pair[0] for name, pair in own.items()},
        {} if keys.reference is None else comparisons | {name + DIFFERENCE: pair[1] for name, pair in own.items()},
        asked,
    )
