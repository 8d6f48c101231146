"""`run`, `load` and `summarize`, for use from Python."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.study.compose import defaults
from simstudy.study.config import configure
from simstudy.study.measures import chosen_measures
from simstudy.study.results import read_folder
from simstudy.study.runner import run_study

Folder = str | os.PathLike[str] | None


def run(*, measures: Any = None, **keys: Any) -> pd.DataFrame:
    """Simulate, store every replicate in `out`, and return the summary.

    Takes the keys of `simstudy run`. A list sweeps a key, and a dict sets nested ones:

        simstudy.run(model=2, effect="het", N=[200, 500], process={"noise_sd": 1})
    """
    extra = chosen_measures(measures)
    return run_study(configure(keys)).summary(extra)


def load(out: Folder = None, *, superseded: bool = False, **filters: Any) -> pd.DataFrame:
    """The rows stored in `out`, one for each replicate, scenario and method.

    Any setting filters them, as in `model=2`, and `M=` keeps the first M replicates. `superseded=True` adds
    the rows of settings that have since been run with changed code.
    """
    return read_folder(stored_folder(out), filters, superseded).rows


def stored_folder(out: Folder) -> Path:
    return Path(defaults()["out"] if out is None else out).expanduser()
