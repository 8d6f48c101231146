"""Each compiled kernel against its NumPy twin."""

import copy

import numpy as np
import pytest

from simstudy.fitting import cholesky, draws, logistic_refit, odds, targeting, term_table
from simstudy.fitting.compiled import kernels
from simstudy.fitting.design import Design
from simstudy.fitting.layout import padded
from simstudy.fitting.logistic import MAX_LOGIT

pytestmark = pytest.mark.slow  # the first run compiles

# Resamples, rows and columns, on either side of the kernels' group and tile sizes.
SHAPES = [(1, 1, 1), (2, 31, 2), (5, 64, 3), (17, 513, 8), (35, 2051, 11)]


def both(function, *arguments):
    """For the kernel and then the twin: the result, followed by the arguments as the call left them."""
    outcomes = []
    for version in (getattr(kernels, function.__name__), function.__wrapped__):
        own = copy.deepcopy(arguments)
        outcomes.append((version(*own), *own))
    return outcomes


def problem(batch, n, p, kind=np.uint8):
    rng = np.random.default_rng(n)
    counts = rng.poisson(1, (batch, n)) * (1 if kind == np.uint8 else rng.random((batch, n)))
    return rng, rng.uniform(-1, 1, (p, n)), counts.astype(kind)


def test_every_kernel_is_tested_here():
    assert all(f"test_{name}" in globals() for name in kernels.__all__)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("real", "kind"), [(float, np.uint8), (float, "f4"), (float, float), ("f4", np.uint8)])
def test_products(shape, real, kind):
    _, terms, weights = problem(*shape, kind)
    for sums, *_ in both(term_table.products, padded(terms, real), weights):
        np.testing.assert_allclose(sums, terms @ weights.T, rtol=0, atol=shape[1] * np.finfo(real).eps)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [np.uint8, float])
def test_batched_odds(shape, kind):
    rng, columns, counts = problem(*shape, kind)
    coef = rng.standard_normal((shape[0], shape[2])) * np.geomspace(0.1, 100, shape[0])[:, None]  # up to the limit
    coef[3:4] = np.nan
    ours, plain = both(odds.batched_odds, coef, padded(columns), counts, MAX_LOGIT)
    np.testing.assert_allclose(ours[0], plain[0], rtol=2e-13)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [np.uint8, float])
@pytest.mark.parametrize(("real", "tolerance"), [(float, 3e-14), ("f4", 3e-7)])
@pytest.mark.parametrize("with_hessian", [False, True])
def test_derivatives(shape, kind, real, tolerance, with_hessian):
    (batch, n, p), (rng, columns, counts) = shape, problem(*shape, kind)
    chosen = rng.permutation(batch)[: max(batch - 2, 1)]
    data, coef = padded([*columns, rng.random(n) < 0.4], real), rng.standard_normal((len(chosen), p)).astype(real)
    ours, plain = both(logistic_refit.derivatives, data, coef, counts, chosen, MAX_LOGIT, with_hessian)
    for left, right in zip(ours[0], plain[0], strict=True):
        np.testing.assert_allclose(left, right, rtol=0, atol=tolerance * n)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("kind", [np.uint8, float])
def test_odds_products(shape, kind, monkeypatch):
    monkeypatch.setenv("SIMSTUDY_BACKEND", "numpy")  # for the functions that the twin calls
    rng, columns, counts = problem(*shape, kind)
    terms, coef = padded(rng.random((7, shape[1]))), rng.standard_normal((shape[0], shape[2]))
    ours, plain = both(odds.odds_products, terms, coef, padded(columns), counts, MAX_LOGIT)
    np.testing.assert_allclose(ours[0], plain[0], rtol=1e-13)
    alone = [kernels.odds_products(term[None], coef, padded(columns), counts, MAX_LOGIT)[0] for term in terms]
    np.testing.assert_array_equal(alone, ours[0])


def grams(p=6):
    """In the first resample a column is zero, and in the second two are equal."""
    rng, columns, weights = problem(9, 40, p, float)
    columns[2, :20], columns[4, 20:] = 0, columns[1, 20:]
    weights[0, 20:] = weights[1, :20] = 0
    return rng, columns, weights, Design(columns.T, None).gram(weights)


def test_factorize():
    (our_pivot, ours, _), (pivot, plain, _) = both(cholesky.factorize, grams()[-1], 6)
    np.testing.assert_allclose(our_pivot, pivot, atol=1e-13)
    assert list(np.flatnonzero(pivot < 1e-10)) == [1]
    np.testing.assert_allclose(np.delete(ours, 1, axis=1), np.delete(plain, 1, axis=1), atol=1e-13)


def test_substitute():
    rng, *_, factors = grams()
    factors = np.delete(factors, 1, axis=1).copy()
    cholesky.factorize(factors, 6)
    ours, plain = both(cholesky.substitute, factors, rng.random((6, 8)))
    np.testing.assert_allclose(ours[2], plain[2], atol=1e-13)
    assert ours[2][2, 0] == 0


def test_by_qr():
    _, columns, weights, _ = grams()
    allowed = np.ones((9, 6), dtype=bool)
    allowed[2, 3] = False
    ours, plain = both(cholesky.by_qr, columns, weights, allowed, 1e-7)
    np.testing.assert_allclose(ours[0], plain[0], atol=1e-13)
    assert np.argwhere(~cholesky.kept_columns(ours[0], 6)).tolist() == [[0, 2], [1, 4], [2, 3]]


def extreme_words():
    words = draws.random_words(np.random.default_rng(0), (7, 333))
    words[0, :2] = 0, 2**32 - 1
    return words


def test_tally():
    ours, plain = both(draws.tally, extreme_words(), 5, np.zeros((7, 340), dtype=np.uint8))
    np.testing.assert_array_equal(ours[-1], plain[-1])
    assert (ours[-1][:, 5:338].sum(axis=1) == 333).all()


def test_uniforms():
    ours, plain = both(draws.uniforms, extreme_words())
    np.testing.assert_array_equal(ours[0], plain[0], strict=True)


@pytest.mark.parametrize(("g_logit", "max_steps"), [(0, 2000), (0, 3), (-30, 2000), (20, 50)])
@pytest.mark.parametrize("epsilon", [0.001, -0.001])
def test_take_steps(g_logit, max_steps, epsilon):
    rng = np.random.default_rng(1)
    z, y = (rng.random(333) < 0.4).astype(float), rng.uniform(0.3, 1, 333)
    lower, upper = np.array([-7.6, -7.6, -25]), np.array([7.6, 7.6, 14])
    logits = (rng.standard_normal((3, 333)) + np.array([[0], [0], [g_logit]])).clip(lower[:, None], upper[:, None])
    ours, plain = both(targeting.take_steps, z, y, logits, lower, upper, epsilon, 120.0, max_steps)
    np.testing.assert_allclose(ours[0], plain[0], rtol=1e-9)


def test_the_loss_does_not_underflow_at_the_limits():
    z, y, upper = np.ones(64), np.full(64, 0.5), np.array([7.6, 7.6, 18.0])
    logits = np.repeat(upper[:, None], 64, axis=1)  # every row's likelihood is 8e-12
    ours, plain = both(targeting.take_steps, z, y, logits, -upper, upper, -0.001, 64.0, 100)
    np.testing.assert_allclose(ours[0], plain[0], rtol=1e-9)
    assert ours[0][1, 0] == pytest.approx(1 / (1 + np.exp(-7.501)), rel=1e-12)
