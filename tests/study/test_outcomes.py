"""Methods with numbers of their own, their options as factors, and draws that fail."""

import functools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import simstudy
from simstudy.study.code.labels import readable_label
from simstudy.study.compute.answers import Reading


def sample(n, rng, sd=2):
    return rng.normal(0, sd, n)


def shrunk(y, rng, weight=1.0, centre=np.mean):
    return {"loss": (weight * centre(y)) ** 2, "noise": rng.random()}


def run(**keys):
    return simstudy.run(**{"process": sample, "methods": [shrunk], "M": 6, "N": 10, "n_jobs": 1} | keys)


@pytest.mark.parametrize(
    ("result", "status"),
    [
        *((dict.fromkeys(names.split(), 1), "ok") for names in ("loss", "power fdp", "t_value df", "beta2", "mse")),
        ({"ppv": np.nan, "found": 0}, "ok"),
        ({"loss": np.nan}, "not_finite"),
        *(({name: 1}, "bad_result") for name in ("thetta", "Theta", "thtea", "estimat", "est", "pval", "beta_1")),
        *((result, "bad_result") for result in ({"b": 1, "se": 1}, {"b": 1, "stderr": 1}, {"mu": (1, 2)}, {"a": "b"})),
    ],
    ids=str,
)
def test_own_outcomes_are_told_from_misspelt_results(result, status):
    assert Reading(0.95, 0, False, ("theta", "beta1")).answer(result).status == status


def test_a_misspelt_name_stops_a_long_study_at_its_start():
    with pytest.raises(simstudy.InputError, match=r"first 10 replicates.*Did you mean 'centre' by 'cenrte'"):
        run(methods=lambda y, rng: {"cenrte": y.mean()}, truth={"centre": 0}, M=100_000)
    assert len(simstudy.load()) < 1000


def test_names_that_may_be_wrong_get_a_note_before_the_end(capsys):
    methods = {"far": lambda y, rng: {"mu": 1}, "near": lambda y, rng: {"centre": 1, "spraed": 2}}
    run(methods=methods, truth={"centre": 0, "spread": 2}, M=20)
    early = capsys.readouterr().err.partition("Computed")[0]
    assert "far returns numbers of its own (mu), but no estimate" in early
    assert "'spraed' is not a target. Did you mean 'spread'?" in early


def test_a_row_without_the_estimate_that_others_have_is_a_failure():
    summary = run(methods=lambda y, rng: y.mean() if y[0] > 0 else {"converged": 0}, truth=0, M=20)
    assert 0 < summary["n_failed"].item() == simstudy.load()["estimate"].isna().sum()


def test_options_are_swept_on_the_same_data_and_streams(capsys):
    options = {"shrunk": {"weight": [1, 0.5], "centre": [np.mean, np.median]}}
    summary = run(method=options)
    columns = [name for name in summary if name.startswith("method.")]
    assert summary[columns].to_numpy().tolist() == [[1, "mean"], [1, "median"], [0.5, "mean"], [0.5, "median"]]
    assert (summary["loss_mean"][:2] / 4).tolist() == pytest.approx(summary["loss_mean"][2:].tolist())
    assert (summary["loss_mean"].nunique(), summary["noise_mean"].nunique()) == (4, 1)
    assert set(simstudy.replay(2).rows["stored"]) == {"same"}
    capsys.readouterr()
    run(method=options, measures={"worst": lambda rows: rows.loss.max()}, failures="common")
    assert "Nothing to compute" in capsys.readouterr().err


def test_options_that_print_alike_are_kept_apart():
    def last(y, rng, weights):
        return weights[1000]

    first, second = np.zeros(2001), np.zeros(2001)
    second[1000] = 1
    summary = run(methods={"last": last}, method={"last": {"weights": [first, second]}}, measures="mean")
    assert summary["mean"].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shrunc": {"weight": 1}}, "Unknown method"),
        ({"shrunk": {"wait": 1}}, "wait"),
        ({"shrunk": {"weight": []}}, "empty"),
    ],
)
def test_a_wrong_option_is_refused(options, message):
    with pytest.raises(simstudy.InputError, match=message):
        run(method=options)


def test_an_oracle_gets_the_parameters_with_their_defaults():
    methods = {"oracle": lambda y, rng, parameters: parameters["sd"], "own": lambda y, rng, parameters=7: parameters}
    summary = run(methods=methods, scenarios=[{"N": 5, "sd": 3}, {"N": 6}], N=None, measures="mean")
    assert summary["mean"].tolist() == [3, 7, 2, 7]


def test_distributions_are_labelled_as_they_were_made():
    errors = [stats.t(3), stats.norm(0, scale=0.5), stats.cauchy]
    summary = run(process=lambda n, rng, errors: errors.rvs(size=n, random_state=rng), parameters={"errors": errors})
    assert summary["process.errors"].tolist() == ["t(3)", "norm(0, scale=0.5)", "cauchy"]


def test_failed_draws_stop_the_study_or_are_counted(capsys):
    def fragile(n, rng):
        if (first := rng.random()) < 0.6:
            raise ArithmeticError("singular")
        return first

    keys = {"process": fragile, "methods": {"a": lambda x, rng: x, "b": lambda x, rng: -x}, "truth": 0.8, "M": 50}
    with pytest.raises(simstudy.InputError, match=r"singular.*failed_draws=count"):
        run(**keys)
    summary = run(**keys, failed_draws="count")
    run(**keys | {"process": lambda n, rng: rng.random(), "out": "all"})
    drawn = simstudy.load("all")
    assert summary["n_failed"].tolist() == [(drawn.query("method == 'a'")["estimate"] < 0.6).sum()] * 2
    assert f"(failed_draws=count): {summary['n_failed'][0]} of the replicates" in capsys.readouterr().err
    with pytest.raises(simstudy.InputError, match="All of 200 trial draws failed"):
        run(**keys | {"process": lambda n, rng: 1 / 0}, failed_draws="count")


def test_any_measure_can_be_run_to_a_precision(capsys):
    """The loss is χ²₁ × 0.4, whose SD of 0.566 needs 800 replicates for 0.02."""
    summary = run(target_mcse={"loss_mean": 0.02}, M=5000).iloc[0]
    assert (summary["loss_mean_mcse"] <= 0.02, 600 <= summary["n"] <= 1100) == (True, True)
    said = capsys.readouterr().err
    assert ("of loss_mean is" in said, said.count("Computed")) == (True, 1)
    own = run(target_mcse={"typical": 0.03}, measures={"typical": lambda rows: rows.loss.median()}, M=5000).iloc[0]
    assert (own["typical_mcse"] <= 0.03, own["n"] < summary["n"]) == (True, True)


def test_a_study_file_has_all_of_it(cli):
    Path("mine").mkdir()
    Path("mine/parts.py").write_text(
        "def sample(n, rng):\n    return rng.normal(size=(n, 2))\n"
        "def scaled(y, rng, by=1):\n    return {'estimate': by * y.mean(axis=0), 'se': 0.5, 'size': by}\n"
    )
    Path("mine/losses.py").write_text("def largest(rows):\n    return rows['size'].max()\n")
    Path("mine/study.yaml").write_text(
        "process: parts.sample\ntruth: {mu: [0, 0]}\nmethod: {scaled: parts.scaled}\n"
        "sweep: {method.scaled.by: [1, 2]}\n"
        "measures: [size_mean, {top: losses.largest}]\npool: estimand\nalpha: 0.1\nfailures: common\n"
        "reference: scaled (by=1)\ntarget_mcse: {size_mean: 0.5}\nfailed_draws: count\nN: 4\n"
    )
    found = cli("run", study="mine", format="csv").csv()
    columns = ["top", "top_difference", "size_mean", "n_targets", "alpha", "n_replicates"]
    assert found[columns].to_numpy().tolist() == [[1, 0, 1, 2, 0.1, 100], [2, 1, 2, 2, 0.1, 100]]


def test_a_parameter_called_alpha_still_filters_a_folder(capsys):
    keys = {"process": lambda n, rng, alpha: alpha, "methods": lambda x, rng: {"p_value": x}}
    assert run(**keys, parameters={"alpha": [0.1, 0.3]}, alpha=0.2)["rejection"].tolist() == [1, 0]
    assert simstudy.summarize(alpha=0.3)[["process.alpha", "rejection"]].to_numpy().tolist() == [[0.3, 0]]
    assert "alpha= filters the parameter" in capsys.readouterr().err


class Shifted:
    """Made without arguments, as pickle does, it is of another class. So is SciPy's Normal."""

    def __new__(cls, by=None):
        return super().__new__(Unshifted if by is None else cls)

    def __init__(self, by):
        self.by = by

    def mean(self):
        return self.by


class Unshifted(Shifted):
    def mean(self):
        return 0


@pytest.mark.parametrize("made", [Shifted(3), *([stats.Normal(mu=3, sigma=2)] if hasattr(stats, "Normal") else [])])
def test_an_object_keeps_its_class_in_a_worker_and_in_a_methods_copy(made):
    def process(n, rng, errors):
        return {"y": rng.random(n), "inside": [errors], "seen": errors.mean()}

    def method(data, rng):
        return {"in_process": data["seen"], "in_data": data["inside"][0].mean(), "in_closure": made.mean()}

    summary = run(process=process, parameters={"errors": made}, methods=[method], n_jobs=2)
    assert summary[["in_process_mean", "in_data_mean", "in_closure_mean"]].to_numpy().tolist() == [[3, 3, 3]]


def test_objects_are_labelled_by_their_making_and_filter_a_folder():
    drawers = [functools.partial(np.full, fill_value=value) for value in (1.5, 2)]
    run(process=lambda n, rng, draw: draw(n) + 0 * rng.random(), parameters={"draw": drawers})
    found = simstudy.summarize(draw=drawers[1])
    assert found[["process.draw", "loss_mean"]].to_numpy().tolist() == [["full(fill_value=2)", 4]]
    assert readable_label(stats.rv_histogram(([1, 2], [0, 1, 2]))) == "rv_histogram"


def test_an_option_named_like_the_studys_level_gets_a_note(capsys):
    run(methods={"wide": lambda y, rng, level: (0, 1)}, method={"wide": {"level": [0.5, 0.9]}}, truth=0)
    assert "The option level of wide does not change the study's level" in capsys.readouterr().err


def test_a_precision_in_braces_is_shown_its_spelling():
    with pytest.raises(simstudy.InputError, match=r"target_mcse\.rmse=0\.01"):
        run(target_mcse="{rmse:0.01}")
