"""Each resampling method against its definition, written out plainly."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from simstudy.base.streams import stream
from simstudy.fitting import draws
from simstudy.inference import wild
from simstudy.inference.bootstrap import bootstrap, bootstrap_draws, resamples
from simstudy.inference.bootstrap_t import bootstrap_t
from simstudy.inference.jackknife import jackknife
from simstudy.inference.sandwich import sandwich
from simstudy.paper.methods import bootstrap_published, wild_published
from tests.support import WRONG_PS, arrays, context_for, draw_multipliers, reference_sample

FRAME = reference_sample("model2").head(128)
MODELS = {"ps": WRONG_PS, "outcome": WRONG_PS}


def one(frame=FRAME, estimand="ATT", **options):
    context = context_for(frame, [estimand], **MODELS, **options)
    return context.statistics[0], context


def on_each_resample(context):
    frame = FRAME.iloc[context.sample.arms.order]
    counts = np.vstack(list(resamples(context, stratified=False)))
    return [sandwich(*one(frame.iloc[np.repeat(np.arange(len(frame)), count)])) for count in counts]


@pytest.mark.parametrize("multiplier", ["rademacher", "exponential"])
@pytest.mark.parametrize(("estimand", "published"), [("ATT", 0), ("ATT", 1), ("ATC", 0), ("ATC", 1), ("ATE", 0)])
def test_wild_bootstrap_follows_the_formulas(estimand, published, multiplier):
    problem, context = one(estimand=estimand)
    arms, y, x = arrays(FRAME, WRONG_PS)
    z, tau, p = arms.z, context.estimate(problem), arms.z.mean()
    e = sm.Logit(z, x).fit(disp=0).predict()
    m0, m1 = (sm.OLS(y[z == arm], x[z == arm]).fit().predict(x) for arm in (0, 1))
    phi = {
        "ATT": ((z - e) / (1 - e) * (y - m0) - z * tau) / p,
        "ATC": (z - e) / e * (y - m1) / (1 - p) - (1 - z) * tau / (1 if published else 1 - p),
        "ATE": z / e * (y - m1) - (1 - z) / (1 - e) * (y - m0) + m1 - m0 - tau,
    }[estimand]
    shifts = draw_multipliers(stream(1, multiplier), multiplier, context.R, arms.n) @ phi / arms.n
    method = wild_published if published else wild.wild

    assert method(problem, context, multiplier).se == pytest.approx(stats.iqr(shifts) / 1.3489795)
    assert method(problem, context, multiplier, scale="second_moment").se ** 2 == pytest.approx(np.mean(shifts**2))
    assert method(problem, context, multiplier, bias_correction=True).estimate == pytest.approx(tau - shifts.mean())
    upper = method(problem, context, multiplier, interval="quantile").upper
    assert upper == pytest.approx(tau + np.quantile(np.abs(shifts), 0.95, method="weibull"))


def test_multipliers_have_their_distributions():
    signs, centred = (draw_multipliers(stream(1), name, 301, 333) for name in ("rademacher", "exponential"))
    assert set(signs.ravel()) == {-1, 1}
    assert stats.binomtest(int((signs > 0).sum()), signs.size).pvalue > 0.001
    assert stats.kstest(centred.ravel() + 1, "expon").pvalue > 0.001


def test_resamples_are_multinomial_and_come_in_bounded_blocks():
    blocks = list(draws.bootstrap_counts(stream(1), 500, [slice(0, 9999)]))
    counts = np.vstack(blocks)
    assert counts.shape == (500, 9999)
    assert max(block.size for block in blocks) <= draws.BLOCK_SIZE
    assert (counts.sum(axis=1) == 9999).all()
    assert stats.chisquare(counts.sum(axis=0)).pvalue > 0.001
    assert (counts == 0).mean() == pytest.approx(np.exp(-1), abs=0.001)


def test_stratified_resamples_keep_the_arm_sizes():
    _, context = one()
    z = context.sample.arms.z
    assert set(np.vstack(list(resamples(context, stratified=True))) @ z) == {z.sum()}
    assert len(set(np.vstack(list(resamples(context, stratified=False))) @ z)) > 5


def test_bootstrap_intervals_come_from_the_order_statistics():
    problem, context = one(R=39)  # (R + 1)·0.025 = 1 and (R + 1)·0.95 = 38
    full, refitted = sandwich(problem, context), on_each_resample(context)
    draws = np.array([fit.estimate for fit in refitted])
    t = np.sort([abs(fit.estimate - full.estimate) / fit.se for fit in refitted])

    assert bootstrap(problem, context).se == pytest.approx(draws.std(ddof=1))
    percentile, studentized = bootstrap(problem, context, interval="percentile"), bootstrap_t(problem, context)
    assert (percentile.lower, percentile.upper) == pytest.approx((draws.min(), draws.max()))
    assert (studentized.lower, studentized.upper) == pytest.approx(full.estimate + np.array([-1, 1]) * t[37] * full.se)
    assert studentized.p_value == 1 / 40


def test_the_published_bootstrap_takes_the_first_hundred_resamples():
    problem, context = one()
    assert bootstrap_published(problem, context).se == bootstrap_draws(context, False)[problem][:100].std(ddof=1)


def test_jackknife_leaves_out_each_row():
    left_out = np.array([sandwich(*one(FRAME.drop(row))).estimate for row in FRAME.index])
    expected = np.sqrt(127 / 128 * np.sum((left_out - left_out.mean()) ** 2))
    assert jackknife(*one()).se == pytest.approx(expected, rel=1e-6)


def test_grouped_jackknife_leaves_out_each_group():
    problem, context = one()
    frame, group = FRAME.iloc[context.sample.arms.order], stream(1, "jackknife").permutation(128) % 8
    left_out = np.array([sandwich(*one(frame[group != index])).estimate for index in range(8)])
    assert jackknife(problem, context, groups=8).se == pytest.approx(np.sqrt(7 * left_out.var()), rel=1e-6)
