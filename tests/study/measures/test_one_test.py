"""Which test each row gets, under each alternative, and what is said where a policy cannot reach a method."""

import functools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import simstudy
from tests.support import DATA

pytestmark = pytest.mark.in_process

N, DF = 16, 15
BOTH = ["power", "rejection"]


def sample(n, rng, d=0.5):
    return rng.normal(d, 1, n)


def student(y, rng):
    return {"estimate": y.mean(), "se": y.std(ddof=1) / len(y) ** 0.5, "df": len(y) - 1}


def z(y, rng):
    return y.mean(), len(y) ** -0.5


def z_p_value(y):
    return 2 * special.ndtr(-abs(y.mean()) * len(y) ** 0.5)


def corrected(y, rng):
    return {"estimate": y.mean(), "se": len(y) ** -0.5, "p_value": min(1, 10 * z_p_value(y))}


def interval(y, rng, level):
    reach = special.ndtri((1 + level) / 2) / len(y) ** 0.5
    return y.mean(), y.mean() - reach, y.mean() + reach


def run(*methods, d=0.5, **keys):
    keys = {"N": N, "M": 300, "measures": BOTH, "truth": d, "n_jobs": 1} | keys
    summary = simstudy.run(process=sample, parameters={"d": d}, methods={one.__name__: one for one in methods}, **keys)
    return summary.set_index("method")


def assert_near(row, exact, measure="power"):
    assert row[measure] == pytest.approx(exact, abs=3 * row[f"{measure}_mcse"])


def test_a_methods_own_p_value_decides_at_every_alpha():
    """Version 0.3 took the Wald interval at alpha = 1 − level, so its power was about twice as high there."""
    summary = run(corrected, alpha=[0.049, 0.05, 0.1])
    p_values = simstudy.load()["p_value"]
    assert summary["power"].tolist() == summary["rejection"].tolist() == [(p_values <= a).mean() for a in summary.alpha]
    assert_near(summary.iloc[1], stats.norm.sf(stats.norm.isf(0.0025) - 2))
    table = simstudy.load()[["estimate", "se", "p_value"]]
    assert simstudy.summarize(table, measures="power")["power"].item() == summary["power"].iloc[1]


def test_pairs_and_target_mcse_use_that_test_too(capsys):
    summary = run(corrected, z, reference="z", M=2000, target_mcse={"power": 0.03})
    assert summary.loc["corrected", "rejection_difference"] == pytest.approx(-summary["power"].diff().iloc[1])
    assert summary.loc["corrected", "power"] < 0.3 < summary.loc["z", "power"]


def test_an_interval_and_a_p_value_that_disagree_are_noted(capsys):
    def agreeing(y, rng):
        return dict(zip(("estimate", "lower", "upper"), interval(y, rng, 0.95), strict=True), p_value=z_p_value(y))

    def at_odds(y, rng):
        return agreeing(y, rng) | {"p_value": corrected(y, rng)["p_value"]}

    summary = run(agreeing, at_odds, corrected)
    assert summary.loc["at_odds", BOTH].tolist() == [
        summary.loc["agreeing", "power"],
        summary.loc["corrected", "power"],
    ]
    assert "The intervals and the p-values of at_odds disagree" in capsys.readouterr().err


def test_a_new_null_value_moves_the_tests_that_simstudy_made(capsys):
    """Version 0.3 kept the p-values against 0, and so gave a rejection rate of 0.05."""
    before = run(z, corrected, d=0)
    capsys.readouterr()
    rows = simstudy.load()
    after = simstudy.summarize(rows, null_value=-0.7, measures=BOTH).set_index("method")
    assert_near(after.loc["z"], stats.norm.sf(1.96 - 2.8), "rejection")
    assert after.loc["z", "power"] == after.loc["z", "rejection"]
    assert after.loc["corrected", "power"] == before.loc["corrected", "power"]
    assert "own p-value is used as it is, so null_value does not change that of corrected" in capsys.readouterr().err
    by_hand = simstudy.summarize(rows.assign(null_value=-0.7), measures=BOTH)
    assert by_hand["rejection"].tolist() == after["rejection"].tolist()


def test_p_values_and_intervals_that_a_user_has_edited_are_kept():
    run(z)
    rows = simstudy.load()
    edited = rows.assign(p_value=np.minimum(1, 10 * rows["p_value"]))
    by_p_value = [(edited["p_value"] <= 0.05).mean()] * 2
    for table, keys in [
        (edited, {}),
        (edited.assign(lower=np.nan, upper=np.nan), {}),
        (rows.assign(adjusted=edited["p_value"]), {"p_value": "adjusted"}),
    ]:
        assert simstudy.summarize(table, measures=BOTH, **keys)[BOTH].iloc[0].tolist() == by_p_value
    edited = rows.assign(lower=rows["lower"] - 0.1, upper=rows["upper"] + 0.1)
    assert simstudy.summarize(edited, measures=BOTH)["power"].item() == (edited["lower"] > 0).mean()


@pytest.mark.parametrize(
    "saved", [lambda rows: rows.round(4), lambda rows: rows.round(3), lambda rows: rows.drop(columns="p_value")]
)
def test_rows_that_were_rounded_or_trimmed_keep_their_wald_test(saved, capsys):
    run(student)
    rows = simstudy.load()
    found, exact = (simstudy.summarize(one, null_value=0.4, measures=BOTH)[BOTH] for one in (saved(rows), rows))
    np.testing.assert_allclose(found, exact, atol=1 / 300)
    assert "own p-value" not in capsys.readouterr().err


def test_rows_of_earlier_versions_get_the_same_tests():
    def both(y, rng):
        return {"estimate": y.mean(), "se": 0.25, "lower": y.mean() - 1, "upper": y.mean() + 1, "p_value": 0.5}

    run(student, z, corrected, interval, both, M=20, null_value=0.1, level=0.9)
    rows = simstudy.load()
    assert rows.groupby("method", sort=False)["tested_by"].first().tolist() == [
        *("wald", "wald", "p_value", "interval", "both")
    ]
    keys = {"measures": BOTH, "alternative": "greater", "alpha": [0.05, 0.3]}
    pd.testing.assert_frame_equal(
        simstudy.summarize(rows.drop(columns="tested_by"), **keys), simstudy.summarize(rows, **keys)
    )
    stored = simstudy.load(DATA / "format-3").query("status == 'ok'").groupby("method")["tested_by"].unique()
    assert stored["one_sided"].tolist() == ["interval"]


def t_power(d, bound, alpha):
    """The chance that a one-sided t test shows the mean d to be above the bound."""
    return stats.nct.sf(stats.t.isf(alpha, DF), DF, (d - bound) * N**0.5)


def equivalence_power(d, margin, alpha):
    """Both tests share the sample's SD, so their chance is an integral over it."""

    def given_sd(chi_square):
        reach = stats.t.isf(alpha, DF) * (chi_square / DF) ** 0.5
        inside = special.ndtr((margin - d) * N**0.5 - reach) - special.ndtr((-margin - d) * N**0.5 + reach)
        return max(inside, 0) * stats.chi2.pdf(chi_square, DF)

    return integrate.quad(given_sd, 0, 100)[0]


@pytest.fixture(scope="module")
def many_t_tests():
    y = np.random.default_rng(0).normal(0.3, 1, (100_000, N))
    return pd.DataFrame({"estimate": y.mean(axis=1), "se": stats.sem(y, axis=1), "df": DF})


@pytest.mark.parametrize("as_ratio", [False, True])
@pytest.mark.parametrize(
    ("alternative", "null", "margin", "exact"),
    [
        ("two-sided", 0, None, t_power(0.3, 0, 0.025) + t_power(-0.3, 0, 0.025)),
        ("greater", 0, None, t_power(0.3, 0, 0.05)),
        ("less", 0.9, None, t_power(-0.3, -0.9, 0.05)),
        ("greater", 0.1, 0.4, t_power(0.3, -0.3, 0.05)),
        ("less", 0, 0.3, 0.05),
        ("equivalence", 0, 0.7, equivalence_power(0.3, 0.7, 0.05)),
        ("equivalence", 0.3, 0.5, equivalence_power(0, 0.5, 0.05)),
    ],
)
def test_each_alternative_has_the_power_of_the_noncentral_t(many_t_tests, alternative, null, margin, exact, as_ratio):
    rows = many_t_tests
    if as_ratio:  # as `load` returns them
        estimate, reach = rows["estimate"], stats.t.ppf(0.975, DF) * rows["se"]
        rows = rows.assign(lower=np.exp(estimate - reach), upper=np.exp(estimate + reach), estimate=np.exp(estimate))
        rows = rows.assign(model="m", estimand="e", method="t", status="ok", truth=1, scale="ratio", tested_by="wald")
        null, margin = np.exp(null), margin and np.exp(margin)
    row = simstudy.summarize(rows, null_value=null, alternative=alternative, margin=margin, measures=BOTH).iloc[0]
    assert_near(row, exact)
    assert row["power"] == row["rejection"]


def test_an_alternative_decides_as_scipy_and_changes_no_row(capsys, cli):
    def scipys(y, rng):
        return student(y, rng) | {"p_value": stats.ttest_1samp(y, -0.1, alternative="greater").pvalue}

    run(student, scipys)
    summary = run(student, scipys, alternative="greater", margin=0.1, measures=None)
    assert summary.loc["student", "power"] == summary.loc["scipys", "power"]
    assert summary[["alternative", "margin"]].iloc[0].tolist() == ["greater", 0.1]
    said = capsys.readouterr().err
    assert "Nothing to compute" in said
    assert "alternative=greater with margin=0.1 does not change that of scipys" in said
    assert "the target is between -0.6 and 0.6" in cli("summarize", alternative="equivalence", margin=0.6).text
    axis = simstudy.plot(alternative="greater", margin=0.1).axes[0]
    assert axis.get_xlabel() == "Power (greater, margin 0.1)"


def test_an_own_p_value_that_equals_walds_is_still_its_own():
    def two_sided(y, rng):
        return {"estimate": y.mean(), "se": len(y) ** -0.5, "p_value": z_p_value(y)}

    power = run(two_sided, z, alternative="less")["power"]
    assert (power["two_sided"] > 0.4, power["z"]) == (True, 0)


@pytest.mark.parametrize("keys", [{"alternative": "greater"}, {"alternative": "equivalence", "margin": 1.1}])
def test_each_end_of_an_interval_is_a_one_sided_test(keys, capsys):
    def bound(y, rng):
        return y.mean(), interval(y, rng, 0.9)[1], np.inf

    power = run(z, interval, bound, **keys, alpha=[0.025, 0.05]).set_index("alpha", append=True)["power"]
    assert power["interval", 0.025] == power["z", 0.025] < power["z", 0.05]
    assert np.isnan([power["interval", 0.05], power["bound", 0.025]]).all()
    assert power["bound", 0.05] == (power["z", 0.05] if keys["alternative"] == "greater" else 0)
    capsys.readouterr()
    run(interval, **keys)
    assert "is a test at 0.025. Give that as alpha, or run with level=0.9 alpha=0.05" in capsys.readouterr().err
    run(bound, **keys, alpha=0.025)
    assert "a one-sided 0.95 interval is a test at 0.05" in capsys.readouterr().err


def test_a_hypothesis_that_looks_unmeant_is_pointed_out(capsys):
    run(z, M=5, null_value=1, alternative="equivalence", margin=1.25, level=0.9)
    said = capsys.readouterr().err
    assert "return their logarithms, with null_value=0 and margin=0.2231" in said
    assert "give alpha=0.05" in said


def test_a_function_can_select_the_rows_that_reject():
    found = run(z, M=50, measures={"exaggerated": lambda rows: rows.estimate[rows.rejects].mean()})
    assert found["exaggerated"].item() == pytest.approx(simstudy.load().query("p_value <= 0.05")["estimate"].mean())


def test_built_in_methods_follow_the_alternative_on_a_ratio():
    methods = ["sandwich", "bootstrap_percentile"]
    keys = {"N": 200, "M": 20, "R": 80, "correct": "both", "estimand": "ATT", "scale": "ratio", "n_jobs": 1}
    keys |= {"null_value": 3.6, "alternative": "equivalence", "margin": 1.15, "alpha": [0.025, 0.05]}
    power = simstudy.run(methods=methods, **keys).set_index(["method", "alpha"])["power"]
    inside = (
        simstudy.load().eval("inside = lower > 3.6 / 1.15 and upper < 3.6 * 1.15").groupby("method")["inside"].mean()
    )
    assert [power[method, 0.025] for method in methods] == inside[methods].tolist()
    assert 0 < inside["sandwich"] < 1
    assert np.isnan(power["bootstrap_percentile", 0.05])  # its two-sided p-value cannot stand in


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"alternative": "equivalence"}, "needs margin="),
        ({"margin": 0.2}, "margin needs an alternative"),
        ({"alternative": "greater", "margin": -0.2}, "one distance from null_value"),
        ({"alternative": "grater"}, "Did you mean 'greater'"),
        ({"alternative": ["less", "greater"]}, "one value"),
        ({"alternative": "less", "margin": 0.8, "scale": "ratio"}, "a factor above 1"),
        ({"alternative": "less", "margin": 2, "scale": ["ratio", "difference"]}, "both differences and ratios"),
    ],
)
def test_a_hypothesis_that_is_unclear_is_refused_before_any_work(keys, message, tmp_path):
    with pytest.raises(simstudy.InputError, match=message):
        simstudy.run(methods="sandwich", M=2, out="o", **keys)
    assert not (tmp_path / "o").exists()


def test_a_function_sees_the_test_of_each_row(capsys):
    """Version 0.3 gave it NaN for the p-value of a table's SE, and of an interval. Its share was then 0 ± 0."""

    def estimate_alone(y, rng):
        return y.mean()

    functions = {"significant": lambda rows: (rows.p_value < 0.05).mean(), "decided": lambda rows: rows.rejects.mean()}
    summary = run(z, interval, corrected, estimate_alone, M=60, measures=["rejection", functions])
    tests = summary.drop("estimate_alone")
    assert tests["significant"].tolist() == tests["decided"].tolist() == tests["rejection"].tolist()
    assert "significant reads p_value, which is NaN throughout for estimate_alone." in capsys.readouterr().err
    table = simstudy.load(methods="z")[["estimate", "se"]]
    assert simstudy.summarize(table, measures=functions)["significant"].item() == summary.loc["z", "rejection"]


def decides(y, rng):
    return {"reject": z_p_value(y) < 0.05}


def decides_too(y, rng, alpha=0.05):
    return student(y, rng) | {"reject": z_p_value(y) < alpha}


def fixed_interval(y, rng):
    return interval(y, rng, 0.95)


def own_test(y, rng):
    return {"p_value": z_p_value(y)}


@pytest.mark.parametrize(
    ("method", "keys", "warning"),
    [
        (decides, {"alpha": [0.01, 0.2]}, "alpha= does not reach decides"),
        (decides_too, {"alpha": 0.2}, "method.decides_too.alpha="),
        (decides, {"alternative": "less"}, "alternative= does not reach decides"),
        (decides, {"level": [0.8, 0.99]}, "level= does not reach decides"),
        (fixed_interval, {"level": [0.8, 0.99]}, "level= does not reach fixed_interval"),
        (fixed_interval, {"level": 0.8}, "Give the method a parameter `level`"),
        (own_test, {"null_value": 0.2}, "take the parameter null_value"),
    ],
)
def test_a_value_that_never_reaches_a_method_is_warned_of_in_every_summary(method, keys, warning, capsys, cli):
    run(method, z, **keys)
    policies = {key: value for key, value in keys.items() if key in ("alpha", "alternative")}
    for said in (capsys.readouterr().err, cli("summarize", **policies, measures="power").text):
        assert said.count(warning) == 1


def test_a_value_that_does_reach_a_method_is_not_warned_of(capsys):
    def at_80(y, rng):
        return interval(y, rng, 0.8)

    def tests_the_null(y, rng, null_value):
        return own_test(y - null_value, rng)

    def statistic(y, rng):
        return {"t": y.mean() * len(y) ** 0.5}

    def lasso(y, rng, alpha=0.1):
        return student(y, rng) | {"selected": y.mean() > alpha}

    def loss(y, rng):
        return {"loss": y.mean() ** 2}

    run(interval, z, own_test, level=[0.8, 0.99])
    run(z, lasso, loss, truth=None, level=[0.8, 0.9], alpha=[0.01, 0.2], M=20)
    run(decides_too, alpha=0.05)
    run(at_80, level=0.8)
    run(tests_the_null, null_value=0.2)
    run(decides_too, alpha=0.2, method={"decides_too": {"alpha": 0.2}})
    run(
        statistic,
        alpha=[0.05, 0.2],
        M=40,
        truth=None,
        measures={"own": lambda r: (r.t > -special.ndtri(r.alpha)).mean()},
    )
    assert all(line.startswith(("Computed", "Nothing", "No truth")) for line in capsys.readouterr().err.splitlines())


def test_a_level_that_a_partial_has_fixed_does_not_follow_the_study(capsys):
    methods = {"fixed": functools.partial(interval, level=0.95)}
    simstudy.run(process=sample, methods=methods, truth=0.5, level=[0.8, 0.99], M=5, N=N)
    assert "level= does not reach fixed" in capsys.readouterr().err


def two_samples(n, rng, d):
    return rng.normal([[0], [d]], 1, (2, n))


STATISTICS = {
    "t": lambda y, rng: tuple(stats.ttest_ind(*y, equal_var=False))[:2],
    "one-sided": lambda y, rng: tuple(stats.ttest_ind(*y, alternative="less"))[:2],
    "U": lambda y, rng: tuple(stats.mannwhitneyu(*y)),
    "F": lambda y, rng: tuple(stats.f_oneway(*y)),
}
TRUE_SES = {
    "mean": lambda y, rng: (y.mean(), stats.sem(y, axis=None)),
    "share": lambda y, rng: (p := (y[0] < 1.6).mean(), (p * (1 - p) / y.shape[1]) ** 0.5),
    "correlation": lambda y, rng: (r := np.corrcoef(y[0], 2 * y[0] + y[1])[0, 1], (1 - r**2) / (y.shape[1] - 2) ** 0.5),
    "skewed": lambda y, rng: ((x := np.exp(1.5 * y[0]) / 100).mean(), stats.sem(x)),
}


@pytest.mark.slow
@pytest.mark.parametrize("d", [0, 1])
def test_a_statistic_with_its_p_value_is_told_from_an_estimate_with_its_se(d, capsys):
    simstudy.run(process=two_samples, parameters={"d": d}, methods=STATISTICS | TRUE_SES, N=12, M=200, n_jobs=1)
    assert "The SEs of t, one-sided, U, F behave like p-values" in capsys.readouterr().err
