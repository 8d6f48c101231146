"""Recompute one replicate, and check it against the stored one.

usage: simstudy replay replicate=17 [out=results/runs] [key=value ...]

  replicate  its number, counted from 0
  out        the folder that `run` wrote                        (results/runs)
  data       a CSV file to write its data set to
  format     table or csv                                              (table)

Any setting filters what is stored: model=5a effect=het methods=sandwich
"""

from pathlib import Path

import pandas as pd

from simstudy.base import messages, values
from simstudy.base.errors import InputError
from simstudy.base.files import write_atomically
from simstudy.cli.output import printer
from simstudy.report.summary_tables import case_name, with_labels
from simstudy.report.table import Band, Table, fixed
from simstudy.study.api import stored_folder
from simstudy.study.replay import replay


def main(keys: dict[str, str]) -> None:
    show, data = printer(keys), keys.pop("data", None)
    if "replicate" not in keys:
        raise InputError("Say which replicate to recompute, as in replicate=17.")
    replicate = values.whole_number("replicate", keys.pop("replicate"), least=0)
    result = replay(stored_folder(keys.pop("out", None)), replicate, keys)
    if data is not None:
        write_atomically(Path(data).expanduser(), result.data().to_csv(index=False))
        messages.note(f"Wrote the data to {data}.")
    show(result.rows, (_table(rows, result.varied) for _, rows in result.rows.groupby("case", sort=False)))


def _table(rows: pd.DataFrame, varied: list[str]) -> Table:
    numbers = {"Estimate": "estimate", "SE": "se"}
    if (rows["se"].isna() & rows["lower"].notna()).any():
        numbers |= {"Lower": "lower", "Upper": "upper"}
    bands = []
    for correct, group in with_labels(rows, varied).groupby("correct", sort=False):
        cells = [
            [row["estimand"], row["label"], *(fixed(row[name], 4) for name in numbers.values()), row["status"]]
            for row in group.to_dict("records")
        ]
        bands.append(Band(["", "Method", *numbers, "Status"], [cells], caption=f"correct={correct}"))
    counts = rows["stored"].value_counts()
    verdicts = {
        "same": "equal the stored ones",
        "differs": "differ from the stored ones, so the code or a library has changed",
        "absent": "are not stored, so there is nothing to check them against",
    }
    notes = [f"{counts[kind]} of {len(rows)} rows {text}." for kind, text in verdicts.items() if kind in counts]
    notes += [f"{r.method}: {r.message}" for r in rows[rows["message"] != ""].drop_duplicates("method").itertuples()]
    first = rows.iloc[0]
    name = case_name(rows, list(dict.fromkeys(["N", "R", "seed", *varied])))
    title = f"{name}: replicate {first['replicate']}, {first['n_treated']} treated"
    return Table(title, bands, rows, 2, notes)
