"""How a job finds its plan."""

import dataclasses
import shutil
from types import SimpleNamespace

import pytest

from simstudy import InputError
from simstudy.cli.workflow.plan import KEY, Plan, plan_of_job, tell_jobs, typed_config

PLAN = Plan("out/snakemake", {"ab/1": [0]}, 4, 2, 1e8, 1e8, 4, False, {"to": "out/report"}, "digest")


def test_a_later_plan_of_the_same_report_leaves_the_first_alone():
    first = PLAN.write(b"study")
    PLAN.write(b"edited study")
    dataclasses.replace(PLAN, shard=1).write(b"study")
    assert (Plan.read(first.name), first.study_file.read_bytes()) == (first, b"study")


def test_a_missing_plan_is_explained():
    name = PLAN.write(b"study").name
    shutil.rmtree(".snakemake")
    with pytest.raises(InputError, match="must share the working folder"):
        Plan.read(name)


def test_the_config_tells_a_job_from_the_main_process_if_snakemake_does_not():
    plan = PLAN.write(b"study")
    workflow = SimpleNamespace(config_settings=SimpleNamespace(config_args=["seed=1"]))
    assert plan_of_job(workflow, {"seed": 1}) is None
    tell_jobs(workflow, plan)
    assert plan_of_job(workflow, dict(word.split("=") for word in typed_config(workflow))) == plan


def test_a_job_that_was_not_told_its_plan_does_not_plan_again():
    with pytest.raises(InputError, match=f"with snakemake .*lacks {KEY}"):
        plan_of_job(SimpleNamespace(is_main_process=False), {"seed": 1})


def test_a_snakemake_without_the_typed_config_is_named_before_any_job():
    with pytest.raises(InputError, match=r"with snakemake .*config_args"):
        tell_jobs(SimpleNamespace(config_settings=SimpleNamespace()), PLAN)
