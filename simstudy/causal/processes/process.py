"""The contract of a process: `draw(n, rng)` returns the columns Z, Y and the covariates."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError

Data = dict[str, Array]
Process = Callable[[int, np.random.Generator], Any]
POTENTIAL_OUTCOMES = ("Y0", "Y1")


@dataclass(frozen=True)
class Truth:
    route: str
    values: dict[str, float]  # by estimand, and p_treated
    mcse: dict[str, float]


def draw(process: Process, n: int, rng: np.random.Generator) -> Data:
    """A checked sample. Y is filled in from Y0 and Y1 if the process leaves it out."""
    try:
        drawn = process(n, rng)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[:2][-1]
        raise InputError(
            f"The process raised {type(error).__name__} ({error}) on line {place.lineno} of {place.filename}. Mend it."
        ) from error
    if not hasattr(drawn, "keys"):
        raise InputError(f"The process returned a {type(drawn).__name__}. Return a DataFrame or a dict.")
    data = {str(name): np.asarray(values) for name, values in drawn.items()}
    for name, values in data.items():
        if values.shape != (n,):
            raise InputError(f"The process gave column {name} the shape {values.shape}. It needs {n} values.")
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise InputError(f"The process put NaN or infinity in column {name}. Return finite values only.")
    if "Z" not in data or not ((data["Z"] == 0) | (data["Z"] == 1)).all():
        raise InputError("The process must return a treatment column Z of zeros and ones.")
    data["Z"] = data["Z"].astype(int)
    if "Y" not in data:
        if not all(name in data for name in POTENTIAL_OUTCOMES):
            raise InputError("The process must return the potential outcomes Y0 and Y1, or the outcome Y.")
        data["Y"] = np.where(data["Z"] == 1, data["Y1"], data["Y0"])
    return data


def observed(data: Data) -> Data:
    return {name: values for name, values in data.items() if name not in POTENTIAL_OUTCOMES}
