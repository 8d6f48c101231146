"""Monte Carlo studies of causal estimators, and the same estimators for your own data.

The names in `__all__` are the public interface; the modules under them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from simstudy.base.errors import InputError

if TYPE_CHECKING:
    from simstudy.analysis.estimation import estimate
    from simstudy.api.summaries import plot, summarize
    from simstudy.study.api import load, run

__all__ = ["InputError", "estimate", "load", "plot", "run", "summarize"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `simstudy --help` does not wait for NumPy and pandas.
    if name not in __all__:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    module = {
        "estimate": "simstudy.analysis.estimation",
        "summarize": "simstudy.api.summaries",
        "plot": "simstudy.api.summaries",
    }.get(name, "simstudy.study.api")
    return getattr(importlib.import_module(module), name)


def __dir__() -> list[str]:
    return __all__
