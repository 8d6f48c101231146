"""Objects in a config that has a reference which only OmegaConf can resolve."""

import collections
import dataclasses

import numpy as np
import pytest

from simstudy.study.spec.interpolation import resolved
from tests.study.toys import estimates

pytestmark = pytest.mark.in_process


@dataclasses.dataclass
class Site:
    name: str = "a"

    def __call__(self, n, rng):
        return np.full(n, len(self.name))


@pytest.fixture(autouse=True)
def site(monkeypatch):
    monkeypatch.setenv("SITE", "north")


def assert_untouched(passed):
    config = resolved({"site": "${oc.env:SITE}", "a": {"b": passed}, "list": [passed], "same": "${a.b}", "all": "${a}"})
    assert config["site"] == "north"
    assert all(one is passed for one in (config["a"]["b"], config["list"][0], config["same"], config["all"]["b"]))


@pytest.mark.parametrize(
    "passed",
    [Site, Site(), (1, (2, Site())), ("${",), collections.namedtuple("Pair", "a b")(1, 2), np.ones(2), {1}, range(3)],
)
def test_a_passed_object_comes_through_untouched(passed):
    assert_untouched(passed)


def test_an_attrs_class_and_its_instance_come_through_untouched():
    cls = pytest.importorskip("attrs").make_class("Point", ["x"])
    assert_untouched(cls)
    assert_untouched(cls(1))


def test_references_reach_passed_objects():
    site = Site()
    written = {"sizes": (10, 20), "table": {(1, 2): 3}, "of": {"site": site}}
    config = resolved(written | {"second": "${sizes.1}", "chosen": "${oc.select:of}", "text": "at ${of.site}"})
    assert config == written | {"second": 20, "chosen": {"site": site}, "text": "at Site(name='a')"}


def test_a_dataclass_is_a_process_beside_a_resolver():
    assert estimates(lambda y, rng: y[0], process=Site, **{"process.name": "${oc.env:SITE}"}) == {len("north")}
