"""What a reader needs to know about a table's numbers."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from simstudy.report.cells import compared_rows, filled, heading, lacks_relative_bias
from simstudy.report.naming import Record, has, span, value_text
from simstudy.report.parts import Part
from simstudy.report.table import MISSING, fixed
from simstudy.study.measures import COMPARISONS, measure_named

RESULTS = {"n_estimate": "estimate", "n_se": "SE", "n_interval": "interval", "n_p_value": "p-value", "n_truth": "truth"}


def replicate_span(rows: Sequence[Record]) -> str:
    return span([row["n"] + row["n_failed"] + row["n_excluded"] for row in rows])


def truth_text(row: Record) -> str:
    return f"{row['truth']:z.6g}" if has(row, "truth") else MISSING


def truth_line(rows: Sequence[Record]) -> str:
    """Each target's truth, from the series that uses the most replicates."""
    known = [row for row in rows if has(row, "truth")]
    fullest = {row.get("estimand"): row for row in known}
    fullest |= {row.get("estimand"): row for row in sorted(known, key=lambda row: row["n"])}
    truths = [f"{'value' if target is None else target} {truth_text(row)}" for target, row in fullest.items()]
    start = "Mean true" if any(row["truth_varies"] for row in known) else "True"
    return f"{start} {', '.join(truths)}" if truths else ""


def definitions(measures: Sequence[str], causal: bool = True) -> str:
    return " ".join(f"{heading(name, causal)}: {measure_named(name).definition}." for name in measures)


def measure_notes(part: Part, shown: Sequence[str], mcse: bool) -> list[str]:
    """The definitions come first."""
    precision = [f"Replicates used: {span([row['n'] for row in part.rows])}.", _precision(part, shown, mcse)]
    if drawn := max(row["truth_mcse"] for row in part.rows):
        precision.append(
            f"The truth is from many data sets drawn at this N. Its Monte Carlo SE, at most {drawn:.2g}, "
            "is part of the bias's."
        )
    return [
        definitions(shown, part.causal),
        " ".join(precision),
        *_tests(part, shown),
        *_comparison(part),
        *_unfilled(part, shown),
        *cautions(part.rows),
    ]


def _precision(part: Part, shown: Sequence[str], mcse: bool) -> str:
    if mcse:
        return "Monte Carlo SEs are in brackets."
    for name, words in (("cp", "a CP"), ("rejection", "a rejection rate")):
        if name in shown and (found := [row[f"{name}_mcse"] for row in part.rows if has(row, name)]):
            return f"The Monte Carlo SE of {words} is at most {fixed(max(found), 3)}; mcse=true shows them all."
    return "mcse=true shows the Monte Carlo SEs."


def _distinct(rows: Sequence[Record], name: str) -> str:
    return " or ".join(dict.fromkeys(value_text(row[name]) for row in rows))


def _tests(part: Part, shown: Sequence[str]) -> list[str]:
    levels = _distinct(part.rows, "level")
    if {"power", "rejection"} & set(shown):
        return [f"The null value is {_distinct(part.rows, 'null_value')}, and the confidence level {levels}."]
    return [] if levels == "0.95" else [f"The confidence level is {levels}."]


def _comparison(part: Part) -> list[str]:
    reference = part.summary.reference
    if reference is None:
        return []
    if not (rows := compared_rows(part)):
        return [f"No other method shares a successful replicate with {reference} here, so none is compared with it."]
    names = filled(list(COMPARISONS), rows)
    return [f"Against {reference}, in the replicates where both succeeded. {definitions(names)}"]


def _unfilled(part: Part, shown: Sequence[str]) -> list[str]:
    notes, wanted = [], [name for name in part.summary.asked if name not in shown]
    if any(map(lacks_relative_bias, part.rows)) and (part.causal or "bias" in part.summary.asked):
        signed = heading("signed_bias", part.causal)
        notes.append(f"Relative bias is undefined where the truth cannot be told from 0. {signed} is the signed bias.")
        wanted = [name for name in wanted if name != "bias"]
    if unknown := [row for row in part.rows if not has(row, "truth")]:
        notes.append(f"The truth{_of_targets(unknown, part.rows)} is not known, so bias and coverage are not measured.")
    if wanted:
        notes.append(f"These results cannot give {', '.join(wanted)}.")
    return notes


def _of_targets(some: Sequence[Record], rows: Sequence[Record]) -> str:
    return f" of {_distinct(some, 'estimand')}" if len(some) < len(rows) and "estimand" in rows[0] else ""


def cautions(rows: Sequence[Record]) -> list[str]:
    """What would be misread without a word, in a CSV file too."""
    notes = []
    if ratios := [row for row in rows if row["ratio"]]:
        notes.append(
            f"The measures{_of_targets(ratios, rows)} are on the log scale. "
            f"The truth is given as the {_distinct(ratios, 'scale').replace('_', ' ')} itself."
        )
    if varying := [row for row in rows if row["truth_varies"]]:
        mean = "geometric mean" if all(row["ratio"] for row in varying) else "mean"
        notes.append(
            f"The truth{_of_targets(varying, rows)} differs between replicates, and its {mean} is shown. "
            "Each error is from that replicate's own truth, and the ESD is the SD of the errors."
        )
    unbounded: Counter[str] = Counter()
    for row in rows:
        unbounded[row["label"]] += row["n_unbounded"]
    notes += [
        f"{label} has an unbounded interval in {count} of its rows. These count, so its mean width is infinite."
        for label, count in unbounded.items()
        if count
    ]
    return [*notes, *gaps(rows)]


def gaps(rows: Sequence[Record]) -> list[str]:
    """Results that only some of a series' replicates have."""
    lacking: dict[tuple[str, str], int] = defaultdict(int)
    for row in rows:
        for total, result in RESULTS.items():
            if 0 < row[total] < row["n"]:
                lacking[row["label"], result] += row["n"] - row[total]
    return [
        f"{label} has no {result} in {count} of its rows, which the measures that need one leave out."
        for (label, result), count in lacking.items()
    ]
