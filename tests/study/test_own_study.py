"""A user's own process and methods."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import simstudy
from tests.support import ROOT, SMALL, assert_same_rows, stored_rows

PROCESS = """
import numpy as np

def trial(n, rng, effect):
    x, noise = rng.standard_normal((2, n))
    site = rng.choice(["north", "south"], n)
    return {"x": x, "site": site, "Z": rng.random(n) < 0.5, "Y0": x + noise, "Y1": x + noise + effect}

class Exact:
    def __init__(self, effect):
        self.effect = effect

    def __call__(self, n, rng):
        data = trial(n, rng, self.effect)
        return {"x": data["x"], "site": data["site"], "Z": data["Z"], "Y": np.where(data["Z"], data["Y1"], data["Y0"])}

    def truth(self):
        return {"ATT": self.effect, "ATC": self.effect}
"""
METHODS = """
import numpy as np

def mean(data, rng):
    return data["Y"].mean(), 1.0

def raises(data, rng):
    if rng.random() < 0.5:
        raise ZeroDivisionError("no luck")
    return 1.0, 1.0

def nan(data, rng):
    return np.nan, np.nan

def interval(data, rng):
    return {"lower": -1000, "upper": 1000}

def nothing(data, rng):
    pass

def vandal(data, rng):
    assert "Y0" not in data
    data.loc[:, "Y"] = 0.0
    return 0.0, 1.0
"""


def write_study(target="trial", extra=""):
    Path("mine").mkdir(exist_ok=True)
    Path("mine/world.py").write_text(PROCESS)
    Path("mine/study.yaml").write_text(
        f"process: {{_target_: world.{target}, effect: 1.5}}\n"
        f"working: {{propensity: x + site, outcome: 'poly(x, 2) + site'}}\nN: 200\nM: 30\nR: 20\n{extra}"
    )


@pytest.mark.parametrize("target", ["trial", "Exact"])
@pytest.mark.slow
def test_a_function_or_class_plugs_in_with_several_workers(target):
    write_study(target)
    summary = simstudy.run(study="mine", n_jobs=2, out="two", measures="signed_bias")
    assert set(summary["method"]) == {"sandwich", "wild_rademacher", "wild_exponential", "bootstrap", "tmle"}
    assert (set(summary["model"]), set(summary["correct"])) == ({"mine"}, {"both"})
    assert summary["truth"].to_numpy() == pytest.approx(1.5)
    assert (summary["signed_bias"].abs() < 4 * summary["signed_bias_mcse"]).all()
    simstudy.run(study="mine/study.yaml", n_jobs=1, out="one")
    assert_same_rows(stored_rows("one"), stored_rows("two"))


@pytest.mark.slow
def test_a_parameter_sweeps_from_the_file():
    write_study(extra="sweep: {process.effect: [0, 2]}")
    summary = simstudy.run(study="mine", methods="sandwich", estimand="ATT", n_jobs=1, measures="power")
    assert summary["process.effect"].tolist() == pytest.approx(summary["truth"].tolist()) == [0, 2]
    assert summary.loc[0, "power"] < 0.3 < summary.loc[1, "power"]


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.slow
def test_editing_user_code_invalidates_its_results(n_jobs):
    def estimates():
        simstudy.run(study="mine", methods=["sandwich", "own.mean"], estimand="ATT", n_jobs=n_jobs)
        return {name: rows["estimate"].to_numpy() for name, rows in simstudy.load().groupby("method")}

    write_study()
    Path("mine/own.py").write_text(METHODS)
    before = estimates()
    Path("mine/own.py").write_text(METHODS.replace(".mean(), 1.0", ".mean()+1,1."))  # of the same size
    after = estimates()
    np.testing.assert_allclose(after["own.mean"], before["own.mean"] + 1)
    np.testing.assert_array_equal(after["sandwich"], before["sandwich"])
    Path("mine/world.py").write_text(PROCESS.replace("+ effect", "+ effect + 1"))
    np.testing.assert_allclose(estimates()["sandwich"], before["sandwich"] + 1)


@pytest.mark.slow
def test_a_misbehaving_method_is_counted_and_harms_no_other(cli):
    Path("own.py").write_text(METHODS)
    keys = SMALL | {"M": 20, "correct": "both", "estimand": "ATT"}
    output = cli("run", **keys, methods="own.vandal,own.raises,own.nan,own.interval,own.nothing,own.mean,sandwich")
    assert output.code == 0
    assert "Failed, own.raises (raised_ZeroDivisionError)" in output.text
    assert "First message: no luck" in output.text
    statuses = simstudy.load().groupby("method")["status"].agg(set).to_dict()
    assert statuses["own.raises"] == {"ok", "raised_ZeroDivisionError"}
    assert (statuses["own.nan"], statuses["own.nothing"], statuses["own.vandal"]) == (
        {"not_finite"},
        {"bad_result"},
        {"ok"},
    )
    interval = simstudy.summarize(methods="own.interval").iloc[0]
    assert (interval["cp"], interval["n"], np.isnan(interval["se"])) == (1, 20, True)
    simstudy.run(**keys, methods="own.mean,sandwich", out="alone")
    assert_same_rows(stored_rows("alone"), stored_rows("results/runs", methods="own.mean,sandwich"))
    assert cli("report").code == 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"Z": rng', '"T": rng', "treatment column Z"),
        ('"Y0": x + noise, "Y1"', '"Y"', "true effects are unknown"),
        ("rng, effect):\n    x", "rng):\n    x", "does not take these parameters"),
        ("import numpy as np", "import nonesuch", "No module named 'nonesuch'"),
        ("def trial(", "def trial((", "syntax error on line 4"),
        ('"x": x,', '"x": 1 / 0,', "raised ZeroDivisionError"),
    ],
)
def test_a_broken_process_is_refused_before_any_work(cli, old, new, message):
    write_study()
    Path("mine/world.py").write_text(PROCESS.replace(old, new, 1))
    output = cli("run", study="mine")
    assert output.code == 2
    assert message in output.stderr
    assert not Path("results").exists()


@pytest.mark.slow
def test_the_kang_and_schafer_example_shows_double_robustness(cli):
    shutil.copytree(ROOT / "examples" / "kang_schafer", "ks")
    summary = simstudy.run(study="ks", M=40, N=[300, 1000], n_jobs=1, measures="signed_bias").query("N == 1000")
    z = summary.set_index(["estimator", "correct"]).eval("abs(signed_bias) / signed_bias_mcse")
    assert z["dr"].drop("neither").max() < 4 < z["dr", "neither"]
    assert cli("report").code == 0
    figures = {path.stem.split("_")[0] for path in Path("results/runs/report/figures").glob("*.png")}
    assert figures == {"heat", "zip", "lollipop", "nested", "sweep"}


@pytest.mark.slow
def test_the_statsmodels_example_equals_the_regression_estimator():
    simstudy.run(study=ROOT / "examples" / "statsmodels_method", M=3, n_jobs=1)
    estimates = simstudy.load().pivot(
        index=["effect", "correct", "estimand", "replicate"], columns="method", values="estimate"
    )
    assert len(estimates) == 24
    np.testing.assert_allclose(estimates["ols"], estimates["sandwich"], rtol=1e-9)


@pytest.mark.slow
def test_stored_results_of_edited_code_are_flagged_then_superseded(cli):
    write_study()
    simstudy.run(study="mine", methods="sandwich,bootstrap", n_jobs=1)
    assert "outdated" not in cli("summarize").stderr
    Path("mine/world.py").write_text(PROCESS.replace("+ effect", "+ effect + 50"))
    assert "outdated: the code of world.trial has changed" in cli("summarize").stderr
    simstudy.run(study="mine", methods="sandwich", n_jobs=1)
    assert simstudy.summarize()["truth"].tolist() == pytest.approx([51.5, 51.5])


@pytest.mark.parametrize("source", ["mine/kit/__init__.py", "elsewhere/settings.py"])
@pytest.mark.slow
def test_editing_a_parent_package_or_a_helper_elsewhere_counts(source, monkeypatch):
    write_study()
    for folder in ("mine/kit", "elsewhere"):
        Path(folder).mkdir()
    monkeypatch.syspath_prepend(Path("elsewhere").resolve())
    for name in ("mine/kit/__init__.py", "elsewhere/settings.py"):
        Path(name).write_text("K = 1")
    Path("mine/kit/own.py").write_text(
        "import sys, settings\ndef f(data, rng): return sys.modules['kit'].K + settings.K, 1"
    )
    keys = {"study": "mine", "methods": "kit.own.f", "n_jobs": 2}
    simstudy.run(**keys)
    Path(source).write_text("K = 7")
    simstudy.run(**keys)
    assert set(simstudy.load()["estimate"]) == {8}


@pytest.mark.slow
def test_methods_stored_under_one_name_are_told_apart(cli):
    Path("own.py").write_text("def a(data, rng, k=1): return k, 1\ndef b(data, rng): return 2, 1")
    for entry in ("{_target_: own.a}", "{_target_: own.a, k: 7}", "{_target_: own.b}"):
        Path("study.yaml").write_text(f"method: {{m: {entry}}}")
        simstudy.run(**SMALL, study="study.yaml", methods="m", M=2, correct="both", estimand="ATT")
    assert cli("summarize").stdout.count(" m (_target_=") == 3
    assert len(simstudy.summarize(**{"method.m.k": 7})) == 1


def test_what_user_code_prints_stays_out_of_the_csv(cli):
    Path("own.py").write_text("print('loading')\ndef f(data, rng): return print('called') or 1, 1")
    output = cli("run", **SMALL, M=2, methods="own.f", format="csv")
    assert output.stdout.startswith("model,")
    assert "called" in output.stderr


@pytest.mark.slow
def test_the_wrong_model_may_be_an_intercept_but_not_a_misspelt_key():
    write_study()
    text = Path("mine/study.yaml").read_text()
    Path("mine/study.yaml").write_text(text.replace("'poly(x, 2) + site'", "{right: x, wrong: 1}"))
    summary = simstudy.run(study="mine", M=2, n_jobs=1)
    assert (set(summary["correct"]), set(summary["n"])) == ({"both", "ps_only"}, {2})
    Path("mine/study.yaml").write_text(text.replace("'poly(x, 2) + site'", "{right: x, wrng: 1}"))
    with pytest.raises(simstudy.InputError, match="Did you mean 'wrong'"):
        simstudy.run(study="mine")
