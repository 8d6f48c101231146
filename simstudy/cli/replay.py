"""Recompute one replicate, and check it against the stored one.

usage: simstudy replay replicate=17 [out=results/runs] [key=value ...]

  replicate  its number, counted from 0
  out        the folder that `run` wrote                        (results/runs)
  data       a CSV file to write its data set to
  trust      true allows running the code in somebody else's results   (false)
  format     table or csv                                              (table)

Any setting filters what is stored: model=5a effect=het methods=sandwich
"""

from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.api.domains import DOMAINS
from simstudy.base import messages, values
from simstudy.base.errors import InputError
from simstudy.base.files import write_atomically
from simstudy.cli.output import printer, stdout_to_stderr
from simstudy.report.formats import as_exact_csv
from simstudy.report.naming import case_text, has
from simstudy.report.parts import labelled
from simstudy.report.table import Band, Table, fixed
from simstudy.study.execute.replay import replay_stored
from simstudy.study.store.results import stored_folder

VERDICTS = {
    "same": "equal the stored ones",
    "differs": "differ from the stored ones, so the code or a library has changed",
    "absent": "are not stored, so there is nothing to check them against",
}


def main(keys: dict[str, str]) -> None:
    show = printer(keys)
    data_path = keys.pop("data", None)
    trust = values.boolean("trust", keys.pop("trust", False))
    if "replicate" not in keys:
        raise InputError("Say which replicate to recompute, as in replicate=17.")
    replicate = values.whole_number("replicate", keys.pop("replicate"), least=0)
    with stdout_to_stderr():
        result = replay_stored(stored_folder(keys.pop("out", None)), replicate, keys, trust, DOMAINS)
        data = None if data_path is None else _as_frame(result.data)
    if data is not None:
        write_atomically(Path(str(data_path)).expanduser(), as_exact_csv(data))
        messages.note(f"Wrote the data to {data_path}.")
    show(result.rows, (_case_table(rows, result.varied) for _, rows in result.rows.groupby("case", sort=False)))


def _as_frame(data: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(data)
    except (ValueError, TypeError) as error:
        raise InputError("These data are not a table. Get them from Python: simstudy.replay(...).data.") from error


def _case_table(rows: pd.DataFrame, varied: list[str]) -> Table:
    """Tabulate the recomputed rows of one data set, with notes on whether they equal the stored ones.

    `varied` are the settings that the title names, besides N, R and the seed.
    """
    numbers = {"Estimate": "estimate", "SE": "se"}
    if (rows["se"].isna() & rows["lower"].notna()).any():
        numbers |= {"Lower": "lower", "Upper": "upper"}
    if (rows["lower"].isna() & rows["p_value"].notna()).any():
        numbers["p"] = "p_value"
    records = labelled(rows.to_dict("records"))
    by_caption: dict[str, list[list[str]]] = {}
    for row in records:
        line = [row["estimand"], row["label"], *(fixed(row[name], 4) for name in numbers.values()), row["status"]]
        by_caption.setdefault(f"correct={row['correct']}" if has(row, "correct") else "", []).append(line)
    bands = [
        Band(["", "Method", *numbers, "Status"], [lines], caption=caption) for caption, lines in by_caption.items()
    ]

    counts = rows["stored"].value_counts()
    notes = [f"{counts[kind]} of {len(rows)} rows {text}." for kind, text in VERDICTS.items() if kind in counts]
    for column in ("message", "warning"):
        first_of_each_method = rows[rows[column] != ""].drop_duplicates("method")
        notes += [f"{row['method']}: {row[column]}" for row in first_of_each_method.to_dict("records")]
    first = records[0]
    title = f"{case_text(first, list(dict.fromkeys(['N', 'R', 'seed', *varied])))}: replicate {first['replicate']}"
    if has(first, "n_treated"):
        title += f", {first['n_treated']:.0f} treated"
    return Table(title, bands, rows, labels=2, notes=notes)
