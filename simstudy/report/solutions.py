"""The answers of `solve`, as a DataFrame and as a table with notes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pandas as pd

from simstudy.report.naming import (
    differing,
    scenario_text,
    setting_name,
    settings_text,
    some,
    value_text,
    varied_settings,
)
from simstudy.report.parts import labelled
from simstudy.report.policy_notes import policy_notes
from simstudy.report.table import MISSING, Band, Table, decimals_for, fixed
from simstudy.study.solve.question import COUNTS
from simstudy.study.solve.solver import Solutions, Solved


def solutions_table(solutions: Solutions) -> Table:
    """Return the table. Its `data` is what `simstudy.solve` returns."""
    question, summary = solutions.question, solutions.summary
    rows = labelled([one.series | {question.key: None} for one in solutions.solved])
    candidates = [*varied_settings(summary.series, summary.settings), "estimand", "correct"]
    factors = differing(rows, dict.fromkeys(name for name in candidates if name != question.key))
    of_method = differing(
        rows, [name for name in summary.settings if name == "estimator" or name.startswith("method.")]
    )
    leading = dict.fromkeys(["model", *factors, "estimand", "method", *of_method])
    data = pd.DataFrame(
        {name: row[name] for name in leading} | _numbers(one) for row, one in zip(rows, solutions.solved, strict=True)
    ).assign(vary=question.vary, measure=question.measure, goal=question.goal)

    groups: dict[int, list[list[str]]] = defaultdict(list)
    places = []
    for row, one, numbers in zip(rows, solutions.solved, data.to_dict("records"), strict=True):
        group = groups[row["scenario"]]
        labels = ["" if group else value_text(row[name]) for name in factors]
        group.append([*labels, row["label"], *_cells(numbers, solutions.is_whole), str(numbers["n"])])
        places.append((", ".join(filter(None, [row["label"], scenario_text(row, factors)])), one))
    headings = [*map(setting_name, factors), "Method", question.vary, "95% interval", "Replicates"]
    fixed_settings = [n for n in summary.settings if n.startswith("process.") or n in ("N", "seed")]
    common = settings_text(rows[0], [name for name in fixed_settings if name not in factors])
    title = f"{question.vary} at which {question.measure} is {question.goal:g}\n{', '.join(common)}".strip()
    notes = [_legend(solutions), *policy_notes(summary.keys, rows), *_problems(solutions, places)]
    return Table(title, [Band(headings, list(groups.values()))], data, len(factors) + 1, notes)


def _numbers(one: Solved) -> dict[str, float | str]:
    status, crossing, lower, upper = one.solution
    counts = {"n": round(sum(point.n for point in one.points)), "n_failed": one.n_failed, "n_excluded": one.n_excluded}
    return {"value": one.value, "lower": lower, "upper": upper, "crossing": crossing, "status": status, **counts}


def _cells(numbers: dict[str, Any], is_whole: bool) -> list[str]:
    if numbers["status"] != "ok":
        return [MISSING, numbers["status"].replace("_", " ")]
    width = numbers["upper"] - numbers["lower"]
    decimals = 1 if is_whole else decimals_for(width if math.isfinite(width) else abs(numbers["value"]) / 10, 2)
    limits = (fixed(numbers[end], decimals, math.inf) for end in ("lower", "upper"))
    return [fixed(numbers["value"], 0 if is_whole else decimals, math.inf), " to ".join(limits)]


def _legend(solutions: Solutions) -> str:
    question = solutions.question
    low, high = question.between
    searched = f"{question.vary} was searched from {low:g} to {high:g}"
    if solutions.is_whole:
        searched += " in whole numbers"
    alpha = f" The tests' level is {alphas[0]:g}." if (alphas := solutions.summary.keys.alpha) else ""
    return f"{searched}. The interval shows the Monte Carlo error, which four times the M halves.{alpha}"


def _problems(solutions: Solutions, places: list[tuple[str, Solved]]) -> Iterator[str]:
    """Say why a search has no answer, or only a doubtful one."""
    question = solutions.question
    vary, measure = question.vary, question.measure
    with_status = defaultdict(list)
    for place, one in places:
        with_status[one.solution.status].append((place, one))

    without_a_crossing = {
        "outside": f"The goal for {measure} was not met inside `between`. Widen that or, if {measure} may turn "
        "between the points tried, narrow it",
        "not_monotone": f"{measure} is not monotone in {vary}. Narrow `between` to where it only rises or only falls",
        "flat": f"{measure} stays near the goal, and shows no clear change with {vary}",
    }
    for status, reason in without_a_crossing.items():
        if found := with_status[status]:
            seen = (f"for {place} it is {_values_seen(one, status != 'not_monotone')}" for place, one in found)
            yield f"{reason}: {some(seen)}."
    if found := with_status["undefined"]:
        cases = some(f"{place} at {_undefined_at(one)}" for place, one in found)
        yield f"There is no {measure} for some values of {vary}: {cases}. `run` at such a value shows why."
    if open_ended := [place for place, one in with_status["ok"] if math.isinf(one.solution.upper - one.solution.lower)]:
        yield f"The interval reaches an end of `between` for {some(open_ended)}. Widen that, or raise M."
    if solutions.is_whole and question.key not in COUNTS:
        low, high = question.between
        yield f"Only whole numbers were tried for {vary}. To allow fractions, write between={low:.1f},{high:.1f}."
    if failed := [f"{one.n_failed} for {place}" for place, one in places if one.n_failed]:
        counted = "counts as misses" if measure == "cp_all" else "is measured without"
        yield f"{measure} {counted} the rows that failed: {some(failed)}."
    if excluded := [f"{one.n_excluded} for {place}" for place, one in places if one.n_excluded]:
        yield f"Rows are left out because another method failed in their replicate: {some(excluded)}."


def _values_seen(one: Solved, ends_only: bool) -> str:
    points = sorted({point.x: point for point in reversed(one.points)}.values())
    shown = [points[0], points[-1]] if ends_only else points
    return ", ".join(f"{point.value:.3g} at {point.x:g}" for point in shown)


def _undefined_at(one: Solved) -> str:
    return ", ".join(f"{point.x:g}" for point in one.points if not math.isfinite(point.value + point.mcse))
