"""The stored formats. Never regenerate the old folders: they stand for what users have on their disks."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import simstudy
from tests.study.store.folders import STORED, shard_files
from tests.support import DATA, read_exactly

FORMAT_1 = {
    "model": "5b",
    "R": 10,
    "correct": "both",
    "methods": "sandwich_published,bootstrap,tmle",
    "process.noise_sd": "1,2",
    "n_jobs": 1,
}
ROW = ["process.noise_sd", "estimand", "method", "replicate"]


@pytest.fixture
def old():
    return shutil.copytree(DATA / "format-1", "old")


@pytest.mark.parametrize("name", ["format-1", "format-2", "format-3", "format-4"])
def test_a_stored_run_opens_whole(name):
    rows = simstudy.load(DATA / name)
    text = dict.fromkeys(("model", "message", "warning", "case", "series"), str)
    expected = read_exactly(DATA / name / "rows.csv", dtype=text)
    expected = expected.fillna({column: "" for column in ("message", "warning", "tested_by") if column in expected})
    pd.testing.assert_frame_equal(rows[list(expected)], expected, check_exact=True, check_dtype=False)
    counted = simstudy.summarize(DATA / name)[["n", "n_failed", "n_excluded"]].to_numpy().sum()
    assert counted == (~expected["series"].isin(expected.query("status == 'not_returned'")["series"])).sum()


def test_format_3_keeps_what_its_runs_observed_and_retried(capsys):
    summary = simstudy.summarize(DATA / "format-3", model="draw").set_index("method")
    assert "the method unseeded gave two different answers" in capsys.readouterr().err
    assert (summary.loc["retried", "n_failed"], summary.loc["one_sided", "n_unbounded"]) == (0, 6)


def test_format_4_keeps_its_tests_defaults_warnings_and_answers(capsys):
    folder = DATA / "format-4"
    kinds = simstudy.load(folder).groupby("method")["tested_by"].first()
    assert kinds[["wald", "own_p", "interval", "both", "bootstrap_percentile"]].tolist() == [
        *("wald", "p_value", "interval", "both", "resamples")
    ]
    assert set(simstudy.summarize(folder, model="draw")["process.shift"]) == {0.5, -0.5}
    said = capsys.readouterr().err
    assert "from the process in 4 of the replicates (shift=-0.5)" in said
    assert "distinct data" not in said
    axis = simstudy.plot(folder, model="count", kind="sweep", measures="width").axes[0]
    assert [text.get_text() for text in axis.texts] == ["goal 0.5", "16"]


def test_format_4_keeps_its_revisions(capsys):
    rows = simstudy.load(DATA / "format-4", model="revised", superseded=True)
    assert rows.groupby(["N", "estimate"]).size().to_dict() == {(5, 1): 2, (5, 2): 2, (6, 1): 2}
    assert simstudy.summarize(DATA / "format-4", model="revised")["signed_bias"].tolist() == [2, 1]
    assert "outdated: the method m has changed" in capsys.readouterr().err


def test_a_rerun_at_a_default_replaces_the_rows_of_format_3_that_left_it_out():
    def draw(n, rng, sd=1):
        return rng.normal(0, sd, n)

    keys = {"process": draw, "methods": {"m": lambda y, rng: y.mean()}, "truth": 0, "N": 5, "M": 2, "out": "o"}
    simstudy.run(**keys)
    (request,) = Path("o").rglob("request-*.json")
    record = json.loads(request.read_text()) | {"format": 3}
    del record["case"]["process"]["defaults"]
    record["case"]["key"] = "of earlier code"
    request.write_text(json.dumps(record))
    simstudy.run(**keys | {"methods": {"m": lambda y, rng: y.mean() + 0}}, parameters={"sd": [1, 2]})
    assert simstudy.summarize("o")["process.sd"].tolist() == [1, 2]


@pytest.mark.in_process
def test_the_rows_of_version_0_3_stay_current_where_their_numbers_are_unchanged(capsys):
    shutil.copytree(DATA / "format-3-reuse", ".", dirs_exist_ok=True)
    own = {"process": "mine.draw", "truth": {"a": 0, "b": 5}, "M": 6, "n_jobs": 1, "out": "."}
    scaled = own | {"methods": "mine.scaled", "N": 10, "parameters": {"sd": [1, 2]}}
    scaled["method"] = {"scaled": {"factor": [1.0, 2.0]}}  # each sweep has its default in it
    simstudy.load(".")
    simstudy.run(**scaled)
    simstudy.run(model=2, N=100, R=10, M=2, correct="both", estimand="ATT", methods="sandwich,bootstrap", out=".")
    said = capsys.readouterr().err
    assert (said.count("Nothing to compute"), "outdated" in said, "unchecked" in said) == (2, False, False)
    extended, fresh = (simstudy.run(**scaled | {"M": 9, "out": out}) for out in (".", "fresh"))
    assert "Computed 6 replicates" in capsys.readouterr().err
    assert extended["rmse"].tolist() == pytest.approx(fresh["rmse"].tolist())

    # It could not read a table whose terms were in another order, as they are in replicates 3 and 4.
    summary = simstudy.run(**own | {"truth": pd.Series(own["truth"])}, methods="mine.shuffled", N=11)
    assert ("replicate 3 of mine.shuffled" in capsys.readouterr().err, summary["n_failed"].sum()) == (True, 0)


def test_format_1_replays(old, cli):
    rows = cli("replay", out=old, replicate=3, format="csv").csv()
    assert len(rows) == 12
    assert set(rows.query("method == 'sandwich_published'")["stored"]) == {"same"}
    assert set(rows.query("method == 'tmle'")["stored"]) == {"differs"}  # it has been corrected since
    assert "absent" not in set(rows["stored"])


@pytest.mark.slow
def test_format_1_is_reported_as_outdated(blank_figures, old, cli):
    output = cli("report", out=old)
    assert (output.code, "outdated" in output.stderr) == (0, True)
    assert "Model 5b" in Path("old/report/report.html").read_text()


def test_a_rerun_of_format_1_doubles_no_row_and_loses_none(old, cli):
    before = simstudy.load(old).set_index(ROW).sort_index()
    simstudy.run(**FORMAT_1, M=6, out=old)
    after = simstudy.load(old).set_index(ROW).sort_index()
    assert after.index.equals(before.index)
    same = before.index.get_level_values("method") == "sandwich_published"
    np.testing.assert_allclose(after.loc[same, ["estimate", "se"]], before.loc[same, ["estimate", "se"]], rtol=1e-6)
    assert len(simstudy.load(old, superseded=True)) == 2 * len(before)
    assert "Left out: 12 series" in cli("summarize", out=old).stderr


def test_superseded_methods_that_were_not_rerun_are_named(old, cli):
    simstudy.run(**FORMAT_1 | {"methods": "bootstrap"}, M=6, out=old)
    assert "sandwich_published, tmle has not been run since" in cli("summarize", out=old).stderr


def test_format_1_published_tmle_still_means_the_computation_of_r(old, cli):
    """Format 1 stored it under the id of the plain one."""
    for request in Path(old).rglob("request-*.json"):
        request.write_text(request.read_text().replace('"method": "tmle"', '"method": "tmle_published"'))
    replayed = cli("replay", out=old, replicate=3, methods="tmle_published", format="csv").csv()
    stored = simstudy.load(DATA / "format-1", methods="tmle").query("replicate == 3")
    np.testing.assert_allclose(replayed["estimate"], stored["estimate"], rtol=1e-6)


def test_shards_carry_the_resolved_config_and_versions():
    simstudy.run(**STORED, M=1)
    about = json.loads(pq.read_schema(next(iter(shard_files()))).metadata[b"simstudy"])
    assert about["config"]["process"]["treatment"]["Intercept"] == -0.78
    assert about["versions"]["pandas"] == pd.__version__


def test_a_newer_format_is_refused():
    simstudy.run(**STORED, M=1)
    (request,) = Path("o").rglob("request-*.json")
    request.write_text(json.dumps(json.loads(request.read_text()) | {"format": 99}))
    with pytest.raises(simstudy.InputError, match=r"format 99.*Upgrade"):
        simstudy.load("o")
