"""The legend under a summary table, which says how to read its numbers. `summary_remarks` gathers what follows it.

A `row` here is a row of the summary.
"""

from collections.abc import Mapping, Sequence

from simstudy.base.errors import LISTED, listing
from simstudy.report.cells import compared_rows, heading, lacks_relative_bias, shown_comparisons
from simstudy.report.naming import Record, has, span, value_text
from simstudy.report.parts import Part
from simstudy.report.policy_notes import policy_notes
from simstudy.report.table import MISSING, fixed
from simstudy.study.measures import MEASURES, Measure
from simstudy.study.measures.columns import ALPHA
from simstudy.study.spec.summary_keys import TWO_SIDED


def replicate_span(rows: Sequence[Record]) -> str:
    """Write the rows' number of replicates, as a range if it varies."""
    return span([row["n_replicates"] for row in rows])


def truth_text(row: Record) -> str:
    return f"{row['truth']:z.6g}" if has(row, "truth") else MISSING


def truth_line(rows: Sequence[Record]) -> str:
    """Write a line with each target's true value, taken from the series that uses the most replicates."""
    known = [row for row in rows if has(row, "truth")]
    fullest = {row.get("estimand"): row for row in known}  # this fixes the order of the targets
    fullest |= {row.get("estimand"): row for row in sorted(known, key=lambda row: row["n"])}
    truths = [f"{'value' if target is None else target} {truth_text(row)}" for target, row in fullest.items()]
    start = "Mean true" if any(row["truth_varies"] for row in known) else "True"
    return f"{start} {', '.join(truths)}" if truths else ""


def definitions(names: Sequence[str], causal: bool = True, measures: Mapping[str, Measure] = MEASURES) -> str:
    """Write a sentence for each named measure, with its heading and its definition."""
    return " ".join(f"{heading(measures[name], causal)}: {measures[name].definition}." for name in names)


def measure_notes(part: Part, shown: Sequence[str], mcse: bool) -> list[str]:
    """Return the legend of a table of the measures `shown`. The first note defines them."""
    precision = [
        f"{'Estimates' if part.summary.keys.pool else 'Replicates'} used: {span([row['n'] for row in part.rows])}.",
        _precision_note(part, shown, mcse),
    ]
    if truth_mcse := max(row["truth_mcse"] for row in part.rows):
        precision.append(
            f"The truth is from many data sets drawn at this N. Its Monte Carlo SE, at most {truth_mcse:.2g}, "
            "is part of the bias's."
        )
    return [
        definitions(shown, part.causal, part.summary.measures),
        " ".join(precision),
        *_test_notes(part, shown),
        *_comparison_notes(part),
        *_missing_measure_notes(part, shown),
        *policy_notes(part.summary.keys, part.rows),
    ]


def _precision_note(part: Part, shown: Sequence[str], mcse: bool) -> str:
    """Say where to find the Monte Carlo SEs. If they are hidden, give the largest of coverage or else rejection."""
    if mcse:
        return "Monte Carlo SEs are in brackets."
    for name, words in (("cp", "a CP"), ("rejection", "a rejection rate")):
        if name in shown and (mcses := [row[f"{name}_mcse"] for row in part.rows if has(row, name)]):
            return f"The Monte Carlo SE of {words} is at most {fixed(max(mcses), 3)}; mcse=true shows them all."
    return "mcse=true shows the Monte Carlo SEs."


def distinct_values(rows: Sequence[Record], name: str) -> str:
    """Write the distinct values of a column as "a or b", or as a shortened list if there are many."""
    distinct = list(dict.fromkeys(value_text(row[name]) for row in rows))
    return " or ".join(distinct) if len(distinct) <= LISTED else listing(distinct)


def _test_notes(part: Part, shown: Sequence[str]) -> list[str]:
    """State the null value and the level if tests are shown. Otherwise state the confidence level unless it is 0.95."""
    levels = distinct_values(part.rows, "level")
    if {"power", "rejection"} & set(shown):
        nulls = (
            distinct_values(part.rows, "null_value")
            if all(has(row, "null_value") for row in part.rows)
            else "each target's"
        )
        if part.summary.keys.alpha:
            return [f"The null value is {nulls}. The tests' level is {distinct_values(part.rows, ALPHA)}."]
        if part.summary.keys.alternative != TWO_SIDED:
            sizes = distinct_values([{ALPHA: 1 - row["level"]} for row in part.rows], ALPHA)
            return [f"The null value is {nulls}, the confidence level {levels}, and the tests' level {sizes}."]
        return [f"The null value is {nulls}, and the confidence level {levels}."]
    return [] if levels == "0.95" else [f"The confidence level is {levels}."]


def _comparison_notes(part: Part) -> list[str]:
    """Define the comparisons with the reference method, or say why there are none."""
    reference = part.summary.keys.reference
    if reference is None:
        return []
    if not compared_rows(part):
        return [f"No other method shares a successful replicate with {reference} here, so none is compared with it."]
    defined = definitions(shown_comparisons(part), measures=part.summary.comparisons)
    return [f"Against {reference}, in the replicates where both succeeded. {defined}"]


def _missing_measure_notes(part: Part, shown: Sequence[str]) -> list[str]:
    """Explain the measures that have no value, because the truth is 0 or unknown or the methods give too little."""
    notes = []
    unavailable = [name for name in part.summary.asked if name not in shown]
    if any(map(lacks_relative_bias, part.rows)) and (part.causal or "bias" in part.summary.asked):
        signed = heading(MEASURES["signed_bias"], part.causal)
        notes.append(f"Relative bias is undefined where the truth cannot be told from 0. {signed} is the signed bias.")
        unavailable = [name for name in unavailable if name != "bias"]
    if unknown := [row for row in part.rows if _lacks_truth(row)]:
        notes.append(f"The truth{of_targets(unknown, part.rows)} is not known, so bias and coverage are not measured.")
    if unavailable:
        notes.append(f"These results cannot give {', '.join(unavailable)}.")
    return notes


def _lacks_truth(row: Record) -> bool:
    """Say whether a series has estimates or intervals, but no truth to measure them against."""
    return not (has(row, "truth") or row["n_truth"]) and bool(row["n_estimate"] or row["n_interval"])


def of_targets(affected: Sequence[Record], rows: Sequence[Record]) -> str:
    """Name the targets of the `affected` rows, as in " of ATT". Return "" if all rows are affected or lack targets."""
    return f" of {distinct_values(affected, 'estimand')}" if len(affected) < len(rows) and "estimand" in rows[0] else ""
