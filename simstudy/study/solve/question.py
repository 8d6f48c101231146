"""The keys of `solve`: what to vary, over which range, and what goal a measure is to reach."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.code import loading
from simstudy.study.compute.drawing import draw_sample
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.plan import Case
from simstudy.study.spec.summary_keys import SummaryKeys

EXAMPLE = "as in vary=N between=10,500 measure=power goal=0.8"
NOT_FOR_SOLVE = ("target_mcse", "replicates")
COUNTS = ("N", "R")
WIDEST_FRACTIONAL = 10  # whole ends that are no further apart, such as 0 and 1, need not mean a count


@dataclass(frozen=True)
class Question:
    vary: str  # as the user wrote it
    key: str  # by its dotted name
    between: tuple[float, float]
    measure: str
    goal: float

    def is_whole(self, halfway: Case | None) -> bool:
        """Say whether only whole numbers are tried. `halfway` is a case at a fraction, if one could be planned."""
        low, high = self.between
        if not (isinstance(low, int) and isinstance(high, int)):
            return False
        if self.key in COUNTS or high - low > WIDEST_FRACTIONAL or halfway is None:
            return True
        try:
            with loading.own_code([halfway.process]):
                draw_sample(loading.set_up(dataclasses.replace(halfway, counts_failed_draws=False)), "trial")
        except InputError:
            return True
        return False


def take_question(keys: dict[str, Any], domains: Domains) -> Question:
    """Take the question out of `keys`. The setting to vary stays among them, at the low end of its range."""
    for name in ("vary", "between", "measure", "goal"):
        if keys.get(name) is None:
            raise InputError(f"solve needs {name}=, {EXAMPLE}.")
    for name in NOT_FOR_SOLVE:
        if keys.get(name) is not None:
            raise InputError(f"{name} does not apply to solve, whose precision comes from M. Leave it out.")
    vary, measure, goal = str(keys.pop("vary")), keys.pop("measure"), values.parse(keys.pop("goal"))
    if not values.is_number(goal):
        raise InputError(f"goal must be one number, not {goal!r}.")
    is_a_key = any(vary in domain.keys for domain in domains.members) and vary not in (keys.get("parameters") or ())
    key = vary if "." in vary or is_a_key or vary == "N" else f"process.{vary}"
    if key in RunKeys.declared() or key in ("seed", "truth", "null_value"):
        raise InputError(f"vary={vary} is not possible. Vary N, a parameter, or an option as method.NAME.OPTION.")
    between = _range(keys.pop("between"), key)
    asked = SummaryKeys.taken_from({"measures": measure}).measures or {}
    if len(asked) != 1 or "all" in asked:
        raise InputError(f"measure must be one measure, {EXAMPLE}.")
    ((name, function),) = asked.items()
    if function is not None:
        keys["measures"] = [keys.get("measures"), asked]
    if isinstance(keys.get("parameters"), Mapping):
        keys["parameters"] = {n: v for n, v in keys["parameters"].items() if key not in (n, f"process.{n}")}
    keys[key] = between[0]
    return Question(vary, key, between, name, float(goal))


def _range(value: Any, key: str) -> tuple[float, float]:
    ends = values.parse(value.strip("()") if isinstance(value, str) else value)
    if not (isinstance(ends, list) and len(ends) == 2 and all(map(values.is_number, ends)) and ends[0] < ends[1]):
        raise InputError(f"between must be two numbers, the lower first, such as 10,500, not {value!r}.")
    if key in COUNTS:
        return values.whole_number("between", ends[0], least=2), values.whole_number("between", ends[1], least=2)
    return ends[0], ends[1]
