"""The process of Kang and Schafer (2007), with a treatment effect added."""

import numpy as np
from scipy.special import expit


def kang_schafer(n: int, rng: np.random.Generator, effect: float, modifier: float) -> dict[str, np.ndarray]:
    u1, u2, u3, u4 = rng.standard_normal((4, n))
    y0 = 210 + 27.4 * u1 + 13.7 * (u2 + u3 + u4) + rng.standard_normal(n)
    return {
        # Both true models are linear in U1 to U4. An analyst who sees only X1 to X4 gets both wrong.
        "U1": u1,
        "U2": u2,
        "U3": u3,
        "U4": u4,
        "X1": np.exp(u1 / 2),
        "X2": u2 / (1 + np.exp(u1)) + 10,
        "X3": (u1 * u3 / 25 + 0.6) ** 3,
        "X4": (u2 + u4 + 20) ** 2,
        "Z": rng.random(n) < expit(-u1 + 0.5 * u2 - 0.25 * u3 - 0.1 * u4),
        "Y0": y0,
        "Y1": y0 + effect + modifier * u1,
    }
