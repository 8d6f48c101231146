"""The answers of `solve`, as a DataFrame and as a table with notes.

`solve` searches for the value of one setting, such as N, at which a measure reaches a goal. There is one search for
each method in each scenario. A search's `points` are its evaluations of the measure, and its `crossing` is the answer
before any rounding to a whole number.
"""

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simstudy.report.naming import (
    differing,
    first_few,
    scenario_text,
    setting_name,
    settings_text,
    value_text,
    varied_settings,
)
from simstudy.report.parts import Part, labelled
from simstudy.report.policy_notes import policy_notes
from simstudy.report.result_remarks import function_gaps
from simstudy.report.source import Source
from simstudy.report.summary_remarks import remark_texts
from simstudy.report.table import MISSING, Band, Table, decimals_for, fixed
from simstudy.study.measures import MEASURES, columns
from simstudy.study.measures.tidy import COUNTS as COUNT_COLUMNS
from simstudy.study.solve.question import COUNTS, Question
from simstudy.study.solve.solver import Solutions, Solved
from simstudy.study.spec.summary_keys import DIFFERENCE, MEAN


def solutions_table(solutions: Solutions) -> Table:
    """Return a table with a line for each search. Its `data` is what `simstudy.solve` returns."""
    question = solutions.question
    summary = solutions.summary
    rows = labelled([solved.series | {question.key: None} for solved in solutions.solved])
    candidates = [*varied_settings(summary.series, summary.settings), "estimand", "correct"]
    factors = differing(rows, dict.fromkeys(name for name in candidates if name != question.key))
    method_settings = differing(
        rows, [name for name in summary.settings if name == "estimator" or name.startswith("method.")]
    )
    leading = dict.fromkeys(["model", *factors, "estimand", "method", *method_settings])
    data = pd.DataFrame(
        {name: row[name] for name in leading} | _numbers(solved, question)
        for row, solved in zip(rows, solutions.solved, strict=True)
    )

    groups: dict[int, list[list[str]]] = defaultdict(list)
    searches = []
    for row, solved, numbers in zip(rows, solutions.solved, data.to_dict("records"), strict=True):
        group = groups[row["scenario"]]
        labels = ["" if group else value_text(row[name]) for name in factors]
        group.append(
            [*labels, row["label"], *_cells(numbers, solutions.is_whole), _achieved(numbers), str(numbers["n"])]
        )
        search_name = ", ".join(filter(None, [row["label"], scenario_text(row, factors)]))
        searches.append((search_name, solved))
    headings = [*map(setting_name, factors), "Method", question.vary, "95% interval", "Achieved", "Replicates"]
    fixed_settings = [name for name in summary.settings if name.startswith("process.") or name in ("N", "seed")]
    common = settings_text(rows[0], [name for name in fixed_settings if name not in factors])
    title = f"{question.vary} at which {question.measure} is {question.goal:g}\n{', '.join(common)}".strip()
    notes = [
        _legend(solutions),
        *_warnings(solutions, searches),
        *_remarks_on_rows(solutions),
        *policy_notes(summary.keys, rows),
    ]
    return Table(title, [Band(headings, list(groups.values()))], data, len(factors) + 1, notes)


def _numbers(solved: Solved, question: Question) -> dict[str, float | str]:
    """Return one search's answer, interval, status, counts and question, by their columns in the DataFrame."""
    status, crossing, lower, upper = solved.end.solution
    value, achieved, mcse, *_ = solved.end.achieved or (math.nan,) * 3
    counts = {name: round(sum(getattr(point, name) for point in solved.points)) for name in COUNT_COLUMNS}
    asked = {"vary": question.vary, "measure": question.measure, "goal": question.goal}
    found = {"value": value, "lower": lower, "upper": upper, "crossing": crossing, "status": status}
    return {**found, **counts, **asked, "achieved": achieved, "achieved_mcse": mcse}


def _achieved(numbers: dict[str, Any]) -> str:
    """Write the measure at the answer, to two digits of its Monte Carlo SE, which follows in brackets."""
    if numbers["status"] != "ok":
        return MISSING
    value, mcse = numbers["achieved"], numbers["achieved_mcse"]
    decimals = min(decimals_for(mcse, 2), decimals_for(abs(value), 4))
    return f"{fixed(value, decimals)} ({fixed(mcse, decimals)})"


def _cells(numbers: dict[str, Any], is_whole: bool) -> list[str]:
    """Return the cells of the answer and its interval, or a dash and the status if there is no answer."""
    if numbers["status"] != "ok":
        return [MISSING, numbers["status"].replace("_", " ")]
    width = numbers["upper"] - numbers["lower"]
    decimals = 1 if is_whole else decimals_for(width if math.isfinite(width) else abs(numbers["value"]) / 10, 2)
    limits = (fixed(numbers[end], decimals, math.inf) for end in ("lower", "upper"))
    return [fixed(numbers["value"], 0 if is_whole else decimals, math.inf), " to ".join(limits)]


def _legend(solutions: Solutions) -> str:
    """Write the note that says which range was searched and what the interval means."""
    question = solutions.question
    low, high = question.between
    searched = f"{question.vary} was searched from {low:g} to {high:g}"
    if solutions.is_whole:
        searched += " in whole numbers"
    alphas = solutions.summary.keys.alpha
    alpha = f" The tests' level is {alphas[0]:g}." if alphas else ""
    return (
        f"{searched}. The interval shows the Monte Carlo error, which four times the M halves. Achieved: the "
        f"{question.measure} that was simulated at the answer, with its Monte Carlo SE.{alpha}"
    )


def _warnings(solutions: Solutions, searches: list[tuple[str, Solved]]) -> Iterator[str]:
    """Yield the reasons why searches have no answer, or a doubtful one. `searches` pairs each name with its result."""
    question = solutions.question
    vary, measure = question.vary, question.measure
    with_status = defaultdict(list)
    for name, solved in searches:
        with_status[solved.end.solution.status].append((name, solved))

    without_a_crossing = {
        "outside": f"The goal for {measure} was not met inside `between`. Widen that or, if {measure} may turn "
        "between the points tried, narrow it",
        "not_monotone": f"{measure} is not monotone in {vary}. Narrow `between` to where it only rises or only falls",
        "flat": f"{measure} stays near the goal, and shows no clear change with {vary}",
    }
    for status, reason in without_a_crossing.items():
        if affected := with_status[status]:
            seen = (f"for {name} it is {_values_seen(solved, status != 'not_monotone')}" for name, solved in affected)
            yield f"{reason}: {first_few(seen)}."
    if affected := with_status["undefined"]:
        cases = first_few(f"{name} at {_undefined_at(solved)}" for name, solved in affected)
        yield f"There is no {measure} for some values of {vary}: {cases}. `run` at such a value shows why."
    if open_ended := [
        name for name, solved in with_status["ok"] if math.isinf(solved.end.solution.upper - solved.end.solution.lower)
    ]:
        yield f"The interval reaches an end of `between` for {first_few(open_ended)}. Widen that, or raise M."
    if toothed := [
        (name, solved.end.dip) for name, solved in with_status["ok"] if solved.end.dip or solved.end.has_teeth
    ]:
        short = first_few(f"for {name} it is {dip.value:.3g} at {dip.x:g}" for name, dip in toothed if dip)
        where = f": {short}" if short else f" for {first_few(name for name, _ in toothed)}"
        yield (
            f"As an exact test's does, {measure} may change in a sawtooth{where}. The answer meets the goal, but check "
            f"any other {vary} with `run`, even one beyond it."
        )
    if solutions.is_whole and question.key not in COUNTS:
        low, high = question.between
        yield f"Only whole numbers were tried for {vary}. To allow fractions, write between={low:.1f},{high:.1f}."


def _remarks_on_rows(solutions: Solutions) -> Iterator[str]:
    """Yield the remarks that a summary of all the values tried would have, each once.

    The methods are not compared in it, since their searches used different replicates. A user's function, which is
    slow to resample, is judged by the first value alone.
    """
    keys = solutions.summary.keys
    measure = solutions.question.measure.removesuffix(DIFFERENCE)
    keys = keys.with_only([measure] if measure in MEASURES or measure.endswith(MEAN) else [])
    source = Source.of(solutions.results, dataclasses.replace(keys, reference=None, failures="each"))
    first = solutions.summary
    first_part = Part(first, list(first.series.index), columns.records(first.series), [])
    yield from (remark.text for remark in function_gaps(first_part))
    yield from remark_texts(source, source.summary())


def _values_seen(solved: Solved, ends_only: bool) -> str:
    """Write the measure's most precise result at each value tried, or only at the lowest and the highest."""
    points = sorted({point.x: point for point in sorted(solved.points, key=lambda point: point.n)}.values())
    shown = [points[0], points[-1]] if ends_only else points
    return ", ".join(f"{point.value:.3g} at {point.x:g}" for point in shown)


def _undefined_at(solved: Solved) -> str:
    """Write the values tried at which the measure or its Monte Carlo SE is not finite."""
    return ", ".join(f"{point.x:g}" for point in solved.points if not math.isfinite(point.value + point.mcse))
