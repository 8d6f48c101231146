"""The true effects of a process: exactly if it knows them, or from many data sets of the case's own size."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from simstudy.base.arrays import Array
from simstudy.base.errors import InputError
from simstudy.base.streams import seed_globals, stream
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.options import Options
from simstudy.causal.processes.quadrature import wanted_estimands
from simstudy.causal.simulation.sampler import POTENTIAL_OUTCOMES, Data
from simstudy.inference.scales import SCALES
from simstudy.study.compute.drawing import OR_COUNT, DrawFailed, call_process
from simstudy.study.compute.protocol import Setup, stream_key
from simstudy.study.spec.parts import Truth

ROWS = 10**6
MIN_DATA_SETS, MAX_DATA_SETS = 100, 20_000
TRUE_SCORES = "true_ps"  # a column, or a method of the process


def true_effects(setup: Setup, estimands: Sequence[str], trial: Data) -> Truth:
    known = exact(setup, estimands)
    if known is None or (known.values.keys() < {*known.values, *estimands} and _has_potential_outcomes(trial)):
        drawn = by_drawing(setup, estimands)
        known = drawn if known is None else Truth(drawn.route, drawn.values | known.values, drawn.mcse | known.mcse)
    for name in estimands:
        if name not in known.values:
            raise InputError(f"The process's truth() has no {name}. Add it, or choose another estimand.")
        if not math.isfinite(known.values[name]):
            raise InputError(
                f"The true {name} is not a finite number on this scale. Check the process, scale and trim."
            )
    return known


def exact(setup: Setup, estimands: Sequence[str]) -> Truth | None:
    """From the process's own `truth()`, unless that does not take a `scale` or a `trim` that is in use."""
    if not hasattr(setup.process, "truth"):
        return None
    named = inspect.signature(setup.process.truth).parameters
    arguments = {key: value for key, value in Options.of(setup.settings).in_use.items() if key in ("scale", "trim")}
    if not arguments.keys() <= named.keys():
        return None
    if "estimands" in named:
        arguments["estimands"] = estimands
    seed_globals(*stream_key(setup.settings, "truth"))
    return Truth.known("exact", setup.process.truth(**arguments))


def data_sets(N: int, rows: int | None = None) -> int:
    return min(max(-(-ROWS // N), MIN_DATA_SETS), MAX_DATA_SETS) if rows is None else max(-(-rows // N), 2)


def by_drawing(setup: Setup, estimands: Sequence[str], rows: int | None = None) -> Truth:
    """The Monte Carlo SE comes from the spread between data sets, so their rows need not be independent."""
    options, N, names = Options.of(setup.settings), setup.settings["N"], wanted_estimands(estimands)
    key, sums, shares = stream_key(setup.settings, "superpopulation"), [], []
    rng = stream(*key)
    seed_globals(*key)
    for _ in range(data_sets(N, rows)):
        try:
            data = setup.sampler.checked(call_process(setup, N, rng)[0], N)
        except DrawFailed as error:
            if setup.counts_failed_draws:  # the truth is then that of the data sets which the methods get
                continue
            raise InputError(f"In a draw for the truth: {error} Mend it{OR_COUNT}") from error
        shares.append(data["Z"].mean())
        sums.append(_sums(setup.process, data, names, options))
    values, mcse = (
        {"p_treated": float(np.mean(shares))},
        {"p_treated": float(np.std(shares, ddof=1) / len(shares) ** 0.5)},
    )
    for name, of_name in zip(names, np.array(sums).transpose(1, 0, 2), strict=True):
        values[name], mcse[name] = _pooled(name, of_name, options)
    return Truth("superpopulation", values, mcse)


def _has_potential_outcomes(data: Data) -> bool:
    return all(name in data for name in POTENTIAL_OUTCOMES)


def _sums(process: Any, data: Data, names: Sequence[str], options: Options) -> Array:
    """For each estimand: Σt, Σt·Y0 and Σt·Y1, where t is the row's weight in the target."""
    if not _has_potential_outcomes(data):
        raise InputError(
            "The true effects are unknown. Return the columns Y0 and Y1 from the process, give truth=, or make it a "
            "class with a truth() method, which must take `scale` and `trim` if you use them."
        )
    weights = np.ones(len(data["Z"])) if options.survey_weights is None else data[options.survey_weights].astype(float)
    if options.trim or any(ESTIMANDS[name].is_tilted for name in names):
        e = _true_scores(process, data)
        weights = weights * ((options.trim < e) & (e < 1 - options.trim)) if options.trim else weights
    in_arms: dict[tuple[int, ...], Any] = {(0,): 1 - data["Z"], (1,): data["Z"], (0, 1): 1}
    targets = [
        ESTIMANDS[name].tilt(e) if ESTIMANDS[name].is_tilted else in_arms[ESTIMANDS[name].arms] for name in names
    ]
    terms = np.array([np.ones(len(weights)), *(data[name] for name in POTENTIAL_OUTCOMES)], dtype=float)
    return np.array([terms @ (weights * target) for target in targets])


def _true_scores(process: Any, data: Data) -> Array:
    if TRUE_SCORES not in data and not hasattr(process, TRUE_SCORES):
        raise InputError(
            f"The truth of this estimand, or after trimming, depends on the true propensity scores. Return them from "
            f"the process as the column {TRUE_SCORES}, or give truth=."
        )
    e = np.asarray(data[TRUE_SCORES] if TRUE_SCORES in data else process.true_ps(data), dtype=float)
    if not ((e >= 0) & (e <= 1)).all():
        raise InputError(f"The process's {TRUE_SCORES} must lie between 0 and 1.")
    return e.clip(np.finfo(float).eps, 1 - np.finfo(float).eps)


def _pooled(name: str, sums: Array, options: Options) -> tuple[float, float]:
    """The contrast of two ratios of sums, with the SE of its linearization."""
    if np.count_nonzero(sums[:, 0]) < 2:
        raise InputError(f"The population of the {name} is all but empty. Check the treatment model and trim.")
    if not ESTIMANDS[name].is_tilted and options.survey_weights is None:
        # Each data set counts once, as it does in a bias, even if its effect goes with the size of its arm.
        sums = sums[sums[:, 0] > 0] / sums[sums[:, 0] > 0, :1]
    scale, means = SCALES[options.scale], sums[:, 1:].sum(axis=0) / sums[:, 0].sum()
    with np.errstate(all="ignore"):
        linear = (sums[:, 1:] - sums[:, :1] * means) @ np.array(scale.gradient(*means)) / sums[:, 0].mean()
        return scale.reported(float(scale.contrast(*means))), float(linear.std(ddof=1)) / math.sqrt(len(linear))
