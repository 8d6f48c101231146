"""The replicates that a table or a report is about, and how they are to be summarised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.causal.simulation.layout import CAUSAL_LAYOUT
from simstudy.report.remarks import cause_of
from simstudy.study.measures import Summary, build_summary
from simstudy.study.spec.parts import Component
from simstudy.study.spec.summary_keys import SummaryKeys

if TYPE_CHECKING:
    from simstudy.study.store.results import Results


@dataclass(frozen=True)
class Source:
    """The rows of a study's replicates, with the user's options that say how to summarise them.

    Only a results folder fills the fields from `out` on. A file or a DataFrame has the rows alone. A case is a
    data-generating process with one value of every setting. A series is one method in one scenario of a case.
    """

    rows: pd.DataFrame
    keys: SummaryKeys = field(default_factory=SummaryKeys)
    out: Path | None = None
    # By the hash of each series, the method whose failure in a replicate leaves that replicate out, if there is one.
    exclude_failed: Mapping[str, str | None] = field(default_factory=dict)
    notes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # warnings, by the hash of each case
    from_python: frozenset[str] = frozenset()  # the cases that were given Python objects, which no command can replay
    standing_notes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of each case's kind of study
    methods: Mapping[Any, Component] = field(default_factory=dict)  # by the hash of each series
    folders: Sequence[Path] = ()  # of the cases

    @classmethod
    def of(cls, results: "Results", keys: SummaryKeys | None = None) -> "Source":
        """Make a source of the results read from a folder."""
        rules = {series: entry.case.exclude_failed for series, entry in results.entries.items()}
        from_python = frozenset(entry.case.key for entry in results.entries.values() if entry.needs_python)
        standing = {entry.case.key: entry.case.domain.standing_notes for entry in results.entries.values()}
        methods = {series: entry.series.component for series, entry in results.entries.items()}
        folders = list(dict.fromkeys(entry.request.folder for entry in results.entries.values()))
        keys = keys or SummaryKeys()
        return cls(results.rows, keys, results.out, rules, results.notes, from_python, standing, methods, folders)

    def takes(self, series: Any, parameter: str) -> bool | None:
        """Say whether a user's method has this parameter, or return None if its parameters were not stored."""
        method = self.methods.get(series)
        return None if method is None or method.parameters is None else parameter in method.parameters

    @property
    def distinct_notes(self) -> list[str]:
        """The warnings and notes on all the cases, one for each cause."""
        notes = (note for notes in (*self.notes.values(), *self.standing_notes.values()) for note in notes)
        return list({cause_of(note): note for note in notes}.values())

    def summary(self) -> Summary:
        """Compute the measures of each series. The rows' column `excluded` already marks those to leave out."""
        return build_summary(self.rows, CAUSAL_LAYOUT, self.keys)
