"""Cross-fitted learners."""

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.causal.nuisance.learner_choice import SHORT_NAMES
from tests.support import DATA, assert_same_rows, context_for, stored_rows

pytest.importorskip("sklearn", reason="the extra `learners` is not installed")
from sklearn import dummy, ensemble, linear_model, neighbors, tree

SAMPLE = pd.read_csv(DATA / "peers" / "sample.csv")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def analysis(data=SAMPLE, outcome="y", **keys):
    return simstudy.estimate(data, "z", outcome, ["x1", "x2", "x3", "g"], **{"estimand": "ATE"} | keys)


@pytest.mark.filterwarnings("error::FutureWarning")
@pytest.mark.parametrize("outcome", ["y", "b"])
@pytest.mark.parametrize("name", SHORT_NAMES)
@pytest.mark.slow
def test_each_short_name_agrees_roughly_with_the_regressions(name, outcome):
    keys = {"outcome": outcome, "survey_weights": "sw"}
    plain = analysis(**keys).tidy().iloc[0]
    learned = analysis(ps_learner=name, outcome_learner=name, folds=2, **keys).tidy().iloc[0]
    assert 0 < abs(learned["estimate"] - plain["estimate"]) < 2 * plain["se"]


def test_learners_are_seeded_from_the_streams_and_left_unfitted():
    forest = ensemble.RandomForestRegressor(n_estimators=3)
    np.random.seed(0)
    first, again, other = (analysis(outcome_learner=forest, folds="fold", seed=seed).tidy() for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    assert (hasattr(forest, "estimators_"), forest.random_state) == (False, None)
    assert np.random.rand() == np.random.RandomState(0).rand()


def test_each_row_is_predicted_from_the_other_folds_with_the_survey_weights():
    scores = analysis(ps_learner=dummy.DummyClassifier(), folds="fold", survey_weights="sw").rows["propensity"]
    others = (SAMPLE[SAMPLE["fold"] != fold] for fold in SAMPLE["fold"])
    np.testing.assert_allclose(scores, [np.average(rows["z"], weights=rows["sw"]) for rows in others])


def test_a_cluster_lies_in_one_fold():
    data = SAMPLE.assign(Z=SAMPLE["z"], Y=SAMPLE["y"])
    context = context_for(data, ps="x1", outcome="x1", outcome_learner="linear", cluster="cluster")
    fold = pd.Series(context.statistics[0].outcome_model.fold)
    assert (fold.nunique(), fold.groupby(context.sampling.cluster).nunique().max()) == (5, 1)
    with pytest.raises(InputError, match="folds=fold splits a cluster"):
        analysis(outcome_learner="linear", cluster="cluster", folds="fold")


def test_scores_of_0_or_1_are_reported():
    with pytest.raises(InputError, match=r"infinite_weights.*gives \d+ rows a score of exactly 0"):
        analysis(ps_learner=tree.DecisionTreeClassifier())
    low = SAMPLE.assign(z=SAMPLE["z"].mask(SAMPLE["x1"] < -1, 0))
    stump = tree.DecisionTreeClassifier(max_depth=2, min_samples_leaf=50)
    result = analysis(low, ps_learner=stump, estimand="ATT")
    zeros = (result.rows["propensity"] < 1e-12).sum()
    assert zeros > 0
    assert f"gives {zeros} rows a score of exactly 0" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ps_learner": "forrest"}, "Did you mean 'forest'"),
        ({"ps_learner": linear_model.LinearRegression()}, "must be a classifier"),
        ({"outcome_learner": linear_model.LogisticRegression()}, "outcome is not 0 or 1"),
        ({"outcome_learner": linear_model.Ridge}, "an instance"),
        ({"outcome_learner": neighbors.KNeighborsRegressor(), "survey_weights": "sw"}, "takes no sample_weight"),
        ({"outcome_learner": linear_model.Ridge(alpha=-1)}, "outcome_learner raised InvalidParameterError"),
        ({"folds": 3}, "neither is given"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        analysis(**keys)


@pytest.mark.slow
def test_a_learner_object_runs_in_a_study_and_its_settings_are_its_identity():
    keys = {"model": 2, "N": 200, "M": 4, "correct": "both", "estimand": "ATT", "methods": "sandwich", "folds": 2}
    learners = [ensemble.RandomForestRegressor(n_estimators=count) for count in (2, 3)]
    summary = simstudy.run(**keys, outcome_learner=learners, n_jobs=2, out="two")
    assert summary["outcome_learner"].tolist() == [f"RandomForestRegressor(n_estimators={count})" for count in (2, 3)]
    assert summary["se"].nunique() == 2
    simstudy.run(**keys, outcome_learner=learners, n_jobs=1, out="one")
    assert_same_rows(stored_rows("one"), stored_rows("two"))
    assert set(simstudy.replay(1, "two").rows["stored"]) == {"same"}
