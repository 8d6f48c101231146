"""The built-in variance methods, adapted to the `Method` protocol of the study's runner.

A case (`setup`) is a data generator with one value of every setting, and a replicate is one draw of its data. A series
is one method with one estimand, one estimator and one choice of right or wrong working (assumed) models; its `labels`
name those three. A problem is the effect that a series estimates in one replicate. All built-in methods share a
replicate's problems, and the `Context` objects that hold the problems' fits and resamples.
"""

import functools
import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.base.arrays import memoized
from simstudy.base.streams import stream
from simstudy.causal.designs import Pooled
from simstudy.causal.effect import Effect
from simstudy.causal.estimands import ESTIMANDS
from simstudy.causal.estimators import ESTIMATORS, estimator_behind
from simstudy.causal.options import Options
from simstudy.causal.sample import Sample, Units
from simstudy.causal.simulation.sampler import FORMULAS_OF, Data, observed
from simstudy.causal.specify import WorkingModels, specify
from simstudy.causal.weighted_rows import Streams
from simstudy.inference.adjusted import sandwich_adjusted
from simstudy.inference.context import Context, Inference, attempt
from simstudy.inference.resampling import TOO_SLOW_TO_REFIT
from simstudy.study.compute.protocol import (
    BY_RESAMPLES,
    BY_WALD,
    Answer,
    CaseSettings,
    CaseSetup,
    Replicate,
    SeriesSetup,
    null_value,
)

# Problems share a context if they have the same `Units` (treatment, survey weights and clusters), and either all or
# none of them use a scikit-learn learner. A learner is too slow to refit to resamples.
Group = tuple[Units, bool]


class BuiltInMethod:
    """A built-in variance method, with all the series that use it. Calling it gives an answer for each series."""

    is_user_code = False

    def __init__(self, function: Callable[..., Inference], series: Sequence[SeriesSetup]) -> None:
        self._function = function
        self.series_setups = series

    def __call__(self, replicate: Replicate) -> list[Answer]:
        with np.errstate(all="ignore"):
            problems = replicate.shared(_problems)
            return [self._answer(*problems[series], series.options) for series in self.series_setups]

    def _answer(self, problem: Effect, context: Context, options: Mapping[str, Any]) -> Answer:
        """Apply the method to one problem, and add the problem's warnings and notes to a successful answer."""
        inference = attempt(self._function, problem, context, options)
        message, columns = _message_and_columns(context, problem, self._function is sandwich_adjusted)
        if message and inference.status == "ok":
            inference = inference._replace(message=f"{message} {inference.message}".strip())
        tested_by = (BY_WALD if inference.is_wald else BY_RESAMPLES) if inference.status == "ok" else ""
        return Answer(*inference[:-1], columns=columns, tested_by=tested_by)  # an answer starts with the same fields


def _problems(replicate: Replicate) -> dict[SeriesSetup, tuple[Effect, Context]]:
    """Return the problem and the context of each built-in series in a replicate.

    Every problem is declared before any is solved, so that one pass over the resamples serves them all.
    """
    shared: dict[Any, Units] = {}
    samples: dict[CaseSetup, Sample] = {}
    problems: dict[Any, tuple[Effect, Group]] = {}
    problem_keys = {}
    streams = functools.partial(stream, *replicate.key)  # `replicate.stream` would make a cycle of references
    built_in_series = (
        series for method in replicate.methods if not method.is_user_code for series in method.series_setups
    )
    for series in built_in_series:
        setup = series.setup
        correct, estimand, estimator = series.labels.values()
        if setup not in samples:
            samples[setup] = sample_of(replicate.data_sets[setup].data, setup, streams, shared)
        key = setup, correct, estimand, estimator
        problem_keys[series] = key
        if key not in problems:
            has_learner = any(name in setup.settings for name in TOO_SLOW_TO_REFIT)
            group = samples[setup].units, has_learner
            problems[key] = problem_of(samples[setup], setup.settings, series.labels), group
    settings = next(iter(samples)).settings
    contexts = {}
    for group in dict.fromkeys(problem_group for _, problem_group in problems.values()):
        units, _ = group
        members = tuple(
            problem
            for (*_, estimator), (problem, problem_group) in problems.items()
            if problem_group == group and estimator in ESTIMATORS  # TMLE brings its own estimate
        )
        contexts[group] = Context(units.fits, units.sampling, members, settings["R"], settings["level"], streams)
    by_series = {}
    for series, key in problem_keys.items():
        problem, group = problems[key]
        by_series[series] = problem, contexts[group]
    return by_series


def sample_of(data: Data, setup: CaseSetup, streams: Streams, shared: dict[Any, Units]) -> Sample:
    """Return a drawn data set as a `Sample`, without its potential outcomes.

    `shared` collects the `Units`, so that samples with the same treatment, weights and clusters get the same object.
    """
    options = Options.of(setup.settings)
    columns = observed(data)
    names = ("Z", options.survey_weights, options.cluster)
    key = tuple(pickle.dumps(columns[name]) if name in columns else name for name in names)
    if key not in shared:
        shared[key] = Units(columns["Z"], columns, options, streams)
    return Sample(shared[key], columns["Y"], columns, ["Z"], columns, options, trusted=setup.is_trusted)


def problem_of(sample: Sample, settings: CaseSettings, labels: Mapping[str, str]) -> Effect:
    """Return the effect to estimate for a series with these `labels`, with its right or wrong working models."""
    propensity, outcome = FORMULAS_OF[labels["correct"]]  # each "right" or "wrong"
    formulas = settings["working"]
    estimand = labels["estimand"]
    pooled = {name: Pooled(versions[outcome]) for name, versions in formulas.items() if outcome in versions}
    working = WorkingModels(formulas["propensity"][propensity], formulas["outcome"][outcome], pooled)
    null = null_value(settings, estimand, math.nan)
    return specify(
        sample, working, ESTIMANDS[estimand], estimator_behind(labels["estimator"]), None if math.isnan(null) else null
    )


@memoized
def _message_and_columns(context: Context, problem: Effect, is_adjusted: bool) -> tuple[str, dict[str, float]]:
    """Return a problem's warnings and notes as one text, and its column `ess`.

    `ess` is the effective size of the reweighted arm, or the smaller of the two if both arms are reweighted. It is NaN
    if neither is, or if there is no estimate. `is_adjusted` says whether the method is `sandwich_adjusted`.
    """
    if not context.has_estimate(problem):
        return "", {"ess": math.nan}
    imputations = context.sample.after(problem.trimming).imputations(problem).values()
    sizes = (float(imputation.weights.ess[0]) for imputation in imputations if imputation.weights is not None)
    ess = min(sizes, default=math.nan)
    warnings = [*problem.warnings(context.sample), *problem.small_arms(context.sample, is_adjusted)]
    return " ".join([*warnings, *problem.notes(context.sample)]), {"ess": ess}
