"""The keys of `solve`: what to vary, over which range, and what goal a measure is to reach.

The process is the code that draws the data. The crossing is the value of the setting at which the goal is just met.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.measures import MEASURES, Unit
from simstudy.study.measures.choice import canonical_name
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.keys import RunKeys
from simstudy.study.spec.summary_keys import SummaryKeys

EXAMPLE = "as in vary=N between=10,500 measure=power goal=0.8"
WHAT_CAN_VARY = "Vary N, a parameter of the process, or an option as method.NAME.OPTION."
NOT_FOR_SOLVE = ("target_mcse", "replicates")
COUNTS = ("N", "R")  # the settings that are always whole numbers
# The goal of these measures is an upper limit. A share's goal is a lower limit if it is 0.5 or more, as for a power.
SMALLER_IS_BETTER = ("bias", "rmse", "mse", "se", "esd", "model_se", "width", "median_width")
LEAST_POWER = 0.15  # a smaller goal for `power` is taken for a test's size
WIDEST_FRACTIONAL = 10  # whole ends that are no further apart, such as 0 and 1, need not mean a count


@dataclass(frozen=True)
class Question:
    """What `solve` is asked: the value of a setting, within `between`, at which `measure` equals `goal`."""

    vary: str  # the setting, as the user wrote it
    key: str  # the setting's full name, such as process.shape
    between: tuple[float, float]
    measure: str
    goal: float

    @property
    def measure_is_share(self) -> bool:
        return self.measure in MEASURES and MEASURES[self.measure].unit is Unit.SHARE

    @property
    def goal_is_a_minimum(self) -> bool | None:
        """Whether the measure is to be at least the goal, or at most. It is None if the measure has no better side."""
        if self.measure_is_share:
            return self.goal >= (LEAST_POWER if self.measure == "power" else 0.5)
        return False if self.measure in SMALLER_IS_BETTER else None

    def with_fractions_if(self, given: Iterable[Any]) -> "Question":
        """Return the question with a range of floats if the study has `given` the setting a fractional value."""
        if self.key in COUNTS or not any(values.is_number(value) and value % 1 for value in given):
            return self
        return replace(self, between=(float(self.between[0]), float(self.between[1])))

    def is_whole(self, takes_a_fraction: Callable[[], bool]) -> bool:
        """Say whether only whole numbers are to be tried.

        `takes_a_fraction` tries the process at a fraction, and is called only if the range leaves the answer open.
        """
        low, high = self.between
        if not (isinstance(low, int) and isinstance(high, int)):
            return False
        return self.key in COUNTS or high - low > WIDEST_FRACTIONAL or not takes_a_fraction()


def take_question(keys: dict[str, Any], domains: Domains) -> Question:
    """Remove the question's keys from `keys`, and return it checked.

    What is left in `keys` defines the study, with the varied setting at the low end of its range.
    """
    for name in ("vary", "between", "measure", "goal"):
        if keys.get(name) is None:
            raise InputError(f"solve needs {name}=, {EXAMPLE}.")
    for name in NOT_FOR_SOLVE:
        if keys.get(name) is not None:
            raise InputError(f"{name} does not apply to solve, whose precision comes from M. Leave it out.")
    vary = str(keys.pop("vary"))
    measure = keys.pop("measure")
    goal = values.parse(keys.pop("goal"))
    if not values.is_number(goal):
        raise InputError(f"goal must be one number, not {goal!r}.")
    is_a_key = any(vary in domain.keys for domain in domains.members) and vary not in (keys.get("parameters") or ())
    key = vary if "." in vary or is_a_key or vary == "N" else f"process.{vary}"
    if key in RunKeys.declared() or key in ("seed", "truth", "null_value"):
        raise InputError(f"vary={vary} is not possible. {WHAT_CAN_VARY}")
    between = checked_range(keys.pop("between"), key)
    asked = SummaryKeys.taken_from({"measures": measure}).measures or {}
    if len(asked) != 1 or "all" in asked:
        raise InputError(f"measure must be one measure, {EXAMPLE}.")
    ((name, function),) = asked.items()
    if function is not None:
        keys["measures"] = [keys.get("measures"), asked]
    question = Question(vary, key, between, canonical_name(name), float(goal)).with_fractions_if(_given(keys, key))
    keys[key] = question.between[0]
    return question


def _given(keys: Mapping[str, Any], key: str) -> list[Any]:
    """List the values that `keys` give a setting by its dotted name."""
    flat = values.flatten({name: keys[name] for name in keys if name.partition(".")[0] in ("process", "method")})
    given = values.parse(flat.get(key))
    return given if isinstance(given, list) else [given]


def checked_range(value: Any, key: str) -> tuple[float, float]:
    """Parse the value of `between` as the two ends of the range of the setting `key`."""
    ends = values.parse(value.strip("()") if isinstance(value, str) else value)
    if not (isinstance(ends, list) and len(ends) == 2 and all(map(values.is_number, ends)) and ends[0] < ends[1]):
        raise InputError(f"between must be two numbers, the lower first, such as 10,500, not {value!r}.")
    if key in COUNTS:
        return values.whole_number(key, ends[0], least=2), values.whole_number(key, ends[1], least=2)
    return ends[0], ends[1]
