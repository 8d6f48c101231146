"""Two spellings of one study give one summary. Hypothesis draws the studies, the same ones in every run."""

import functools
import itertools
import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

import simstudy
from tests.released.calls import printed
from tests.study import spellings

pytestmark = [pytest.mark.in_process, pytest.mark.slow]

TESTS = ["wald", "student", "corrected", "only_a_test"]  # these can test at any level
METHODS = [*TESTS, "interval", "fragile", "silencer"]
MEASURES = ["signed_bias", "esd", "model_se", "cp", "power", "rejection"]
COMPARED = [*MEASURES, *(f"{name}_mcse" for name in MEASURES), "n", "n_failed", "n_excluded", "n_warned"]
STUDY = {"N": 12, "M": 40, "truth": 0.3, "measures": ["power", "rejection"], "n_jobs": 1}

seeds = st.integers(0, 999)
some_methods = st.lists(st.sampled_from(METHODS), min_size=1, max_size=3, unique=True)
hypotheses = st.sampled_from(
    [
        {},
        {},
        {"alternative": "greater"},
        {"alternative": "less", "margin": 0.6},
        {"alternative": "equivalence", "margin": 1},
    ]
)
tests = st.builds(
    lambda alpha, hypothesis: alpha | hypothesis, st.sampled_from([{}, {"alpha": 0.05}, {"alpha": 0.2}]), hypotheses
)
policies = st.builds(
    lambda test, counting: test | counting,
    tests,
    st.fixed_dictionaries({}, optional={"failures": st.just("common"), "warnings_as_failures": st.just(True)}),
)


def examples(count):
    """Each example runs studies, so shrinking a failure would take minutes."""
    phases = [Phase.explicit, Phase.generate]
    return settings(max_examples=count, derandomize=True, database=None, deadline=None, phases=phases)


def run(methods, **keys):
    """Return a new study's summary and its folder."""
    out = tempfile.mkdtemp(dir=".")
    functions = {name: getattr(spellings, name) for name in methods} if isinstance(methods, list) else methods
    return simstudy.run(**{"process": spellings.draw} | STUDY | keys, methods=functions, out=out), out


def assert_same(left, right, by="method", names=COMPARED):
    left, right = (summary.set_index(by).sort_index()[names] for summary in (left, right))
    pd.testing.assert_frame_equal(left, right, check_dtype=False, check_index_type=False, rtol=1e-9)


@examples(12)
@given(st.permutations(range(3)), st.booleans(), seeds, tests)
def test_the_form_of_a_result_does_not_matter(order, is_pooled, seed, policy):
    methods = {form: functools.partial(spellings.in_form, form=form, order=order) for form in spellings.FORMS}
    truth = {"beta": pd.Series([0.5, 0.2, 0], spellings.TARGETS)}
    keys = {"process": spellings.draw_columns, "truth": truth, "M": 4, "pool": "estimand" if is_pooled else None}
    summary, _ = run(methods, **keys, seed=seed, **policy)
    first, *others = (rows for _, rows in summary.groupby("method"))
    assert len(others) == len(spellings.FORMS) - 1
    for other in others:
        assert_same(first, other, by="estimand")


@examples(12)
@given(some_methods, st.sampled_from([0, 0.1]), st.sampled_from([None, (2.0, 0.5)]), seeds, policies)
def test_the_route_does_not_matter(methods, null, sds, seed, policy):
    shutil.copy(spellings.__file__, "mine.py")
    keys = {"seed": seed, "null_value": null} | policy
    parameters = {} if sds is None else {"sds": sds}
    from_python, out = run(methods, parameters=parameters, **keys)

    process = {"_target_": "mine.draw"} | {name: list(value) for name, value in parameters.items()}
    file = STUDY | keys | {"process": process, "method": {name: f"mine.{name}" for name in methods}}
    Path("study.yaml").write_text(yaml.safe_dump(file))
    assert_same(from_python, simstudy.run(study="study.yaml", out=tempfile.mkdtemp(dir=".")))

    words = STUDY | keys | {"measures": "power,rejection", "methods": ",".join(f"mine.{name}" for name in methods)}
    words |= {"process": "mine.draw"} | {f"process.{name}": list(value) for name, value in parameters.items()}
    command = printed("run", f"out={tempfile.mkdtemp(dir='.')}", *(f"{key}={value}" for key, value in words.items()))
    assert_same(from_python, command.assign(method=command["method"].str.removeprefix("mine.")))

    rows = simstudy.load(out)
    rows.to_csv("rows.csv", index=False)
    rows.to_parquet("rows.parquet")
    for source in (out, rows, "rows.csv", "rows.parquet"):
        assert_same(from_python, simstudy.summarize(source, measures=STUDY["measures"], **policy))


@examples(12)
@given(st.lists(st.sampled_from(["wald", "student", "interval"]), min_size=1, unique=True), seeds, tests)
def test_the_null_value_may_be_given_before_or_after_the_run(methods, seed, policy):
    before, _ = run(methods, seed=seed, null_value=-0.2, **policy)
    _, out = run(methods, seed=seed)
    assert_same(before, simstudy.summarize(simstudy.load(out), null_value=-0.2, measures=STUDY["measures"], **policy))


@examples(10)
@given(st.permutations(METHODS), st.integers(1, 3), seeds, policies)
def test_the_order_of_the_methods_and_their_company_do_not_matter(methods, count, seed, policy):
    together, _ = run(list(methods), seed=seed, **policy)
    assert_same(together, run(METHODS, seed=seed, **policy)[0])
    if "failures" not in policy:  # which asks for the others to matter
        alone, _ = run(list(methods[:count]), seed=seed, **policy)
        assert_same(alone, together[together["method"].isin(methods[:count])])


AS_FUNCTIONS = {
    "signed_bias": lambda rows: (rows.estimate - rows.truth).mean(),
    "cp": lambda rows: ((rows.lower <= rows.truth) & (rows.truth <= rows.upper)).mean(),
    "rejection": lambda rows: (rows.p_value <= rows.get("alpha", 0.05)).mean(),
    "loss_mean": lambda rows: rows.loss.mean(),
}


@examples(12)
@given(st.sampled_from(METHODS), st.booleans(), seeds, policies)
@example("interval", False, 1, {})
def test_a_function_measures_what_the_built_in_measure_does(method, as_a_table, seed, policy):
    _, out = run(list(dict.fromkeys([method, "fragile"])), seed=seed)
    source, keys = out, {}
    if as_a_table:  # as other software would write it, with only what the method returned
        rows = simstudy.load(out).query("status == 'ok'")
        own = {"corrected": ["p_value"], "only_a_test": ["p_value"], "interval": ["lower", "upper"]}.get(method, [])
        source, keys = rows[["method", "replicate", "estimate", "se", "df", "loss", "warnings"]], {"truth": 0.3}
        source = source.join(rows.loc[rows["method"] == method, own])
    functions = {f"own_{number}": function for number, function in enumerate(AS_FUNCTIONS.values())}
    summary = simstudy.summarize(source, measures=["rejection", "loss_mean", functions], **keys, **policy)
    for built_in, function in zip(AS_FUNCTIONS, functions, strict=True):
        measured = summary[summary[built_in].notna()]
        np.testing.assert_allclose(measured[function], measured[built_in], err_msg=built_in)


@examples(12)
@given(st.lists(st.floats(0.001, 0.6), min_size=1, max_size=4), st.sampled_from([0.9, 0.95]), seeds, hypotheses)
def test_power_never_falls_as_alpha_rises(alphas, level, seed, hypothesis):
    alphas = sorted({*alphas, round(1 - level, 2)})
    summary, _ = run(TESTS, alpha=alphas, level=level, seed=seed, **hypothesis)
    for (_, rows), measure in itertools.product(summary.groupby("method"), ("power", "rejection")):
        assert rows["alpha"].tolist() == alphas
        assert rows[measure].is_monotonic_increasing
