"""The remarks on what the methods' results lack, and on the scale on which they are measured."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from simstudy.base.errors import listing
from simstudy.report.naming import Record, at_one_alpha, first_few, has, scenario_text, span
from simstudy.report.notes import distinct_values, of_targets
from simstudy.report.parts import Part
from simstudy.report.policy_notes import unequal_pools
from simstudy.report.remarks import Gravity, Remark, named
from simstudy.study.compute.targets import LABEL_FIELDS
from simstudy.study.measures import columns
from simstudy.study.spec.summary_keys import MEAN

# The results that a replicate may lack. Each key is the summary's column that counts the replicates with that result.
RESULTS = {"n_estimate": "estimate", "n_se": "SE", "n_interval": "interval", "n_p_value": "p-value", "n_truth": "truth"}
NOTICEABLE = 0.5  # Monte Carlo SEs by which failures must move a mean for its other value to be given


def scale_notes(rows: Sequence[Record]) -> Iterator[Remark]:
    """Say which measures are on the log scale, and which are of a truth that varies."""
    if ratios := [row for row in rows if row["ratio"]]:
        yield Remark(
            Gravity.NOTE,
            f"The measures{of_targets(ratios, rows)} are on the log scale. "
            f"The truth is given as the {distinct_values(ratios, 'scale').replace('_', ' ')} itself.",
        )
    if varying := [row for row in rows if row["truth_varies"]]:
        mean = "geometric mean" if all(row["ratio"] for row in varying) else "mean"
        shown = f", and its {mean} is shown" if any(has(row, "truth") for row in varying) else ""
        yield Remark(
            Gravity.NOTE,
            f"The truth{of_targets(varying, rows)} differs between replicates{shown}. "
            "Each error is from that replicate's own truth, and the ESD is the SD of the errors.",
        )


def result_remarks(part: Part) -> Iterator[Remark]:
    """Yield the remarks on results that are missing or unbounded, and on the measures that this distorts."""
    summary = part.summary
    yield from _shifting_terms(part)
    yield from function_gaps(part)
    yield from _means_without_failures(part)
    if summary.unreturned:
        text = f"No method has returned an estimate of {listing(summary.unreturned)}. Check the names."
        yield Remark(Gravity.LEFT_OUT, text)
    yield from _missing_results(part)
    if unequal := unequal_pools(summary, part.rows):
        yield Remark(Gravity.LEFT_OUT, unequal)
    unbounded: Counter[str] = Counter()
    for row in at_one_alpha(part.rows):
        unbounded[row["label"]] += row["n_unbounded"]
    if unbounded := +unbounded:
        counts = _in_rows({label: ("an unbounded interval", str(count)) for label, count in unbounded.items()})
        yield Remark(Gravity.NOTE, f"{counts}. These count, so the mean width is infinite.")


def _in_rows(found: dict[str, tuple[str, str]]) -> str:
    """Write what each method has in how many of its rows, as in "a has no SE in 2 of its rows"."""
    alike = defaultdict(list)
    for label, what_and_count in found.items():
        alike[what_and_count].append(label)
    return first_few(
        f"{named(labels)} {'has' if len(labels) == 1 else 'each have'} {what} in {count} of "
        f"{'its' if len(labels) == 1 else 'their'} rows"
        for (what, count), labels in alike.items()
    )


def _either(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{listing(others)} or {last}" if others else last


def _missing_results(part: Part) -> Iterator[Remark]:
    """Count the rows that succeeded, yet lack a result which others of their series have."""
    results = RESULTS | {f"n.{name}": str(name) for name in part.summary.outcomes}
    lacking: dict[str, Counter[str]] = defaultdict(Counter)
    for row in at_one_alpha(part.rows):
        for count_name, result in results.items():
            if 0 < row[count_name] < row["n"]:
                lacking[row["label"]][result] += row["n"] - row[count_name]
    if not lacking:
        return
    if part.summary.keys.failures == "common":
        names = _either(result for counts in lacking.values() for result in counts)
        text = f"Where one method has no {names}, the measures that need it leave out that replicate for every method."
    else:
        found = {label: (f"no {_either(counts)}", span(list(counts.values()))) for label, counts in lacking.items()}
        text = f"{_in_rows(found)}, which the measures that need one leave out."
    yield Remark(Gravity.LEFT_OUT, text)


def _shifting_terms(part: Part) -> Iterator[Remark]:
    """Warn where a result was matched to a vector by position, and its own labels differ between replicates."""
    summary = part.summary
    for name in sorted(LABEL_FIELDS.intersection(summary.rows.attrs.get("diagnostics", ())) - set(summary.outcomes)):
        if "estimand" not in summary.rows:
            return
        is_by_position = summary.replicates.ok & summary.rows["estimand"].astype(str).str.endswith("]").to_numpy()
        rows = summary.rows.loc[is_by_position, ["estimand", name]].assign(series=summary.series_of_row[is_by_position])
        shifting = rows.dropna().groupby(["series", "estimand"])[name].nunique().gt(1).groupby("series").any()
        if labels := [row["label"] for at, row in zip(part.positions, part.rows, strict=True) if shifting.get(at)]:
            yield Remark(
                Gravity.MISLEADING,
                f"The results of {named(labels)} are matched to the truth by position, but their column {name} changes "
                "its order between replicates. Give the truth as a Series with those labels.",
            )


def function_gaps(part: Part) -> Iterator[Remark]:
    """Warn of the users' functions that read a result which a method does not give."""
    labels = {position: row["label"] for position, row in zip(part.positions, part.rows, strict=True)}
    gaps = [(gap, labels.get(part.summary.series_of_row[gap.row])) for gap in part.summary.gaps]
    if empty := [(gap, label) for gap, label in gaps if label and not gap.is_implied]:
        yield Remark(
            Gravity.MISLEADING,
            f"The measure {named(gap.measure for gap, _ in empty)} reads {named(gap.column for gap, _ in empty)}, "
            f"which is NaN throughout for {named(label for _, label in empty)}. A comparison with NaN is false, so "
            "do not trust it there.",
        )
    if implied := [(gap, label) for gap, label in gaps if label and gap.is_implied]:
        yield Remark(
            Gravity.NOTE,
            f"For {named(label for _, label in implied)}, the measure {named(gap.measure for gap, _ in implied)} gets "
            "p-values worked out from the intervals. They are exact only as a test at the intervals' own level.",
        )


def _means_without_failures(part: Part) -> Iterator[Remark]:
    """Say which outcomes' means leave out failed rows, and what they would be with the values that those rows hold.

    A method that returns NaN for a term that it has dropped is selected in every row that is left.
    """
    summary = part.summary
    failing = [(position, row) for position, row in zip(part.positions, part.rows, strict=True) if row["n_failed"]]
    if not failing:
        return
    counted = summary.replicates.used | ~summary.replicates.ok
    moved = []
    conditional = []
    for outcome in summary.outcomes:
        name = f"{outcome}{MEAN}"
        values = columns.numbers(summary.rows, outcome)
        is_known = counted & np.isfinite(values)
        counts, sums = (np.bincount(summary.series_of_row, is_known * x) for x in (1, np.where(is_known, values, 0)))
        for position, row in failing:
            if not has(row, name):
                continue
            overall = sums[position] / max(counts[position], 1)
            if abs(overall - row[name]) > NOTICEABLE * row[f"{name}_mcse"] and not np.isclose(overall, row[name]):
                place = scenario_text(row, [*part.factors, "label"])
                moved.append((name, f"{overall:.3g} in place of {row[name]:.3g} ({place})"))
            elif name in summary.asked or row[name] == 1:
                conditional.append(name)
    if moved:
        yield Remark(
            Gravity.MISLEADING,
            f"{named(name for name, _ in moved)} leaves out the rows that failed, as by a NaN estimate or SE. "
            f"With them it would be {first_few(text for _, text in moved)}. To count every replicate, return "
            "numbers for those, or return the outcome from a method of its own.",
        )
    elif conditional:
        yield Remark(Gravity.NOTE, f"{named(conditional)} is the mean over only the rows that did not fail.")
