"""Print the true P(Z=1), ATT, ATC and ATE, or your study's truths.

usage: simstudy truth model=2 effect=het [key=value ...]

  estimand  adds the ATO, ATM or ATEN
  route     exact (quadrature), superpopulation (draws, with a Monte Carlo SE),
            or both                                 (all that the process has)
  draws     rows to draw, in data sets of size N             (about a million)
  format    table or csv                                               (table)

model, effect, N, seed, scale, trim, study and process.* are as for `run`.
"""

from collections.abc import Sequence

import pandas as pd

from simstudy.api.domains import DOMAINS
from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.causal.processes import truth as causal_truth
from simstudy.cli.output import printer, stdout_to_stderr
from simstudy.report.table import Table, fixed
from simstudy.study.code import loading
from simstudy.study.spec.configure import configure
from simstudy.study.spec.parts import Truth
from simstudy.study.spec.plan import Case
from simstudy.study.spec.summary_keys import SummaryKeys
from simstudy.study.store.catalogue import case_settings, shown_settings

ROUTES = ("exact", "superpopulation")
TRUTH_SETTINGS = ("process", "seed", "N", "scale", "trim", "survey_weights")  # prefixes of the settings to show


def main(keys: dict[str, str]) -> None:
    show = printer(keys)
    routes = values.choices("route", keys.pop("route", "both"), (*ROUTES, "both"))
    draws = values.whole_number("draws", keys.pop("draws"), least=100, most=10**7) if "draws" in keys else None
    if "config_dir" not in keys:
        for key in keys.keys() & SummaryKeys.declared().keys():
            raise InputError(f"{key} applies to summaries, not to `truth`. Leave it out.")
    with stdout_to_stderr():
        cases = list(configure(keys, DOMAINS, is_run=False).cases)
    labels: list[str] = [name for name in ("model", "effect") if name in cases[0].settings]
    labels += [name for name in shown_settings(cases) if name.startswith(TRUTH_SETTINGS)]
    records = []
    routes_shown = []
    for case in cases:
        settings = {name: str(case_settings(case).get(name)) for name in labels}
        for truth in _truths(case, routes, draws):
            mcse = {f"{name}_mcse": value for name, value in truth.mcse.items()}
            records.append({**settings, "route": truth.route, **truth.values, **mcse})
            N = case.settings["N"]
            drawn = f"{causal_truth.count_data_sets(N, draws):,} × {N:,} rows"
            routes_shown.append(drawn if truth.route == "superpopulation" else truth.route)
    tidy = pd.DataFrame(records).drop_duplicates()
    show(tidy, [_table(tidy, labels, [routes_shown[index] for index in tidy.index])])


def _truths(case: Case, routes: Sequence[str], draws: int | None) -> list[Truth]:
    """Return the truth that the study gives for a case or, failing that, one by each of `routes` that is available.

    A case is a data-generating process with one value of every setting. A route is a way to find its truth: exactly, or
    from many draws.
    """
    if case.truth is not None:
        if not case.truth.values or routes == ["superpopulation"]:
            raise InputError(
                "This study has no truth by that route. `run` shows the mean of any that replicates return."
            )
        return [case.truth]
    with loading.user_code([case.process]), stdout_to_stderr():
        setup = loading.set_up(case)
        exact = None if routes == ["superpopulation"] else causal_truth.exact_truth(setup, case.estimands)
        drawn = None if routes == ["exact"] else causal_truth.drawn_truth(setup, case.estimands, draws)
    if not (exact or drawn):
        raise InputError("This process has no truth() method for these keys. Use route=superpopulation.")
    return [truth for truth in (exact, drawn) if truth]


def _table(tidy: pd.DataFrame, labels: list[str], routes: list[str]) -> Table:
    """Tabulate the true values, with a line of Monte Carlo SEs under those that come from draws."""
    quantities = [name for name in tidy if f"{name}_mcse" in tidy]
    lines = []
    for row, route in zip(tidy.to_dict("records"), routes, strict=True):
        lines.append([*(row[name] for name in labels), route, *(fixed(row[name], 6) for name in quantities)])
        if row["route"] == "superpopulation":
            lines.append(
                [*[""] * len(labels), "Monte Carlo SE", *(fixed(row[f"{name}_mcse"], 6) for name in quantities)]
            )
    shown = pd.DataFrame(lines, columns=[*labels, "route", *quantities]).rename(columns={"p_treated": "P(Z=1)"})
    notes = ["For a ratio, the Monte Carlo SE is that of its logarithm."] if "scale" in labels else []
    return Table.of("True values", shown, tidy, len(labels) + 1, notes)
