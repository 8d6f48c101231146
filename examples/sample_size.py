"""How many per arm does a t test need for 80% power at d = 0.5? The exact answer is 63.8."""

import numpy as np

import simstudy


def two_arms(n: int, rng: np.random.Generator, d: float) -> tuple:
    return rng.normal(0, 1, n), rng.normal(d, 1, n)


def t_test(arms: tuple, rng: np.random.Generator) -> dict:
    control, treated = arms
    n = len(control)
    se = ((control.var(ddof=1) + treated.var(ddof=1)) / n) ** 0.5
    return {"estimate": treated.mean() - control.mean(), "se": se, "df": 2 * n - 2}


STUDY = {"process": two_arms, "parameters": {"d": 0.5}, "truth": lambda d: d, "methods": {"t_test": t_test}}
QUESTION = {"vary": "N", "between": (10, 500), "measure": "power", "goal": 0.8}

if __name__ == "__main__":
    answer = simstudy.solve(**STUDY, **QUESTION, out="results/runs/sample_size")
    print(answer[["method", "value", "lower", "upper"]])
