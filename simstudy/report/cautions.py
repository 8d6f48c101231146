"""The remarks that pass on what the code itself said: the process's and the methods' warnings, and notes on cases."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simstudy.base.arrays import Array
from simstudy.causal.simulation import message_kinds
from simstudy.causal.simulation.message_kinds import Piece
from simstudy.report.naming import first_few, scenario_text
from simstudy.report.parts import Part
from simstudy.report.remarks import NUMBER_PATTERN, Gravity, Remark, cause_of, named, quoted
from simstudy.report.source import Source
from simstudy.study.compute.protocol import PROCESS_WARNING
from simstudy.study.measures import columns
from simstudy.study.measures.policies import WARNED

# A doubt about a smaller share of a series' replicates cannot move its coverage by a percentage point.
RARE = 0.01
MOST_CAUSES = 4  # of one sort that are quoted, since a message with a name in it may differ in every replicate


class Cause(NamedTuple):
    """The rows whose messages are alike."""

    first: Piece
    rows: Array  # their positions in the summary's rows


def cautions(source: Source, part: Part) -> Iterator[Remark]:
    """Yield a remark for each cause among the notes on the part's cases and the warnings stored in its rows."""
    yield from _case_remarks(source, part)
    rows = part.summary.rows
    in_part = np.isin(part.summary.series_of_row, part.positions)
    if causes := _causes(rows, PROCESS_WARNING, in_part):
        yield from _quotations(part, causes, Gravity.MISLEADING, "Warning", of_process=True)
    # A warning that counts as a failure is reported with the failures.
    has_warned = (columns.numbers(rows, "warnings") > 0) & ~rows["status"].isin([WARNED]).to_numpy()
    if causes := _causes(rows, "warning", in_part & has_warned):
        yield from _quotations(part, causes, Gravity.CAUTION, "Warning")
    if causes := _causes(rows, "message", in_part & part.summary.replicates.ok, message_kinds.pieces):
        yield from _message_remarks(part, causes)


def _case_remarks(source: Source, part: Part) -> Iterator[Remark]:
    """Yield the warnings stored with the part's cases, naming the cases unless all have it, and any standing notes."""
    cases = {row.get("case"): row for row in part.rows}
    by_cause = defaultdict(list)
    for case, row in cases.items():
        for warning in source.notes.get(str(case), ()):
            by_cause[cause_of(warning)].append((warning, scenario_text(row, part.varied)))
    for found in by_cause.values():
        where = "" if len(found) == len(cases) else f"{first_few(place for _, place in found)}: "
        yield Remark(Gravity.MISLEADING, where + found[0][0])
    standing = (note for case in cases for note in source.standing_notes.get(str(case), ()))
    yield from (Remark(Gravity.NOTE, note) for note in standing)


def _causes(
    rows: pd.DataFrame, column: str, chosen: Array, split: Callable[[str], Iterable[Piece]] | None = None
) -> list[Cause]:
    """Group the chosen rows by the cause of their text in `column`, the commonest first.

    `split` divides a text into several pieces, which may have kinds of their own.
    """
    if column not in rows:
        return []
    positions = np.flatnonzero(chosen & (rows[column].notna() & ~rows[column].isin([""])).to_numpy())
    if not len(positions):
        return []
    text_of_row, texts = pd.factorize(rows[column].iloc[positions].astype(str))
    without_numbers = pc.replace_substring_regex(pa.array(texts.tolist()), NUMBER_PATTERN, "#").dictionary_encode()
    form_of_row = without_numbers.indices.to_numpy()[text_of_row]
    firsts: dict[str, Piece] = {}
    members = defaultdict(list)
    for alike in pd.Series(positions).groupby(form_of_row).indices.values():
        text = texts[text_of_row[alike[0]]]
        for piece in split(text) if split else [Piece(text, None)]:
            cause = piece.kind or cause_of(piece.text)
            firsts.setdefault(cause, piece)
            members[cause].append(positions[alike])
    causes = [Cause(firsts[cause], np.unique(np.concatenate(members[cause]))) for cause in firsts]
    return sorted(causes, key=lambda cause: -len(cause.rows))


def _message_remarks(part: Part, causes: list[Cause]) -> Iterator[Remark]:
    """Yield the remarks on the built-in methods' messages. Those that only a few replicates have share one note."""
    series_of_row = part.summary.series_of_row
    sizes = np.bincount(series_of_row)
    # One or two rows are over 1% of a short series, such as `solve` makes, but say little beside longer ones.
    fewest = np.maximum(RARE * sizes, min(3, RARE * sizes.max()))
    common, rare = [], []
    for cause in causes:
        if cause.first.kind in message_kinds.NOTES:
            done = message_kinds.NOTES[cause.first.kind]
            yield Remark(Gravity.NOTE, f"{done} in {_data_sets(part, cause.rows)} of the replicates.")
        elif (np.bincount(series_of_row[cause.rows], minlength=len(sizes)) < fewest).all():
            rare.append(cause.rows)
        else:
            common.append(cause)
    yield from _quotations(part, common, Gravity.CAUTION, "Caution")
    if rare:
        count = _data_sets(part, np.concatenate(rare))
        yield Remark(Gravity.NOTE, f"Rare cautions, in {count} of the replicates, are in the stored column `message`.")


def _quotations(
    part: Part, causes: list[Cause], gravity: Gravity, word: str, of_process: bool = False
) -> Iterator[Remark]:
    """Yield a remark that starts with `word` for each of the first causes, and one that counts the rest."""
    if not causes:
        return
    by_position = dict(zip(part.positions, part.rows, strict=True))
    names = {place: str(row["method"]) if row["causal"] else row["label"] for place, row in by_position.items()}
    cases = {place: row.get("case", row["scenario"]) for place, row in by_position.items()}
    row_of_case = {cases[place]: row for place, row in by_position.items()}
    places = {case: scenario_text(row, part.varied) for case, row in row_of_case.items()}
    for cause in causes[:MOST_CAUSES]:
        series = np.unique(part.summary.series_of_row[cause.rows])
        methods = [names[place] for place in series]
        who = "every method" if 2 < len(set(names.values())) == len(set(methods)) else named(methods)
        met = [places[cases[place]] for place in series]
        where = f" ({first_few(met)})" if any(met) and (of_process or set(met) != set(places.values())) else ""
        count = _data_sets(part, cause.rows)
        yield Remark(
            gravity,
            f"{word} from {'the process' if of_process else who} in {count} of the replicates{where}. "
            f"The first: {quoted(cause.first.text)}",
        )
    if len(causes) > MOST_CAUSES:
        yield Remark(gravity, f"The stored rows have {len(causes) - MOST_CAUSES} more kinds of {word.lower()}.")


def _data_sets(part: Part, positions: Array) -> int:
    """Count the distinct data sets behind some of the summary's rows."""
    summary = part.summary
    if "replicate" not in summary.rows:
        return len(positions)
    case = columns.codes(summary.series["case" if "case" in summary.series else "scenario"])
    replicate = columns.codes(summary.rows["replicate"].iloc[positions])
    return len(pd.unique(case[summary.series_of_row[positions]] * len(positions) + replicate))
