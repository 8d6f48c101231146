"""Arrays and Series as truths and as results."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.study.compute.answers import ResultReader
from simstudy.study.compute.targets import by_target
from simstudy.study.spec.truth import checked_truth

pytestmark = pytest.mark.in_process

AB, BA = pd.Series({"a": 1.0, "b": 2.0}), pd.Series({"b": 20.0, "a": 10.0})
PAIR = np.array([1.0, 2.0])
TIDY = pd.DataFrame({"term": ["b", "a"], "estimate": [20.0, 10.0], "se": [2.0, 1.0]})


def answers(truth, result):
    targets = checked_truth("truth", truth)
    results, others = by_target(result, list(targets), targets.vectors)
    return {name: ResultReader(0.95, 0, False).answer(one, others) for name, one in results.items()}


@pytest.mark.parametrize(
    ("truth", "targets"),
    [
        (PAIR, ["theta[0]", "theta[1]"]),
        ("[1, 2]", ["theta[0]", "theta[1]"]),
        ({"beta": [1, 2], "sd": 3}, ["beta[0]", "beta[1]", "sd"]),
        ({"beta": AB}, ["a", "b"]),
        ({"beta": AB, "a": 3}, ["beta[a]", "beta[b]", "a"]),
        ({"beta": pd.Series({"df": 1, "x": 2})}, ["beta[df]", "beta[x]"]),
    ],
)
def test_the_targets_names(truth, targets):
    assert list(checked_truth("truth", truth).items()) == list(zip(targets, (1, 2, 3), strict=False))


@pytest.mark.parametrize("truth", ["1,2", [1, np.nan], np.ones((2, 2)), [], pd.Series([1, 2], ["a", "a"])], ids=str)
def test_a_wrong_truth_is_refused(truth):
    with pytest.raises(simstudy.InputError):
        checked_truth("truth", truth)


@pytest.mark.parametrize(
    ("truth", "result", "expected"),
    [
        (PAIR, (PAIR, 3 * PAIR), {"theta[0]": (1, 3), "theta[1]": (2, 6)}),
        (PAIR, (PAIR[:, None], 0.5), {"theta[0]": (1, 0.5), "theta[1]": (2, 0.5)}),
        (PAIR, (AB, BA), {"theta[0]": (1, 10), "theta[1]": (2, 20)}),
        (PAIR, (pd.Series({1: 5.0}), 1), {"theta[1]": (5, 1)}),
        (AB, (BA, PAIR), {"a": (10, 2), "b": (20, 1)}),
        (AB, (PAIR, 1), {"a": (1, 1), "b": (2, 1)}),
        (AB, pd.DataFrame({"estimate": BA, "se": AB}), {"a": (10, 1), "b": (20, 2)}),
        ({"a": 0}, (BA, AB), {"a": (10, 1)}),
        # Version 0.3 matched these by position, against the labels that they carry.
        (AB, TIDY, {"a": (10, 1), "b": (20, 2)}),
        (AB, TIDY.rename(columns={"term": "which"}).sort_values("se"), {"a": (10, 1), "b": (20, 2)}),
        (AB, TIDY.to_dict("list"), {"a": (10, 1), "b": (20, 2)}),
        ({"x": AB, "y": BA}, {"y": TIDY}, {"y[a]": (10, 1), "y[b]": (20, 2)}),
        (PAIR, (pd.Series({"theta[1]": 5.0, "theta[0]": 6.0}), 1), {"theta[0]": (6, 1), "theta[1]": (5, 1)}),
        # And these say nothing against their positions.
        (AB, TIDY.assign(term=["fine", "poor"]), {"a": (20, 2), "b": (10, 1)}),
        (AB, (PAIR, AB), {"a": (1, 1), "b": (2, 2)}),
        ({"x": AB, "y": BA}, {"y": (BA, 1)}, {"y[a]": (10, 1), "y[b]": (20, 1)}),
        ({"x": PAIR, "sd": 1}, {"x": (PAIR, 4), "sd": (7, 8)}, {"x[0]": (1, 4), "x[1]": (2, 4), "sd": (7, 8)}),
    ],
)
def test_each_element_gets_its_own_numbers(truth, result, expected):
    assert {name: one[:2] for name, one in answers(truth, result).items()} == expected


@pytest.mark.parametrize(
    ("truth", "result", "message"),
    [
        (PAIR, np.ones(3), "it has 3 elements, and theta has 2"),
        (PAIR, (PAIR, np.ones(3)), "its se has 3 elements"),
        (PAIR, pd.Series({1: 5.0, 2: 6.0}), "its labels are 1, 2"),
        (AB, (pd.Series({"x": 1, "y": 2}), 1), "its labels are x, y"),
        (AB, (AB, pd.Series({"a": 1, "c": 2})), "other labels"),
        ({"x": PAIR}, {"x": 1.0}, "x has 2 elements"),
        ({"x": PAIR, "y": PAIR}, PAIR, "dict by x or y"),
    ],
)
def test_a_vector_that_does_not_fit_is_a_failure(truth, result, message):
    assert all(one.status == "bad_result" and message in one.message for one in answers(truth, result).values())


def run(**keys):
    usual = {"process": lambda n, rng: rng.random(n), "methods": lambda y, rng: (PAIR, 0.1), "M": 4, "N": 5}
    return simstudy.run(**usual | keys)


@pytest.mark.in_process(False)
def test_reordering_the_truth_gives_each_label_its_new_estimate(capsys):
    assert run(truth=AB, measures="mean").set_index("estimand")["mean"].to_dict() == {"a": 1, "b": 2}
    assert run(truth=BA, measures="mean").set_index("estimand")["mean"].to_dict() == {"b": 1, "a": 2}
    assert "labels of a true vector" in capsys.readouterr().err
    assert len(simstudy.summarize()) == 2


def test_null_values_a_users_vectors_and_choosing_a_vector():
    keys = {"methods": lambda y, rng: {"b": {"estimate": PAIR, "se": 0.1, "kept": PAIR > 1}, "s": 1}}
    keys["truth"] = {"b": PAIR, "s": 1}
    summary = run(**keys, null_value={"b": 2}, measures="power")
    assert summary[["power", "kept_mean"]][:2].to_numpy().tolist() == [[1, 0], [0, 1]]
    assert simstudy.summarize(estimand="b", pool="estimand")["n_targets"].item() == 2
    assert run(**keys, null_value={"b": [1, 0]}, estimand="b", measures="power")["power"].tolist() == [0, 1]


@pytest.mark.parametrize("length", [3, 5], ids=["short", "as long as N"])
def test_a_process_may_draw_its_own_vector(length):
    def process(n, rng):
        return (beta := rng.normal(size=length)) + np.arange(length), {"beta": beta}

    summary = run(process=process, methods=lambda y, rng: y)
    assert summary["signed_bias"].tolist() == pytest.approx(range(length))
    assert set(simstudy.replay(1).rows["stored"]) == {"same"}


def test_an_array_beside_the_data_is_still_data_if_it_is_a_column_or_the_truth_is_given(capsys):
    def last(data, rng):
        return data[1]["w"][-1]

    assert (
        run(process=lambda n, rng: (rng.random(n), {"w": np.ones(n)}), methods=last, measures="mean")["mean"].item()
        == 1
    )
    assert "counts as data" in capsys.readouterr().err
    assert run(process=lambda n, rng: (rng.random(n), {"w": PAIR}), methods=last, truth=0)["signed_bias"].item() == 2


def test_a_label_that_no_method_returns_is_not_dropped_silently(capsys):
    run(truth=pd.Series({"Intercept": 0, "a": 1}), methods=lambda y, rng: (AB, 1))
    assert "No method has returned an estimate of Intercept" in capsys.readouterr().err


def test_a_method_that_is_pooled_over_fewer_targets_is_named(capsys):
    run(truth=AB, methods={"full": lambda y, rng: (AB, 1), "short": lambda y, rng: (AB[:1], 1)}, pool="estimand")
    notes = capsys.readouterr().err
    assert "short has no result for b, so it is pooled over fewer targets" in notes
    assert "full has no result" not in notes


def test_a_pooled_truth_that_varies_is_said_to():
    summary = run(process=lambda n, rng: (rng.random(n), {"beta": rng.random(2)}), pool="estimand")
    assert summary["truth_varies"].item()
    assert summary["truth"].isna().all()


@pytest.mark.parametrize("null", [1, PAIR], ids=["number", "array"])
def test_null_values_of_labelled_elements_need_the_labels(null):
    with pytest.raises(simstudy.InputError, match="by label"):
        run(truth={"beta": AB}, null_value={"beta": null})


@pytest.mark.parametrize(
    "result", [(PAIR, BA), {"estimate": PAIR, "ranking": ["b", "a"]}, TIDY.assign(term=["B", "A"])], ids=range(3)
)
def test_labels_that_contradict_the_positions_are_refused(result):
    assert {answer.status for answer in answers(AB, result).values()} == {"bad_result"}


def test_a_selection_rate_counts_every_replicate_or_says_that_it_does_not(capsys):
    def screen(means, rng, dropped):
        return {"estimate": np.where(means > 1, means, dropped), "selected": means > 1}

    keys = {"process": lambda n, rng: rng.normal(PAIR), "truth": PAIR, "M": 200, "measures": "selected_mean"}
    rates = simstudy.run(**keys, methods={"screen": screen}, method={"screen": {"dropped": 0}})["selected_mean"]
    assert rates.tolist() == pytest.approx([0.5, 0.841], abs=3 * 0.035)
    assert "leaves out" not in capsys.readouterr().err
    conditional = simstudy.run(**keys, methods={"nan": lambda means, rng: screen(means, rng, np.nan)})
    assert conditional["selected_mean"].tolist() == [1, 1]
    assert f"With them it would be {rates[0]:.3g} in place of 1 (theta[0], nan)" in capsys.readouterr().err


def test_terms_that_change_their_order_against_a_truth_without_labels_are_warned_of(capsys):
    def table(means, rng, by):
        return pd.DataFrame({"term": ["a", "b"], "estimate": means}).sort_values(by, ignore_index=True)

    keys = {"process": lambda n, rng: rng.normal(PAIR), "truth": PAIR, "M": 30, "methods": {"m": table}}
    simstudy.run(**keys, method={"m": {"by": ["term", "estimate"]}})
    assert "The results of m (by=estimate) are matched to the truth by position" in capsys.readouterr().err
