"""The public function that searches for the sample size, or another setting, at which a measure reaches a goal."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from simstudy.api.domains import DOMAINS, PLASMODE, PLASMODE_FIRST
from simstudy.api.summaries import UserMeasures
from simstudy.base import messages
from simstudy.report.notebook import display_as
from simstudy.report.solutions import solutions_table
from simstudy.report.table import Table
from simstudy.study.solve import solver


def solve(
    *, vary: str, between: Sequence[float], measure: str | UserMeasures, goal: float, **keys: Any
) -> pd.DataFrame:
    """Find the sample size, or another numeric setting, at which a measure reaches a goal.

    The measure must only rise, or only fall, over the range. The replicates are stored and reused like those of `run`.

    Args:
        vary: "N", a parameter of the process, or any dotted key such as "method.lasso.alpha". A value that the study
            has for it is set aside.
        between: The ends of the range to search. Only whole numbers are tried if the ends are integers that are over
            10 apart, or integers and the process refuses a fraction. To allow fractions, write an end as `0.0`, or
            give the setting a fractional value in the study.
        measure: Any measure of `summarize`, such as "power", "width" or "loss_mean", or one `{name: function}`.
        goal: The value that the measure is to reach.
        **keys: The keys of `run`. `M` is the number of replicates that confirm the answer, by default 2000; the whole
            search takes about three times as many. `target_mcse` and `replicates` do not apply. With `data`, they are
            the keys of `plasmode`, which can vary "N" or "true_effect".

    Returns:
        A DataFrame with a row for each scenario and method. `crossing` is where a smooth curve meets the goal, and
        `lower` and `upper` are its 95% Monte Carlo interval. `value` is the answer: the crossing, or in a search of
        whole numbers the next one beyond it, moved on if the measure falls short there. `achieved` is the measure as
        simulated at `value`, and `achieved_mcse` its Monte Carlo SE. All are NaN unless `status` is "ok": the others
        are "outside", "not_monotone", "flat" and "undefined", each with a note. `n` counts the replicates that the
        whole search used, and `n_failed` and `n_excluded` the rows that it left out.

    Raises:
        InputError: If a key, the process or a method cannot work. Finished replicates are kept.

    Example:
        >>> import simstudy
        >>> answer = simstudy.solve(
        ...     process=lambda n, rng: rng.normal(0, 1, n),
        ...     methods={"average": lambda y, rng: (y.mean(), len(y) ** -0.5)},
        ...     truth=0,
        ...     vary="N",
        ...     between=(10, 1000),
        ...     measure="width",
        ...     goal=0.5,
        ... )
        >>> answer["value"].tolist()
        [62]
    """
    keys = {key: value for key, value in keys.items() if value is not None or key == "exclude_failed"}
    question = {"vary": vary, "between": between, "measure": measure, "goal": goal}
    table = solved_table(keys | question)
    for note in table.notes[1:]:  # the first only explains the table
        messages.note(note)
    return display_as(table.data, [table])


def solved_table(keys: Mapping[str, Any]) -> Table:
    """Solve a study or, if the keys name an analyst's `data`, its plasmode."""
    if "data" not in keys or keys.keys() & {"process", "study", "config_dir"}:
        return solutions_table(solver.solve(keys, DOMAINS))
    from simstudy.plasmodes.plan import plan_to_solve  # it brings the file readers, which a study does without

    planned = plan_to_solve(keys, PLASMODE.table)
    table = solutions_table(solver.solve(planned.keys, PLASMODE_FIRST))
    return dataclasses.replace(table, notes=[*table.notes, *planned.notes])
