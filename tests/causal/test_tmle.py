"""The compiled TMLE steps against a plain transcription, and its cross-fitting."""

import numpy as np
import pytest
from scipy.special import expit, logit

from simstudy.causal.arms import Outcome
from simstudy.causal.designs import PooledDesign
from simstudy.causal.families import LINEAR
from simstudy.causal.tmle.one_step import as_in_r, initial_predictions, one_step_att


def plain_one_step(z, y, q0, q1, g):
    n, p = len(z), z.mean()
    b = 5 / np.sqrt(n) / np.log(n)

    def state(q0, q1, g):
        q0, q1, g = q0.clip(0.0005, 0.9995), q1.clip(0.0005, 0.9995), g.clip(b, 1 - b)
        q, psi = np.where(z, q1, q0), np.mean((q1 - q0) * g) / p
        curve = ((z - (1 - z) * g / (1 - g)) * (y - q) + z * (q1 - q0 - psi)) / p
        loss = -np.mean(y * np.log(q) + (1 - y) * np.log(1 - q) + z * np.log(g) + (1 - z) * np.log(1 - g))
        return {"q0": q0, "q1": q1, "g": g, "psi": psi, "curve": curve, "loss": loss}

    now = before = state(q0, q1, g)
    epsilon = 0.001 * np.sign(now["curve"].mean())
    for _ in range(2000):
        q0, q1, g = now["q0"], now["q1"], now["g"]
        g_next = expit(logit(g) + epsilon * (q1 - q0 - before["psi"]))
        before, now = now, state(expit(logit(q0) - epsilon * g / (1 - g)), expit(logit(q1) + epsilon), g_next)
        if now["loss"] >= before["loss"]:
            break
    return before["psi"], before["curve"].std(ddof=1) / np.sqrt(n)


@pytest.mark.parametrize("offset", [0.0, 0.1, -0.2, 0.9])  # from a few steps to the limit of 2000
def test_compiled_steps_equal_plain_ones(offset):
    rng = np.random.default_rng(3)
    x = rng.standard_normal(333)
    z = (rng.random(333) < expit(2 * x)).astype(float)
    y = expit(x + z + rng.standard_normal(333))
    arguments = z, y, expit(x), expit(x + 1) - offset, expit(2 * x)
    psi, curve, _ = one_step_att(*arguments, as_in_r(z, arguments[-1]))
    assert (psi, curve.std(ddof=1) / np.sqrt(333)) == pytest.approx(plain_one_step(*arguments), rel=1e-10)


def test_each_row_is_predicted_from_the_other_folds():
    rng = np.random.default_rng(4)
    x, z, y, fold = rng.standard_normal(40), np.arange(40) % 2, rng.random(40), rng.permutation(40) % 5
    in_arm = [np.column_stack([np.ones(40), x, np.full(40, arm)]) for arm in (0, 1)]
    ours = initial_predictions(PooledDesign(z, *in_arm), Outcome(y, LINEAR, centred=True), fold)
    observed, scaled = np.column_stack([np.ones(40), x, z]), (y - y.min()) / np.ptp(y)
    for held_out in (fold == index for index in range(5)):
        coef = np.linalg.lstsq(observed[~held_out], scaled[~held_out])[0]
        np.testing.assert_allclose(ours[:, held_out], [matrix[held_out] @ coef for matrix in in_arm])
