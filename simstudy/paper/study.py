"""The simulation study of Matsouaka, Liu and Zhou's paper, expressed as keys of `run`.

A case is a data-generating process with one value of every setting.
"""

from collections.abc import Mapping
from typing import Any

from simstudy.base import values
from simstudy.causal.simulation.domain import Causal
from simstudy.paper import printed
from simstudy.paper.method_table import ALL_METHODS
from simstudy.study.code import loading
from simstudy.study.compute.protocol import CaseSetup
from simstudy.study.spec.configure import configure
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.plan import Case

CAUSAL = Causal(ALL_METHODS)
KEYS = ("model", "M", "R", "seed", "n_jobs", "recheck", "out")  # those that a reproduction may change


def study_keys(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of `run` for the paper's study: all its models and effects, overridden by `keys`."""
    for key, least in (("R", 2), ("seed", 0)):  # one value each: the paper's tables have no room for a sweep
        values.whole_number(key, keys.get(key, least), least)
    return {"model": list(printed.MODELS), "effect": list(printed.EFFECTS), **keys}


def paper_cases(**keys: Any) -> tuple[Case, ...]:
    """Return the causal cases that these keys of `run` describe, one for each combination of their values."""
    return configure(keys, Domains((CAUSAL,))).cases


def paper_setup(**keys: Any) -> CaseSetup:
    """Return the single case that these keys describe, with its process loaded and ready to draw from."""
    (case,) = paper_cases(**keys)
    with loading.user_code([case.process]):
        return loading.set_up(case)
