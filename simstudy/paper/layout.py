"""Summaries laid out as in the paper: its five rows first, then the formulas' rows where they differ."""

import dataclasses
from collections.abc import Iterator, Sequence

import pandas as pd

from simstudy.report import summary_tables
from simstudy.report.summary_tables import EFFECTS, bands, with_labels
from simstudy.report.table import Table
from simstudy.study.measures import PAPER_MEASURES
from simstudy.study.results import Results

SUFFIX = "_published"
SHORT_NAMES = {
    "sandwich": "Sand.",
    "wild_rademacher": "WB R",
    "wild_exponential": "WB E",
    "bootstrap": "Std.Boot",
    "tmle": "TMLE",
}
LABELS = SHORT_NAMES | {f"{name}{SUFFIX}": short for name, short in SHORT_NAMES.items()}
KEY = "Sand.: sandwich. WB R, WB E: wild bootstrap, Rademacher and exponential. Std.Boot: standard bootstrap."
WHY = (
    "The paper's tables come from code that departs from its formulas, most of all in the sandwich. "
    "For your own work use the formulas (docs/reproduction.md)."
)


def is_published(summary: pd.DataFrame) -> pd.Series:
    return summary["method"].str.endswith(SUFFIX)


def study_tables(results: Results, whole: pd.DataFrame, measures: Sequence[str], mcse: bool) -> Iterator[Table]:
    """One table for each case in the `whole` summary."""
    for _, summary in whole.groupby("case", sort=False):
        table = summary_tables.summary_table(results, summary, measures, mcse)
        if not is_published(summary).any():
            yield table
            continue
        shown = list(dict.fromkeys([*PAPER_MEASURES, *measures]))
        labelled = with_labels(summary, results.varied, LABELS)
        body = bands(labelled[is_published(labelled)], shown, mcse, "As published (the methods ending in _published)")
        if len(plain := _differing(labelled)):
            body += bands(plain, shown, mcse, "By the formulas, where that differs (the plain method names)")
        definitions, *others = table.notes
        yield dataclasses.replace(table, bands=body, notes=[WHY, f"{KEY} {definitions}", *others])


def _differing(labelled: pd.DataFrame) -> pd.DataFrame:
    """The plain rows, but for those that repeat a published row under every specification."""
    published, plain = labelled[is_published(labelled)], labelled[~is_published(labelled)]
    twins = plain.merge(published, "left", ["correct", "estimand", "label", *PAPER_MEASURES], indicator=True)
    differs = (twins["_merge"] == "left_only").groupby([twins["estimand"], twins["label"]]).transform("any")
    return plain[differs.to_numpy(dtype=bool)]


def paper_table(title: str, summary: pd.DataFrame, notes: Sequence[str] = ()) -> Table:
    """As in the supplement: one model, its effects one above the other, and five rows for each estimand."""
    body = [
        band
        for effect, rows in with_labels(summary, [], LABELS).groupby("effect")
        for band in bands(rows, PAPER_MEASURES, caption=EFFECTS[str(effect)].capitalize())
    ]
    data = summary.drop(columns=["series", "case"])
    return Table(title, body, data, 2, [f"{KEY} {summary_tables.definitions(PAPER_MEASURES)}", *notes])
