"""The null value, degrees of freedom and small-sample factors of each method, against values worked out apart."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats
from scipy.special import expit

import simstudy
from simstudy.base.streams import stream
from simstudy.inference.bootstrap import resamples
from simstudy.inference.bootstrap_t import bootstrap_t
from simstudy.inference.intervals import percentile, symmetric
from simstudy.inference.jackknife import jackknife
from simstudy.inference.leverage import Leverage
from tests.support import context_for

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WALD = ["sandwich", "sandwich_adjusted", "wild_rademacher", "bootstrap", "jackknife"]
FROM_THE_DRAWS = ["bootstrap_t", "bootstrap_percentile"]


def cohort(n, rng):
    x = rng.standard_normal(n)
    z = rng.random(n) < expit(x / 2)
    return {"x": x, "Z": z, "Y": 5 + x + 2 * z + rng.standard_normal(n)}


def rows_with(null_value, methods, **keys):
    study = {"process": cohort, "working": {"propensity": "x", "outcome": "x"}, "truth": 2, "estimand": "ATT"}
    out = f"runs/{null_value}"
    simstudy.run(**study, **keys, methods=methods, null_value=null_value, N=200, M=2, R=39, n_jobs=1, out=out)
    return simstudy.load(out)


@pytest.mark.parametrize(("scale", "null_value"), [("difference", 1.8), ("ratio", 1.35)])
def test_every_wald_test_is_against_the_null_value(scale, null_value):
    rows = rows_with(null_value, WALD + ["tmle"] * (scale == "difference"), scale=scale)
    distance = np.log(rows["estimate"] / null_value) if scale == "ratio" else rows["estimate"] - null_value
    np.testing.assert_allclose(rows["p_value"], 2 * stats.t.sf(distance.abs() / rows["se"], rows["df"].fillna(np.inf)))
    assert rows["p_value"].min() > 1e-4


@pytest.mark.parametrize("scale", ["difference", "ratio"])
@pytest.mark.slow
def test_a_test_from_the_draws_rejects_just_where_its_interval_ends(scale):
    keys = {"scale": scale, "wild": {"interval": "quantile"}}
    for row in rows_with(None, [*FROM_THE_DRAWS, "wild_rademacher"], **keys).query("replicate == 0").itertuples():
        inside, outside = (rows_with(row.upper + step, row.method, **keys)["p_value"][0] for step in (-1e-6, 1e-6))
        assert (outside, inside > 0.05) == (pytest.approx(0.05), True), row.method


def test_intervals_and_p_values_from_nine_draws():
    draws = np.array([3.0, 1, 4, 9, 5, 2, 6, 8, 7])
    assert symmetric(10, 1, draws, 0.8, null=3)[:5] == (10, 1, 2, 18, (1 + 3) / 10)
    assert percentile(5, 1, draws, 0.6, null=2)[:5] == pytest.approx((5, 1, 2, 8, 2 * (1 + 2) / 10))
    assert [percentile(5, 1, draws, 0.6, null).p_value for null in (9, 5, 99)] == [0.4, 1, 0.2]
    assert [bool(symmetric(10, 1, draws, level, 0).message) for level in (0.9, 0.91)] == [False, True]
    assert [bool(percentile(5, 1, draws, level, 0).message) for level in (0.8, 0.81)] == [False, True]


def satterthwaite(phi):
    return 2 * (phi**2).sum() ** 2 / ((phi**4).sum() - (phi**2).sum() ** 2 / len(phi))


@pytest.mark.parametrize("controls", [15, 100])
def test_tmle_has_the_degrees_of_freedom_of_its_influence_values_only_where_the_reweighted_arm_is_rare(controls):
    """Without covariates its influence curve is that of a difference in means."""
    y, z = np.random.default_rng(0).standard_normal(400), np.arange(400) >= controls
    keys = {"covariates": [], "estimand": "ATT", "methods": "tmle", "tmle_folds": 1}
    row = simstudy.estimate(pd.DataFrame({"y": y, "z": z}), "z", "y", **keys).tidy().iloc[0]
    phi = np.where(z, (y - y[z].mean()) / z.sum(), (y[~z].mean() - y) / controls)
    df = satterthwaite(phi) if controls == 15 else np.inf
    assert row.get("df", np.inf) == pytest.approx(df, rel=1e-3)
    assert row["upper"] == pytest.approx(row["estimate"] + stats.t.ppf(0.975, df) * row["se"], rel=1e-3)


def clustered(clusters=12):
    rng = np.random.default_rng(2)
    cluster = np.repeat(np.arange(clusters), rng.integers(6, 12, clusters))
    z = np.arange(len(cluster)) % 2
    data = pd.DataFrame(
        {"cluster": cluster, "Z": z, "Y": z * rng.normal(size=clusters)[cluster] + rng.normal(size=len(z))}
    )
    return data, context_for(data, ps="1", outcome="1", cluster="cluster", R=39)


def difference_in_means(data):
    return sm.OLS(data["Y"], sm.add_constant(data["Z"]))


def test_the_bootstrap_t_gives_each_resample_the_small_sample_factor_of_the_sample():
    data, context = clustered()

    def fit(counts):
        drawn = [data[data["cluster"] == cluster] for cluster in np.repeat(np.arange(12), counts)]
        rows = pd.concat(drawn, keys=range(12))
        groups = {"groups": rows.index.get_level_values(0), "use_correction": False}
        result = difference_in_means(rows).fit(cov_type="cluster", cov_kwds=groups)
        return result.params["Z"], result.bse["Z"] * np.sqrt(12 / 11)

    estimate, se = fit(np.ones(12, int))
    t = np.sort([abs(one - estimate) / its_se for one, its_se in map(fit, np.vstack(list(resamples(context, False))))])
    found = bootstrap_t(context.statistics[0], context)
    assert (found.se, found.upper) == pytest.approx((se, estimate + t[37] * se))


@pytest.mark.parametrize("groups", [4, 12, 1000])
def test_the_jackknife_of_clusters_has_one_degree_of_freedom_fewer_than_its_groups(groups):
    data, context = clustered()
    count = min(groups, 12)
    group = (stream(1, "jackknife").permutation(12) % count)[data["cluster"]]
    left_out = np.array([difference_in_means(data[group != index]).fit().params["Z"] for index in range(count)])
    found = jackknife(context.statistics[0], context, groups)
    se = np.sqrt((count - 1) / count * np.sum((left_out - left_out.mean()) ** 2))
    assert (found.df, found.upper) == (count - 1, pytest.approx(found.estimate + stats.t.ppf(0.975, count - 1) * se))


@pytest.mark.parametrize("sizes", [None, [2], [7], [2, 9]], ids=str)
@pytest.mark.parametrize("fixed_effects", [False, True])
def test_a_left_out_residual_of_a_poisson_fit_is_one_newton_step_without_its_cluster(sizes, fixed_effects):
    rng = np.random.default_rng(3)
    unit = np.repeat(np.arange(10), np.resize(sizes, 10)) if sizes else np.arange(40)
    n, p = len(unit), 4
    x, w = np.column_stack([np.ones(n), rng.standard_normal((n, p - 1))]), rng.uniform(0.5, 2, n)
    y = 1 + rng.poisson(np.exp(1 + x[:, 1] / 2))
    x = np.column_stack([x, unit[:, None] == np.arange(1, 10)]) if fixed_effects and sizes else x
    mean = sm.GLM(y, x, sm.families.Poisson(), var_weights=w).fit(tol=1e-13).predict()

    expected = np.empty(n)
    for own in (unit == one for one in np.unique(unit)):
        step = np.linalg.lstsq(x[~own].T * (w * mean)[~own] @ x[~own], x[~own].T @ (w * (y - mean))[~own], rcond=1e-10)[
            0
        ]
        moved = x[own] @ step
        if x.shape[1] > p:  # its own effect is fitted again
            moved -= np.average(moved, weights=(w * mean)[own])
        expected[own] = (y - mean)[own] - mean[own] * moved
    leverage = Leverage(unit if sizes else None, w > 0)
    np.testing.assert_allclose(
        leverage.residuals((y - mean)[None], slice(0, n), x, w[None], mean[None])[0], expected, atol=1e-7
    )


@pytest.mark.parametrize(("propensity", "new_terms"), [(["x"], 1), (["x", "u"], 2)])
def test_curvature_is_reported_from_the_five_percent_point_of_its_score_test(propensity, new_terms):
    rng = np.random.default_rng(5)
    x, u, noise = rng.standard_normal((3, 600))
    data = pd.DataFrame({"x": x, "u": u, "Z": 1 * (rng.random(600) < expit(x + u / 2))})
    logit = sm.Logit(data["Z"], sm.add_constant(data[propensity])).fit(disp=0).fittedvalues.to_numpy()
    control = data["Z"].to_numpy() == 0
    added = np.column_stack([logit**2, logit])[control, :new_terms]

    def beyond(values, *columns):
        return sm.OLS(values, np.column_stack([np.ones(control.sum()), x[control], *columns])).fit().resid

    noise[control] = beyond(noise[control], added)  # so that the statistic starts from 0

    def statistic(curve):
        scores = (
            np.column_stack([beyond(term) for term in added.T]) * beyond((noise + curve * logit**2)[control])[:, None]
        )
        return scores.sum(axis=0) @ np.linalg.solve(scores.T @ scores, scores.sum(axis=0))

    for share, is_reported in ((0.995, False), (1.005, True)):
        wanted = share * stats.chi2.ppf(0.95, new_terms)
        curve = optimize.brentq(lambda curve, wanted=wanted: statistic(curve) - wanted, 0, 1)
        context = context_for(data.assign(Y=noise + curve * logit**2), ps=" + ".join(propensity), outcome="x")
        assert any(context.statistics[0].suspected_bias(context.sample)) == is_reported


@pytest.mark.parametrize("outlier", [0, 1000])
def test_the_wild_bootstrap_warns_where_one_row_makes_its_iqr_too_small(outlier):
    """An exponential's IQR is ln 3, which is 81% of that of a normal with its SD."""
    data = pd.DataFrame(cohort(400, np.random.default_rng(0)))
    data.loc[0, "Y"] += outlier
    result = simstudy.estimate(data, "Z", "Y", [], estimand="ATE", methods="wild_exponential", R=100_000)
    said = re.findall(r"the IQR of the perturbations gives only (\d+)%", " ".join(result.warnings))
    assert list(map(int, said)) == pytest.approx([81] if outlier else [], abs=1.5)
