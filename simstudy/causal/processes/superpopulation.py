"""The true P(Z=1), ATT, ATC and ATE of a process: exactly if it knows them, or from a million draws."""

import math

import numpy as np

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.causal.processes.process import POTENTIAL_OUTCOMES, Process, Truth, draw

DRAWS = 10**6


def exact(process: Process) -> Truth | None:
    """From the process's own `truth()`, if it has one."""
    if not hasattr(process, "truth"):
        return None
    values = {name: float(value) for name, value in process.truth().items()}
    return Truth("exact", values, dict.fromkeys(values, 0.0))


def by_quadrature(weights: Array, propensity: Array, effect: Array) -> dict[str, float]:
    """E[g·τ]/E[g] for g = e, 1 − e and 1, from a quadrature rule's weights and the values at its nodes."""
    selection = {"ATT": propensity, "ATC": 1 - propensity, "ATE": np.ones_like(propensity)}
    effects = {name: float(np.average(effect, weights=weights * g)) for name, g in selection.items()}
    return {"p_treated": float(np.average(propensity, weights=weights)), **effects}


def by_drawing(process: Process, rng: np.random.Generator, draws: int = DRAWS) -> Truth:
    data = draw(process, draws, rng)
    if not all(name in data for name in POTENTIAL_OUTCOMES):
        raise InputError(
            "The true effects are unknown. Return the columns Y0 and Y1 from the process, "
            "or make it a class with a truth() method."
        )
    effect, treated = data["Y1"].astype(float) - data["Y0"], data["Z"] == 1
    if min(treated.sum(), (~treated).sum()) < 2:
        raise InputError(f"One arm is all but empty in {draws} draws. Check the treatment model.")
    samples = {"p_treated": treated, "ATT": effect[treated], "ATC": effect[~treated], "ATE": effect}
    return Truth(
        "superpopulation",
        {name: float(values.mean()) for name, values in samples.items()},
        {name: float(values.std(ddof=1)) / math.sqrt(len(values)) for name, values in samples.items()},
    )
