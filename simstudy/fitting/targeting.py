"""The small steps of one-step TMLE along its least favourable path."""

import numpy as np

from simstudy.base.arrays import Array
from simstudy.fitting.backend import has_kernel

MAX_STEPS = 2000


def descend(z: Array, y: Array, logits: Array, lower: Array, upper: Array, epsilon: float, denominator: float) -> Array:
    """Step the logits of (Q₀, Q₁, g) while the loss falls. Returns (Q₀, Q₁, g) from before the last step.

    `lower` and `upper` limit the three logits, and ψ = Σ(Q₁ − Q₀)·g / `denominator`.
    """
    arrays = (np.array(values, dtype=float, order="C") for values in (z, y, logits, lower, upper))
    z, y, logits, lower, upper = arrays
    return take_steps(z, y, logits, lower, upper, float(epsilon), float(denominator), MAX_STEPS)


@has_kernel
def take_steps(
    z: Array, y: Array, logits: Array, lower: Array, upper: Array, epsilon: float, denominator: float, max_steps: int
) -> Array:
    """`descend`, free to overwrite `logits`."""
    previous, previous_loss, previous_psi = np.empty_like(logits), np.inf, np.inf
    for steps in range(max_steps + 1):
        q0, q1, g = state = 1 / (1 + np.exp(-logits))
        psi = (q1 - q0) @ g / denominator
        # −[y·log Q + (1−y)·log(1−Q)] = −y·logit Q − log(1−Q)
        q, logit_q = np.where(z == 1, q1, q0), np.where(z == 1, logits[1], logits[0])
        loss = -(y @ logit_q + z @ logits[2] + np.log((1 - q) * (1 - g)).sum())
        if steps > 0 and (steps == max_steps or not loss < previous_loss):
            break

        centre = previous_psi if steps > 0 else psi  # R's ψ lags one step behind Q and g here
        logits[0] -= epsilon * g / (1 - g)
        logits[1] += epsilon
        logits[2] += epsilon * (q1 - q0 - centre)
        logits.clip(lower[:, None], upper[:, None], out=logits)
        previous, previous_loss, previous_psi = state, loss, psi
    return previous
