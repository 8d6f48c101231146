"""How near the answers of `solve` come to the exact sample size, for a smooth power, a sawtooth and steps."""

import tempfile
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import simstudy
from benchmarks.measure import line
from examples.sample_size import QUESTION, STUDY, t_test

SEEDS = 100
GOAL = QUESTION["goal"]
TOLERANCE = 0.02
CLUSTER_SIZE, CORRELATION, EFFECT = 20, 0.05, 0.5


def exact_power(n: float, d: float = 0.5) -> float:
    df = 2 * n - 2
    shift = d * (n / 2) ** 0.5
    critical = stats.t.ppf(0.975, df)
    return float(stats.nct.sf(critical, df, shift) + stats.nct.sf(critical, df, -shift))


def binomial_power(n: int, null: float = 0.2, truth: float = 0.4) -> float:
    counts = np.arange(n + 1)
    return float(stats.binom.pmf(counts, n, truth)[stats.binom.sf(counts - 1, n, null) <= 0.05].sum())


def responders(n: int, rng: np.random.Generator) -> tuple[int, int]:
    return n, rng.binomial(n, 0.4)


def exact_test(data: tuple[int, int], rng: np.random.Generator) -> dict[str, float]:
    n, count = data
    return {"p_value": special.bdtrc(count - 1, n, 0.2)}


CLUSTER_SD = (CORRELATION + (1 - CORRELATION) / CLUSTER_SIZE) ** 0.5  # of a cluster's mean


def cluster_means(n: int, rng: np.random.Generator) -> np.ndarray:
    """Draw the means of as many whole clusters as n people in each arm can fill."""
    return rng.normal([[0], [EFFECT]], CLUSTER_SD, (2, n // CLUSTER_SIZE))


class Design(NamedTuple):
    study: dict[str, Any]
    between: tuple[int, int]
    power: Callable[[int], float]


DESIGNS = {
    "a t test": Design(STUDY, (10, 500), exact_power),
    "an exact binomial test": Design({"process": responders, "methods": [exact_test]}, (10, 100), binomial_power),
    f"whole clusters of {CLUSTER_SIZE}": Design(
        {"process": cluster_means, "methods": [t_test], "truth": EFFECT},
        (40, 600),
        lambda n: exact_power(n // CLUSTER_SIZE, EFFECT / CLUSTER_SD),
    ),
}


def report_interval(answers: pd.DataFrame) -> None:
    exact = optimize.brentq(lambda n: exact_power(n) - GOAL, 10, 200)
    coverage = ((answers["lower"] <= exact) & (exact <= answers["upper"])).mean()
    line("  the exact crossing, and the mean one", f"{exact:.2f}, {answers['crossing'].mean():.2f}")
    line("  intervals that cover it", f"{coverage:.3f} ± {np.sqrt(coverage * (1 - coverage) / SEEDS):.3f}")
    line("  their median half-width", f"{((answers['upper'] - answers['lower']) / 2 / exact).median():.1%}")


def main() -> None:
    for name, (study, between, power) in DESIGNS.items():
        with tempfile.TemporaryDirectory() as out:
            answers = simstudy.solve(**study, **QUESTION | {"between": between}, seed=range(1, SEEDS + 1), out=out)
        values = answers["value"].dropna().astype(int)
        line(name, f"{SEEDS} seeds")
        line(f"  the first N with a power of {GOAL}", str(next(n for n in range(*between) if power(n) >= GOAL)))
        line("  the median answer", f"{values.median():g}")
        line(f"  answers with a power of {GOAL - TOLERANCE:g} or more", str(sum(values.map(power) >= GOAL - TOLERANCE)))
        line("  the mean number of replicates", f"{answers['n'].mean():.0f}")
        if study is STUDY:
            report_interval(answers)
