"""Running until a Monte Carlo SE is reached."""

import pytest

import simstudy
from tests.study.toys import run_shrunk, shrunk
from tests.support import SMALL, assert_same_rows

pytestmark = pytest.mark.in_process


@pytest.mark.in_process(False)
@pytest.mark.slow
def test_any_measure_can_be_run_to_a_precision(capsys):
    """The loss is χ²₁ × 0.4, whose SD of 0.566 needs 800 replicates for 0.02."""
    summary = run_shrunk(target_mcse={"loss_mean": 0.02}, M=5000).iloc[0]
    assert (summary["loss_mean_mcse"] <= 0.02, 600 <= summary["n"] <= 1100) == (True, True)
    said = capsys.readouterr().err
    assert ("of loss_mean is" in said, said.count("Computed")) == (True, 1)
    own = run_shrunk(target_mcse={"typical": 0.03}, measures={"typical": lambda rows: rows.loss.median()}, M=5000).iloc[
        0
    ]
    assert (own["typical_mcse"] <= 0.03, own["n"] < summary["n"]) == (True, True)


def test_a_precision_in_braces_is_shown_its_spelling():
    with pytest.raises(simstudy.InputError, match=r"target_mcse\.rmse=0\.01"):
        run_shrunk(target_mcse="{rmse:0.01}")


@pytest.mark.slow
def test_target_mcse_stops_at_the_same_m_whatever_is_stored(cli):
    keys = SMALL | {"methods": "sandwich", "correct": "both", "estimand": "ATT"}
    first = simstudy.run(**keys, target_mcse=0.015, out="fresh")
    assert 100 < first.loc[0, "n"] < 2000
    assert first.loc[0, "cp_mcse"] <= 0.015
    simstudy.run(**keys, M=first.loc[0, "n"] + 130, out="fuller")
    assert_same_rows(first, simstudy.run(**keys, target_mcse=0.015, out="fuller"))
    assert "misses target_mcse=0.001. Raise M" in cli("run", **keys, target_mcse=0.001, M=150).text


def test_values_that_have_not_varied_are_not_precise(capsys):
    """Version 0.3 stopped at 100 replicates, with 0 ± 0."""
    run_shrunk(M=100)
    least = simstudy.load()["noise"].min()  # so the event does not occur in the first 100
    rare = {"rate": lambda rows: (rows.noise < least).mean(), "never": lambda rows: (rows.noise < 0).mean()}
    assert run_shrunk(measures=rare, target_mcse={"rate": 0.0005}, M=400)["n"].item() == 400
    assert run_shrunk(measures=rare, target_mcse={"never": 0.1}, M=200)["n"].item() == 200
    assert "its values have not varied yet" in capsys.readouterr().err


def test_the_references_difference_from_itself_does_not_hold_a_run_up():
    keys = {
        "method": {"shrunk": {"weight": [1, 0.9]}},
        "methods": {"shrunk": shrunk},
        "reference": "shrunk (weight=1.0)",
    }
    assert set(run_shrunk(**keys, target_mcse={"loss_mean_difference": 0.05}, M=500)["n"]) == {100}
