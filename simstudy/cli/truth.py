"""Print the true P(Z=1), ATT, ATC and ATE.

usage: simstudy truth model=2 effect=het [key=value ...]

  route   exact (quadrature), superpopulation (draws, with a Monte Carlo SE),
          or both                                 (all that the process has)
  draws   size of the superpopulation                              (1000000)
  format  table or csv                                               (table)

model, effect, seed, study and process.* are as for `run`.
"""

import pandas as pd

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.processes import superpopulation
from simstudy.cli.output import printer
from simstudy.report.table import Table
from simstudy.study import plugins
from simstudy.study.catalogue import varied_settings
from simstudy.study.config import configure
from simstudy.study.preflight import superpopulation_truth

ROUTES = ("exact", "superpopulation")


def main(keys: dict[str, str]) -> None:
    show = printer(keys)
    routes = values.choices("route", keys.pop("route", "both"), (*ROUTES, "both"))
    draws = values.whole_number("draws", keys.pop("draws", superpopulation.DRAWS), least=100, most=10**7)
    cases = configure(keys).cases
    labels = [
        "model",
        "effect",
        *(name for name in varied_settings(cases) if name.startswith(("process", "seed"))),
    ]
    records = []
    for case in cases:
        truths = []
        if routes != ["superpopulation"] and (exact := superpopulation.exact(plugins.build_process(case.process))):
            truths.append(exact)
        if routes != ["exact"]:
            truths.append(superpopulation_truth(case, draws))
        if not truths:
            raise InputError("This process has no truth() method. Use route=superpopulation.")
        settings = {name: str(values.flatten(case.settings)[name]) for name in labels}
        for truth in truths:
            mcse = {f"{name}_mcse": value for name, value in truth.mcse.items()}
            records.append({**settings, "route": truth.route, **truth.values, **mcse})
    tidy = pd.DataFrame(records).drop_duplicates()
    show(tidy, [_table(tidy, labels, draws)])


def _table(tidy: pd.DataFrame, labels: list[str], draws: int) -> Table:
    quantities = [name for name in tidy if f"{name}_mcse" in tidy]
    lines = []
    for row in tidy.to_dict("records"):
        route = "exact" if row["route"] == "exact" else f"{draws:,} draws"
        lines.append([*(row[name] for name in labels), route, *(f"{row[name]:.6f}" for name in quantities)])
        if row["route"] != "exact":
            lines.append(
                [
                    *[""] * len(labels),
                    "Monte Carlo SE",
                    *(f"{row[f'{name}_mcse']:.6f}" for name in quantities),
                ]
            )
    shown = pd.DataFrame(lines, columns=[*labels, "route", *quantities]).rename(columns={"p_treated": "P(Z=1)"})
    return Table.of("True values", shown, tidy, labels=len(labels) + 1)
