"""Built-in code gives the answers that are stored for its declared version.

After raising a version in simstudy/base/versions.py, store its answers with `python -m tests.test_versions`.
"""

import contextlib
import functools
import json
import tempfile

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.base.versions import VERSIONS
from simstudy.paper.study import CAUSAL
from tests.plasmodes.files import NAMES, cohort
from tests.support import DATA

FILE = DATA / "versions.json"
NUMBERS = ["estimate", "se", "lower", "upper", "p_value", "df"]
WORKING = {"propensity": "a + b", "outcome": "a + b"}
OPTIONS = [
    {"estimand": "ATT,ATC,ATE,ATO", "estimator": "dr,weighting,regression"},
    {"estimand": "ATT,ATE", "estimator": "dr_calibrated,dr_spline"},
    {"trim": 0.2, "ps_model": "probit"},
    {"cluster": "site", "survey_weights": "weight"},
    {"process.binary": True, "outcome_model": "logistic", "scale": "ratio"},
]


def trial(n, rng, binary=False):
    a, b, noise = rng.normal(size=(3, n))
    outcomes = {f"Y{arm}": a + arm * (1 + b) + noise for arm in (0, 1)}
    design = {"a": a, "b": b, "site": np.arange(n) // 10, "weight": 1 + rng.random(n)}
    return design | {"Z": rng.logistic(size=n) < a} | {name: y > 0 if binary else y for name, y in outcomes.items()}


def rows(call=simstudy.run, **keys):
    with tempfile.TemporaryDirectory() as out:
        call(**{"M": 1, "n_jobs": 1, "out": out} | keys)
        return simstudy.load(out)


def every_form(y, rng):
    mean, se = y.mean(), y.std() * rng.random()
    forms = [mean, (mean, se), (mean, mean - 1, mean + 1), {"estimate": mean, "se": se, "df": 4}, {"p_value": 0.5}]
    return dict(zip("abcde", forms, strict=True))


def drawn(data, rng):
    return np.mean(data["Y"] * (1 + data["Z"]) + data[data.columns.drop(["Y", "Z"])[0]]), rng.random()


@functools.cache
def answers():
    """The rows that each version is held to, in which its code is the only one of its kind."""
    own = {"process": trial, "working": WORKING, "N": 300, "R": 20}
    normal = {"process": lambda n, rng: rng.normal(size=n) + np.random.random(), "truth": dict.fromkeys("abcde", 1)}
    paper = rows(model="1,2,3,4,5a,5b", effect="const,het", correct="both", methods={"m": drawn}, N=50)
    kinds = ("skewed", "binary", "overdispersed", "score")
    plasmode = functools.partial(rows, simstudy.plasmode, **NAMES, methods={"m": drawn}, true_effect=["fitted", 0.1])
    plasmodes = pd.concat(plasmode(data=cohort(kind, 300), estimand="ATT") for kind in kinds)
    general, causal = rows(**normal, methods={"m": every_form}), rows(**own, methods={"m": drawn})
    found = {
        "general": general[NUMBERS],
        "general truth": general[["truth"]],
        "causal": causal[NUMBERS],
        "causal truth": pd.concat([causal, paper])[["truth"]],
        "plasmode": plasmodes[["p_value"]],
        "plasmode truth": plasmodes[["truth"]],
        "plasmode process": plasmodes[["estimate"]],
        "simstudy.dgp.li_li.LiLi": paper[["estimate", "n_treated"]],
    }
    for spec in CAUSAL.table.specs:
        parts = [found[spec.id]] if spec.id in found else []
        keys = own | {"truth": 1, "methods": spec.name}
        parts.append(rows(**keys)[NUMBERS])
        for options in OPTIONS if spec is CAUSAL.table.by_id[spec.id] else ():
            with contextlib.suppress(simstudy.InputError):  # the method refuses these options
                parts.append(rows(**keys | options)[NUMBERS])
        found[spec.id] = pd.concat(parts)
    return {name: [float(f"{x:.9g}") for x in table.to_numpy(float).ravel()] for name, table in found.items()}


def agrees(name, stored):
    return len(answers()[name]) == len(stored) and np.allclose(answers()[name], stored, 1e-6, 1e-12, equal_nan=True)


@pytest.mark.slow
@pytest.mark.in_process
def test_each_version_gives_its_stored_answers():
    stored = json.loads(FILE.read_text())
    assert answers().keys() == VERSIONS.keys() >= {*CAUSAL.methods, *CAUSAL.processes}
    unrecorded = [name for name, version in VERSIONS.items() if stored.get(name, {}).get("version") != version]
    assert not unrecorded, "Store the answers of these versions with `python -m tests.test_versions`."
    changed = [name for name in VERSIONS if not agrees(name, stored[name]["answers"])]
    assert not changed, "Their numbers have changed, so raise their versions in simstudy/base/versions.py."


if __name__ == "__main__":  # it replaces no answer of an unchanged version
    stored = json.loads(FILE.read_text()) if FILE.exists() else {}
    for name, version in VERSIONS.items():
        if stored.get(name, {}).get("version") != version:
            stored[name] = {"version": version, "answers": answers()[name]}
    FILE.write_text("{\n" + ",\n".join(f"{json.dumps(name)}: {json.dumps(stored[name])}" for name in stored) + "\n}\n")
