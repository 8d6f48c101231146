"""Options that were each right alone, and gave a wrong estimate or interval together."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import simstudy
from simstudy import InputError
from simstudy.causal.nuisance.learner_choice import SHORT_NAMES
from simstudy.inference.leverage import Leverage
from simstudy.inference.sampling import Sampling
from simstudy.study.store.records import versions
from tests.support import DATA

pytest.importorskip("sklearn", reason="the extra `learners` is not installed")
import sklearn
from sklearn import compose, ensemble, linear_model, model_selection, neighbors, pipeline, preprocessing

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LEARNERS = {"ps_learner": "linear", "outcome_learner": "linear"}
SAMPLE = pd.read_csv(DATA / "peers" / "sample.csv")


def sites(n, rng, count=30):
    """No effect. Every other site treats more and has higher outcomes, and each has two wards."""
    site = np.arange(n) % count
    z, x = rng.random(n) < 0.35 + 0.3 * (site % 2), rng.standard_normal(n)
    names = {"site": site.astype(str).astype(object) + "s", "code": site, "ward": np.arange(n) % (2 * count)}
    return names | {
        "x": x,
        "Z": z,
        "Y": 2 * (site % 2) + x + rng.standard_normal(n),
        "b": rng.random(n) < 0.3 + 0.3 * (site % 2),
    }


SITES = pd.DataFrame(sites(2400, np.random.default_rng(0)))


def analysis(data=SITES, outcome="Y", **keys):
    return simstudy.estimate(data, "Z", outcome, **{"estimand": "ATE"} | keys)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("site", {"covariates": "site", "cluster": "site", **LEARNERS}),
        ("site", {"covariates": "x,site", "cluster": "code", "outcome_learner": "boosting"}),
        ("ward", {"covariates": "ward", "factors": "ward", "cluster": "site", **LEARNERS}),
        (
            "ward",
            {"ps_formula": "C(ward, contr.sum)", "outcome_formula": "x", "cluster": "site", "ps_learner": "lasso"},
        ),
        ("code", {"covariates": "code", "cluster": "code", "ps_learner": "forest"}),
        ("site", {"covariates": "site", "folds": "code", **LEARNERS}),
        ("site_0s", {"covariates": [f"site_{code}s" for code in range(29)], "cluster": "site", **LEARNERS}),
    ],
)
def test_a_factor_that_the_folds_hide_from_a_learner_is_refused_by_name(name, keys):
    with pytest.raises(InputError, match=f"cannot adjust for .*'{name}'"):
        analysis(SITES.join(pd.get_dummies(SITES["site"], prefix="site")), **keys)


def test_a_factor_that_crosses_the_clusters_is_learned():
    data = SITES.assign(kind=np.where(SITES["code"] % 2, "high", "low"))
    result = analysis(data, covariates="x,kind", cluster="site", **LEARNERS)
    (row,) = result.tidy().itertuples()
    assert (abs(row.estimate) < 3 * row.se < 0.2, result.warnings) == (True, [])


def test_a_few_hidden_rows_get_a_warning():
    result = analysis(SITES.assign(first=SITES["code"] == 0), covariates="x,first", cluster="site", **LEARNERS)
    assert "cannot adjust for 'first' in 80 of 2,400 rows" in " ".join(result.warnings)


def test_a_simulation_counts_a_hidden_factor_as_a_failure(capsys):
    working = {"propensity": "site", "outcome": "site"}
    summary = simstudy.run(process=sites, working=working, cluster="site", truth=0, N=600, M=3, n_jobs=1, **LEARNERS)
    assert summary["n"].sum() == 0
    assert "cannot adjust for 'site'" in capsys.readouterr().err


@pytest.mark.parametrize("outcome", ["Y", "b"])
@pytest.mark.parametrize("factor", ["site", "ward"])
def test_a_clusters_own_fixed_effects_do_not_widen_the_adjusted_interval(outcome, factor):
    """Version 0.2 gave every cluster the rule for a leverage of 1, and SEs of three to seven times these."""
    keys = {"covariates": ["x", factor], "factors": factor, "cluster": "site", "estimand": "ATT,ATC,ATE"}
    estimators = "dr,weighting,regression,dr_calibrated,dr_weighted"
    result = analysis(outcome=outcome, estimator=estimators, methods="sandwich_adjusted,jackknife", **keys)
    se = result.tidy().pivot(index=["estimand", "estimator"], columns="method", values="se")
    np.testing.assert_allclose(se["sandwich_adjusted"], se["jackknife"] * np.sqrt(30 / 29), rtol=0.03)
    assert "leverage" not in " ".join(result.warnings)


def test_with_fixed_effects_a_left_out_residual_is_that_of_the_within_regression():
    rng = np.random.default_rng(1)
    cluster, (x, y), w = (
        np.repeat(np.arange(6), [3, 4, 5, 9, 9, 12]),
        rng.standard_normal((2, 42)),
        rng.uniform(1, 3, 42),
    )
    within_x, within_y = (v - (np.bincount(cluster, w * v) / np.bincount(cluster, w))[cluster] for v in (x, y))

    def residuals(kept):
        return within_y - within_x * (w * within_x * within_y)[kept].sum() / (w * within_x**2)[kept].sum()

    design = np.column_stack([np.ones(42), x, cluster[:, None] == np.arange(1, 6)])
    (found,) = Leverage(cluster, w > 0).residuals(residuals(w > 0)[None], slice(0, 42), design, w[None], 1.0)
    np.testing.assert_allclose(found, [residuals(cluster != own)[row] for row, own in enumerate(cluster)])


def lone(n, rng):
    g, x = rng.choice(["a", "b", "c"], n, p=[0.47, 0.47, 0.06]), rng.standard_normal(n)
    return {
        "g": g,
        "x": x,
        "Z": (g == "c") | (rng.random(n) < expit(x / 2)),
        "Y": x + 5 * (g == "c") + rng.standard_normal(n),
    }


LONE = pd.DataFrame(lone(800, np.random.default_rng(0))).assign(ps=0.5)


@pytest.mark.parametrize("keys", [{}, LEARNERS, {"ps_column": "ps", "outcome_learner": "boosting"}], ids=str)
def test_a_level_of_one_arm_is_refused_whatever_the_models(keys):
    with pytest.raises(InputError, match="In 'g', 'c' is seen only among the treated"):
        analysis(LONE, covariates="g,x", estimand="ATT", **keys)
    assert analysis(LONE, covariates="g,x", estimand="ATC", **keys).tidy()["status"].item() == "ok"


def test_so_are_arms_that_two_columns_separate():
    data = LONE.assign(u=np.random.default_rng(1).standard_normal(800), Z=lambda d: d["x"] + d["u"] > 0)
    with pytest.raises(InputError, match="separates the arms"):
        analysis(data, covariates="x,u", ps_learner="boosting", outcome_learner="boosting")


def test_beside_supplied_scores_such_a_level_gets_a_warning():
    result = analysis(LONE, covariates="g,x", ps_column="ps", estimator="weighting")
    assert "'c' is seen only among the treated" in " ".join(result.warnings)


@pytest.mark.parametrize("keys", [{"estimator": "weighting"}, {"estimator": "regression"}, LEARNERS], ids=str)
def test_a_simulation_says_so_too(keys):
    working = {"propensity": "g + x", "outcome": "g + x"}
    simstudy.run(process=lone, working=working, truth=0, N=800, M=3, methods="wild_rademacher", n_jobs=1, **keys)
    said = (
        simstudy.load()
        .groupby("estimand")["message"]
        .apply(lambda m: m.str.contains("nobody like it|lack their level").mean())
    )
    assert (said["ATT"], said["ATC"] < 1 or "ps_learner" in keys) == (1, True)


def rare_treatment(seed=0, n=5000):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal(n)
    logit = 0.8 * x - 2.2
    return pd.DataFrame({"x": x, "logit": logit, "Z": rng.random(n) < expit(logit), "Y": x + rng.standard_normal(n)})


@pytest.mark.parametrize(
    ("scores", "is_wrong"),
    [
        (lambda logit: expit(logit), False),
        (lambda logit: expit(logit + 2), True),
        (lambda logit: expit(logit - 0.7), True),
        (lambda logit: expit(2.5 * (logit + 2.2) - 3.1), True),  # the right mean, but too sure of themselves
    ],
)
def test_miscalibrated_scores_get_a_warning(scores, is_wrong):
    for data in (rare_treatment(seed).assign(ps=lambda d: scores(d["logit"])) for seed in range(5)):
        warned = " ".join(analysis(data, covariates="x", ps_column="ps", estimand="ATO").warnings)
        assert ("miscalibrated" in warned) == is_wrong


def test_so_does_a_learner_with_class_weights():
    data, learner = rare_treatment(), linear_model.LogisticRegression(class_weight="balanced")
    warned = " ".join(analysis(data, covariates="x", ps_learner=learner).warnings)
    assert f"but {data['Z'].mean():.0%} of those rows are treated" in warned


def learned(learner, data=SAMPLE, **keys):
    keys = {"estimand": "ATE", "folds": "fold", "outcome_learner": learner} | keys
    return simstudy.estimate(data, "z", "y", ["x1", "x2", "g"], **keys).tidy()["estimate"].item()


RIDGE = linear_model.Ridge(alpha=30)
PIPED = pipeline.make_pipeline(preprocessing.FunctionTransformer(), RIDGE)


@pytest.mark.parametrize(
    "learner",
    [
        model_selection.GridSearchCV(RIDGE, {"alpha": [30]}),
        model_selection.GridSearchCV(PIPED, {"ridge__alpha": [30]}),
        pipeline.make_pipeline(model_selection.GridSearchCV(RIDGE, {"alpha": [30]})),
        pipeline.make_pipeline(PIPED),
        ensemble.VotingRegressor([("a", RIDGE), ("b", "drop")]),
        compose.TransformedTargetRegressor(RIDGE),
    ],
    ids=lambda one: type(one).__name__,
)
def test_survey_weights_reach_a_wrapped_learner(learner):
    assert learned(learner, survey_weights="sw") == pytest.approx(learned(RIDGE, survey_weights="sw"), rel=1e-9)


def test_a_stack_takes_survey_weights_unless_a_member_cannot():
    stack = ensemble.StackingRegressor([("a", RIDGE), ("b", linear_model.LinearRegression())])
    assert learned(stack, survey_weights="sw") == pytest.approx(learned("linear", survey_weights="sw"), abs=0.02)
    with pytest.raises(InputError, match="KNeighborsRegressor takes no sample_weight"):
        learned(ensemble.StackingRegressor([("a", neighbors.KNeighborsRegressor())]), survey_weights="sw")


def test_a_learner_may_choose_its_columns_by_name_or_by_position():
    def on(*steps):
        return learned(pipeline.make_pipeline(*steps, linear_model.LinearRegression()))

    by_name, by_position = (compose.make_column_transformer(("passthrough", [column])) for column in ("x2", 1))
    as_an_array = preprocessing.FunctionTransformer(lambda X: X[:, 1:2])
    assert on(by_name) == pytest.approx(on(by_position)) == on(as_an_array) != pytest.approx(on())
    with pytest.raises(InputError, match=r"Its columns are x1, x2, g\["):
        on(compose.make_column_transformer(("passthrough", ["g"])))


def test_a_learners_warning_goes_with_every_method():
    class Restless(linear_model.LinearRegression):
        def fit(self, X, y):
            warnings.warn("it did not converge", stacklevel=1)
            return super().fit(X, y)

    keys = {"model": 2, "N": 400, "M": 1, "correct": "both", "methods": "sandwich,sandwich_adjusted", "n_jobs": 1}
    simstudy.run(**keys, outcome_learner=Restless())
    assert simstudy.load()["message"].str.contains("outcome_learner warned: UserWarning: it did not converge").all()


@pytest.mark.parametrize("by_cluster", [False, True])
def test_folds_are_spread_over_the_arms(by_cluster):
    unit = np.repeat(np.arange(25), 4) if by_cluster else np.arange(100)
    strata = [slice(0, 14), slice(14, 100)]  # with clusters, one lies in both
    for seed in range(50):
        fold = Sampling(strata, cluster=unit if by_cluster else None).stratified_folds(np.random.default_rng(seed), 5)
        for rows in [*strata, slice(None)]:
            assert np.ptp(np.bincount(pd.Series(fold[rows]).groupby(unit[rows]).first(), minlength=5)) <= 1


@pytest.mark.parametrize("keys", [{"ps_learner": "linear"}, {"methods": "tmle"}], ids=str)
def test_no_seed_puts_two_treated_clusters_in_one_fold(keys):
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    data = pd.DataFrame({"c": cluster, "Z": cluster < 2, "x": rng.standard_normal(200)})
    data["Y"] = 10 * data["Z"] + rng.standard_normal(200)
    found = pd.concat(
        analysis(data, covariates="x", cluster="c", estimand="ATC", seed=seed, **keys).tidy() for seed in range(20)
    )
    assert found["estimate"].between(9, 11).all()
    assert found["se"].max() < 1


@pytest.mark.parametrize("learner", ["lasso", linear_model.LassoCV()], ids=["short name", "own"])
@pytest.mark.slow
def test_the_order_of_the_rows_does_not_tune_a_learner(learner):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((400, 20))
    data = pd.DataFrame(x).add_prefix("x").assign(Z=rng.random(400) < expit(x[:, :5].sum(axis=1) / 3))
    data["Y"] = x[:, :5].sum(axis=1) / 2 + 2 * rng.standard_normal(400)
    keys = {"covariates": list(data)[:20], "outcome_learner": learner, "ps_column": "ps"}  # so that all rests on it
    as_drawn, by_outcome = (
        np.array([analysis(rows.assign(ps=0.5), seed=seed, **keys).tidy()["estimate"].item() for seed in range(4)])
        for rows in (data, data.sort_values("Y"))
    )
    assert abs(by_outcome.mean() - as_drawn.mean()) < 3 * np.hypot(as_drawn.std(ddof=1), by_outcome.std(ddof=1)) / 2


@pytest.mark.parametrize("name", SHORT_NAMES[:2])
def test_the_short_names_use_nothing_deprecated(name, recwarn):
    simstudy.estimate(SAMPLE, "z", "b", ["x1", "x2"], ps_learner=name, outcome_learner=name, folds=2)
    assert not [one for one in recwarn if issubclass(one.category, FutureWarning | DeprecationWarning)]
    assert versions()["scikit-learn"] == sklearn.__version__


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("ps_learner", "linear"),
        ("outcome_learner", "linear"),
        ("trim", 0.1),
        ("survey_weights", "w"),
        ("cluster", "code"),
    ],
)
def test_a_sweep_of_an_option_gives_what_each_value_gives_alone(key, value):
    def weighted(n, rng):
        return sites(n, rng) | {"w": rng.uniform(1, 2, n)}

    working = {"propensity": "x", "outcome": "x"}
    study = {"model": 2, "correct": "both"} if key == "trim" else {"process": weighted, "working": working, "truth": 0}
    keys = study | {"N": 240, "M": 2, "R": 20, "n_jobs": 1}
    simstudy.run(**keys, **{key: [None, value]}, out="swept")
    for one in (None, value):
        simstudy.run(**keys, **{key: one}, out="apart")
    swept, apart = (simstudy.load(out).set_index(["series", "replicate"]).sort_index() for out in ("swept", "apart"))
    pd.testing.assert_frame_equal(swept[["estimate", "se", "status"]], apart[["estimate", "se", "status"]], rtol=1e-6)


def test_a_jackknife_of_five_groups_has_four_degrees_of_freedom():
    """Version 0.2 gave it a normal interval, which covers 88%."""
    keys = {"methods": "jackknife", "estimand": "ATT", "method": {"jackknife": {"groups": 5}}}
    (row,) = simstudy.estimate(SAMPLE, "z", "y", ["x1"], **keys).tidy().itertuples()
    assert (row.df, row.upper) == (4, pytest.approx(row.estimate + stats.t.ppf(0.975, 4) * row.se))
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(row.estimate) / row.se, 4))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("offset(np.log(sw))", "Offsets are not handled"),
        ("factor(g)", r"write C\(name\)"),
        ("cluster(cluster)", "cluster="),
    ],
)
def test_a_term_of_r_is_named(term, message):
    with pytest.raises(InputError, match=message):
        simstudy.estimate(SAMPLE, "z", "c", ps_formula="x1", outcome_formula=f"x1 + {term}", outcome_model="poisson")
    with pytest.raises(InputError, match=message):
        simstudy.run(model=2, working={"outcome": {"right": f"X1 + {term}"}}, M=1)


@pytest.mark.parametrize(("treated", "warned"), [(12, True), (60, False)])
def test_a_small_arm_gets_a_warning_but_not_from_the_method_that_allows_for_it(treated, warned):
    data = pd.concat([SAMPLE.query("z == 0"), SAMPLE.query("z == 1").head(treated)])
    adjusted = {"methods": "sandwich_adjusted"}
    for keys, expected in (({}, warned), (adjusted, False), (adjusted | {"outcome_learner": "linear"}, warned)):
        result = simstudy.estimate(data, "z", "y", ["x1"], estimand="ATT", **keys)
        assert (f"The treated arm is small: it has {treated} rows" in " ".join(result.warnings)) == expected


def test_site_codes_that_a_model_takes_as_numbers_do_not_pass_in_silence(capsys):
    assert (
        "'code' names the clusters, but a model takes it as a number"
        in analysis(covariates="code", cluster="code").warnings[0]
    )
    assert not analysis(covariates="code", factors="code", cluster="code").warnings
    as_text = SITES.assign(code=SITES["code"].astype(str))
    assert "If they are codes, add factors=[code]" in " ".join(analysis(as_text, covariates="code").notes)
    with pytest.raises(InputError, match="compares code, which holds numbers, with text"):
        analysis(as_text, ps_formula="I((code == '2') | (x > 1))", outcome_formula="x")
    for term, is_said in (("code", True), ("C(code)", False)):
        working = {"propensity": "x", "outcome": term}
        simstudy.run(process=sites, working=working, cluster="code", truth=0, methods="sandwich", M=1, n_jobs=1)
        assert ("takes it as a number" in capsys.readouterr().err) == is_said


def test_scores_do_not_look_reversed_by_the_chance_of_a_few_clusters():
    for rng in map(np.random.default_rng, range(30)):
        score = rng.uniform(0.4, 0.6, 30)
        data = SITES.assign(ps=score[SITES["code"]], Z=(rng.random(30) < score)[SITES["code"]])
        assert "reversed" not in " ".join(analysis(data, covariates="x", cluster="site", ps_column="ps").warnings)
