"""The notes under a summary table on the replicates that it leaves out: failures, exclusions and lost resamples.

The stored rows are searched once, for all the tables together.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from simstudy.base.arrays import Array
from simstudy.base.commands import command_line
from simstudy.base.errors import LISTED
from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.report.naming import Record, first_few, scenario_text
from simstudy.report.parts import Part
from simstudy.report.remarks import Gravity, Remark, cause_of, named, quoted
from simstudy.report.source import Source
from simstudy.study.compute.protocol import FAILED_DRAW
from simstudy.study.measures import Summary, columns
from simstudy.study.measures.policies import WARNED

Notes = Iterator[tuple[int, str]]  # pairs of a table's index and a note on that table


def failure_notes(source: Source, summary: Summary, parts: Sequence[Part]) -> list[list[Remark]]:
    """Return a list of remarks for each part's table."""
    finder = _NoteFinder(source, summary, parts)
    remarks: list[list[Remark]] = [[] for _ in parts]
    # Replaying a failed draw, or a row that only warned, would show no failure of a method.
    to_replay = ~summary.rows["status"].isin(["ok", FAILED_DRAW, WARNED]).to_numpy() & (source.out is not None)
    searches: list[tuple[Array, Callable[[Array], Notes], Gravity]] = [
        (~summary.replicates.ok, finder.failures, Gravity.LEFT_OUT),
        (columns.numbers(summary.rows, "excluded") > 0, finder.exclusions, Gravity.LEFT_OUT),
        (columns.numbers(summary.rows, "failed_resamples") > 0, finder.lost_resamples, Gravity.NOTE),
        (to_replay, finder.first_failures, Gravity.NEXT_STEP),
    ]
    for chosen, find_notes, gravity in searches:
        if chosen.any():  # grouping even no rows would take much of a small study's time
            for table, note in find_notes(chosen):
                remarks[table].append(Remark(gravity, note))
    return remarks


class _NoteFinder:
    """A search of the replicates' rows, with a method for each kind of note. Each takes a mask of its rows."""

    def __init__(self, source: Source, summary: Summary, parts: Sequence[Part]) -> None:
        self._source = source
        self._summary = summary
        self._parts = parts
        places = sorted(
            (position, table, index)
            for table, part in enumerate(parts)
            for index, position in enumerate(part.positions)
        )
        # For each series, in the summary's order: its row of the summary, its table and the number of its case.
        self._series: list[Record] = [parts[table].rows[index] for _, table, index in places]
        self._table = np.array([table for _, table, _ in places])
        self._case = columns.codes(summary.series["case" if "case" in summary.series else "scenario"])

    def _select(self, chosen: Array, *names: str) -> pd.DataFrame:
        """Return the chosen rows, with their replicate and the named columns.

        The added columns `table`, `series` and `data_set` number each row's table, series and simulated data set.
        """
        rows = self._summary.rows
        series = self._summary.series_of_row[chosen]
        selected = rows.loc[chosen, [name for name in ("replicate", *names) if name in rows]].reset_index(drop=True)
        replicate = columns.codes(selected["replicate"]) if "replicate" in selected else np.arange(len(selected))
        selected = selected.reindex(columns=["replicate", *names])
        data_set = self._case[series] * len(selected) + replicate
        return selected.assign(table=self._table[series], series=series, data_set=data_set)

    def lost_resamples(self, chosen: Array) -> Notes:
        """Count, for each table, the replicates in which some resamples gave no estimate."""
        selected = self._select(chosen, "failed_resamples")
        totals = selected.groupby("table").agg(most=("failed_resamples", "max"), n_replicates=("data_set", "nunique"))
        for table, most, n_replicates in totals.itertuples():
            yield (
                table,
                f"Resamples without an estimate were left out: up to {most:.0f} each, "
                f"in {n_replicates} of the replicates.",
            )

    def exclusions(self, chosen: Array) -> Notes:
        """Count, for each table, the replicates that are left out because some method failed in them."""
        selected = self._select(chosen)
        totals = selected.groupby("table").agg(series=("series", "first"), n_replicates=("data_set", "nunique"))
        for table, series, n_replicates in totals.itertuples():
            rule = self._source.exclude_failed.get(self._series[series].get("series", ""))
            method = rule if rule and self._summary.keys.failures != "common" else "a method"
            what = "a target's replicates" if self._summary.keys.pool and method == "a method" else "the replicates"
            yield table, f"The table leaves out {what} in which {method} failed: {n_replicates} in all."

    def failures(self, chosen: Array) -> Notes:
        """Count the failures by cause and method. Failed draws of a data set get a note of their own."""
        failed = self._select(chosen, "status", "message")
        yield from self._failed_draws(failed[failed["status"].isin([FAILED_DRAW])])
        failed = failed[~failed["status"].isin([FAILED_DRAW])]
        totals = failed.groupby(["series", "status"], sort=False, dropna=False, observed=True).agg(
            count=("data_set", "size"), message=("message", "first")
        )
        counts = defaultdict(list)
        messages: dict[tuple[int, str, str], str] = {}
        for (series, status), count, message in totals.itertuples():
            row = self._series[series]
            key = self._table[series], _method_name(row), status
            counts[key].append((row, count))
            messages.setdefault(key, quoted(message))
        # For each cause, its first message and the methods that failed equally often in the same scenarios.
        causes: dict[tuple[int, str, str], tuple[str, dict[str, list[str]]]] = {}
        for (table, name, status), message in messages.items():
            _, methods = causes.setdefault((table, status, cause_of(message)), (message, defaultdict(list)))
            methods[_failure_counts(self._parts[table], counts[table, name, status])].append(name)
        for (table, status, _), (message, methods) in causes.items():
            (where, names), *others = methods.items()
            also = [f" So did {named(names)}: {where}." for where, names in others[:LISTED]]
            if rest := [name for _, names in others[LISTED:] for name in names]:
                also.append(f" So did {named(rest)}.")
            first = f" First message: {message}" if message else ""
            yield table, f"Failed, {named(names)} ({status}): {where}.{''.join(also)}{first}"

    def first_failures(self, chosen: Array) -> Notes:
        """Say how to replay the first of the chosen rows in each table."""
        for first in self._select(chosen).sort_values("replicate", kind="stable").drop_duplicates("table").itertuples():
            case = self._series[first.series]["case"]
            keys = {"out": self._source.out, "case": case, "replicate": first.replicate}
            call = f"simstudy.replay({first.replicate}, {str(self._source.out)!r}, case={case!r})"
            advice = call if case in self._source.from_python else command_line("replay", keys)
            yield first.table, f"To see the first failure:\n  {advice}"

    def _failed_draws(self, failed: pd.DataFrame) -> Notes:
        """Count, for each table, the replicates in which the process failed to draw a data set."""
        for table, in_table in failed.groupby("table"):
            draws = in_table.drop_duplicates("data_set")
            counts = draws.groupby("series").size().sort_values(ascending=False, kind="stable")
            varied = [] if self._parts[table].causal else self._parts[table].varied
            where = first_few(f"{n} at {scenario_text(self._series[series], varied)}" for series, n in counts.items())
            yield (
                table,
                f"Failed draws count as failures of every method (failed_draws=count): "
                f"{where if varied else f'{counts.sum()} of the replicates'}. The measures describe the other data "
                f"sets. First message: {quoted(in_table['message'].iloc[0])}",
            )


def _method_name(row: Record) -> str:
    """Name a series' method in a note on failures. In a causal study, an estimator other than `dr` is named too."""
    if not row["causal"]:
        return str(row["label"])
    estimator = CAUSAL_LAYOUT.variant_of(row)
    return str(row["method"]) if estimator in (None, CAUSAL_LAYOUT.usual_variant) else f"{estimator}, {row['method']}"


def _failure_counts(part: Part, counts: Sequence[tuple[Record, int]]) -> str:
    """Write how often a method failed in each scenario, given pairs of a summary's row and its count.

    A table that is not causal names only the few scenarios with the most failures.
    """
    if part.causal:
        totals: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
        for row, count in counts:
            totals[row["estimand"]][row["correct"]] += count
        return "; ".join(
            f"{estimand} {', '.join(f'{correct} {count}' for correct, count in panels.items())}"
            for estimand, panels in totals.items()
        )
    factors = [name for name in part.factors if name != columns.ALPHA]
    if not factors:
        _, count = counts[0]
        return f"{count} of the {'estimates' if part.summary.keys.pool else 'replicates'}"
    worst_first = sorted(counts, key=lambda pair: -pair[1])
    return first_few(f"{count} at {scenario_text(row, factors)}" for row, count in worst_first)
