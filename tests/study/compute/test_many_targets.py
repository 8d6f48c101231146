"""The work for each element of a vector does not grow with the vector's length."""

import itertools

import numpy as np
import pytest

from simstudy.study.compute import spelling
from simstudy.study.compute.general import AnyData
from simstudy.study.compute.protocol import CaseSetup, SeriesSetup
from simstudy.study.compute.replicate import Replicator
from simstudy.study.compute.spelling import TargetNames
from simstudy.study.compute.user_method import user_methods


class Counted(str):
    """A name that counts how often any such name is hashed, compared or normalised."""

    uses = 0

    def __hash__(self):
        Counted.uses += 1
        return super().__hash__()

    def __eq__(self, other):
        Counted.uses += 1
        return super().__eq__(other)

    def lower(self):
        Counted.uses += 1
        return super().lower()


class CountedList(list):
    def __iter__(self):
        Counted.uses += len(self)
        return super().__iter__()


def uses_per_element(method, K, vector):
    targets = [Counted(f"beta[{index}]") for index in range(K)]
    settings = {"N": K, "seed": 1, "model": "m", "level": 0.95}
    vectors = {vector: targets} if vector else {}
    setup = CaseSetup(settings, lambda n, rng: np.ones(n), AnyData(), targets, False, vectors=vectors)
    series = [SeriesSetup(setup, {"estimand": target}, "m", {}) for target in targets]
    spelling._shared.cache_clear()
    Counted.uses = 0
    replicates = list(Replicator([setup], list(user_methods(method, series)), lambda *_: None).run(range(2), {}))
    return Counted.uses / K, {answer.status for _, answers in replicates for answer in answers.values()}


def labels(y, stem):
    return [f"{stem}[{index}]" for index in range(len(y))]


@pytest.mark.parametrize(
    ("method", "vector", "status"),
    [
        (lambda y, rng: (y, y), "beta", "ok"),
        (lambda y, rng: {"selected": y}, "beta", "ok"),
        (lambda y, rng: {"estimate": y, "which": labels(y, "beta")}, "beta", "ok"),
        (lambda y, rng: {"estimate": y, "term": labels(y, "betta")}, "labelled", "bad_result"),
        (lambda y, rng, estimand: {"estimate": 1, "se": 1}, None, "ok"),
        (lambda y, rng, estimand: {estimand: {"selected": 1}}, "beta", "ok"),
        (lambda y, rng: CountedList(y), None, "bad_result"),
    ],
    ids=["estimates", "outcomes", "labels", "misspelt labels", "one call each", "one outcome each", "no true vector"],
)
def test_the_work_for_an_element_is_the_same_at_every_length(method, vector, status):
    short, _ = uses_per_element(method, 20, vector)
    long, statuses = uses_per_element(method, 200, vector)
    assert statuses == {status}
    assert 0 < long < 1.1 * short


def test_the_index_finds_what_a_comparison_with_every_target_does():
    words = ["".join(letters) for length in (3, 4, 5) for letters in itertools.product("ab12", repeat=length)]
    targets = TargetNames(words[::11])
    for word in words:
        alike = (target for target in targets if word == target or spelling._is_typo(word, target))
        assert targets.meant(word) == next(alike, None)
