"""The public functions that run a study, load its stored replicates, and compute one of them again."""

import os
from collections.abc import Callable, Mapping, Sequence
from types import EllipsisType
from typing import Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from simstudy.api.domains import DOMAINS
from simstudy.api.summaries import Alternative, MeasureNames
from simstudy.base import messages, values
from simstudy.paper.layout import study_tables
from simstudy.report.notebook import display_as
from simstudy.report.source import Source
from simstudy.report.summary_remarks import print_remarks
from simstudy.study.execute.replay import Replay, replay_stored, replay_study
from simstudy.study.execute.runner import run_study
from simstudy.study.spec.configure import configure
from simstudy.study.store.preview import check_summary
from simstudy.study.store.results import read_folder, stored_folder

File: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str]
Method: TypeAlias = str | Callable[..., Any]
ByTarget: TypeAlias = ArrayLike | Mapping[str, ArrayLike]


def run(
    *,
    process: Callable[..., Any] | str | Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    scenarios: Sequence[Mapping[str, Any]] | pd.DataFrame | File | None = None,
    truth: ByTarget | Callable[..., ByTarget] | str | None = None,
    null_value: ByTarget | None = None,
    methods: Method | Sequence[Method] | Mapping[str, Method] | None = None,
    N: int | Sequence[int] | None = None,
    M: int | None = None,
    seed: int | Sequence[int] | None = None,
    level: float | Sequence[float] | None = None,
    timeout: float | None = None,
    retry: bool | None = None,
    recheck: bool | None = None,
    inputs: File | Sequence[File] | None = None,
    study: File | None = None,
    config_dir: File | None = None,
    model: int | str | Sequence[int | str] | None = None,
    n_jobs: int | None = None,
    executor: Any = None,
    out: File | None = None,
    target_mcse: float | Mapping[str, float] | None = None,
    replicates: str | None = None,
    exclude_failed: str | EllipsisType | None = ...,
    failed_draws: str | None = None,
    measures: MeasureNames | None = None,
    reference: str | None = None,
    alpha: float | Sequence[float] | None = None,
    alternative: Alternative | None = None,
    margin: float | None = None,
    pool: str | None = None,
    failures: str | None = None,
    warnings_as_failures: bool | None = None,
    mcse: bool = False,
    effect: Names | None = None,
    working: Mapping[str, Any] | None = None,
    correct: Names | None = None,
    estimand: Names | None = None,
    estimator: Names | None = None,
    R: int | Sequence[int] | None = None,
    ps_model: Names | None = None,
    outcome_model: Names | None = None,
    scale: Names | None = None,
    trim: float | Sequence[float] | None = None,
    cluster: str | Sequence[str | None] | None = None,
    survey_weights: str | Sequence[str | None] | None = None,
    ps_column: str | Sequence[str | None] | None = None,
    ps_learner: Any = None,
    outcome_learner: Any = None,
    folds: int | str | Sequence[int] | None = None,
    tmle_folds: int | Sequence[int] | None = None,
    wild: Mapping[str, Any] | None = None,
    method: Mapping[str, Any] | None = None,
    **dotted: Any,
) -> pd.DataFrame:
    """Simulate what is not yet stored in `out`, and return the summary.

    A key that is left out takes its value from the study file, or else the default given here. A list sweeps any key
    that takes one value. Without `process` or `study` it runs the paper's process. The keys from `effect` on are for
    causal studies: the paper's, and any with `working`.

    Args:
        process: `process(n, rng, **parameters)` returns one data set of any kind, or `(data, {target: truth})`.
            A class is built from the parameters, in each worker. A string names one as `file.function`. A dict
            sets the parameters of the configured process.
        parameters: The process's keyword arguments. Lists, ranges and 1-D arrays are crossed; a tuple is one value.
        scenarios: Rows of parameters and `N`, taken one by one: a list of dicts, a DataFrame or a CSV file.
        truth: A number, a dict by target, or a function of the parameters and `N` that returns either. An array or
            a Series in place of a number is a target for each element.
        null_value: What power and p-values test against: a number or a dict by target. Default 0, or 1 for a ratio.
        methods: Built-in names, `file.function`, callables, or a dict from name to any of those. `method(data, rng)`
            returns a number, `(estimate, se)`, `(estimate, lower, upper)`, a dict of any of `estimate`, `se`, `lower`,
            `upper`, `df`, `p_value` and other numbers, or a dict from target to any of these. For a vector target
            they are vectors.
            Default: the paper's five, plain and as published.
        N: The sample size. Default 1000.
        M: The number of replicates. Default 2000.
        seed: The seed of every random stream. Default 1.
        level: The level of intervals and tests. Default 0.95.
        timeout: Seconds for one call of your own method, after which its row gets the status `timeout`.
        retry: Compute the rows that failed again, as after a fault of the machine. Default False.
        recheck: Before stored rows are reused, compute one replicate again and compare it. Default True.
        inputs: Files or folders that the code reads. When their content changes, the rows are recomputed.
        study: A YAML study file, or its folder.
        config_dir: A folder that Hydra searches after conf/, with models of your own such as model/6.yaml.
        model: One of the paper's (1, 2, 3, 4, "5a" or "5b"), or one in `config_dir`. Default 2. With your own process
            it is the study's name. Either way it seeds the streams.
        n_jobs: Worker processes. Default -1: as many as the cores and the memory allow. With `executor`, the
            number of tasks under way at once.
        executor: A `concurrent.futures.Executor` or a Dask `Client` that runs the tasks, in place of joblib. The
            rows are stored from here, and the executor is left open.
        out: The folder of stored replicates. Default results/runs.
        target_mcse: Stop before `M` once every coverage has at most this Monte Carlo SE. A dict gives the
            precision of any measures, as in `{"fdp_mean": 0.002}`.
        replicates: "FIRST-LAST", counted from 0, to compute a part of `M`.
        exclude_failed: Summaries leave out every replicate in which this method failed. None keeps them all, which
            is the default except in Models 5a and 5b.
        failed_draws: What an exception in the process does: "stop" the study (the default), or "count" as a failure
            of every method in that replicate.
        measures: Measures to add to the default ones: names such as "power" or "loss_mean", "all", or a dict of
            functions of the rows. This key and the next eight are those of `summarize`, and change no row.
        reference: The method that the others are compared with, replicate by replicate.
        alpha: The tests' level, or several. Default 1 − `level`.
        alternative: What the tests are to show: "two-sided" (the default), "greater", "less" or "equivalence".
        margin: How far the bounds of a test of equivalence or non-inferiority lie from `null_value`.
        pool: "estimand" measures all the targets together.
        failures: "common" uses only the replicates in which every method succeeded. Default "each".
        warnings_as_failures: Count a row with a warning as a failure. Default False.
        mcse: Whether the table in a notebook shows every Monte Carlo SE.
        effect: The paper's treatment effect: "het" (heterogeneous, the default), "const" (constant, as in its tables)
            or "const_text" (constant, as in its text).
        working: Formulas for `propensity` and `outcome`, each a string or a dict of `right` and `wrong`.
        correct: Which working models are right: "both", "ps_only" (the propensity score's), "or_only" (the outcome
            regression) or "neither". Default: all that `working` has formulas for.
        estimand: The population whose average effect is wanted, as for `estimate`. Default "ATT" and "ATC". In a study
            that is not causal, it chooses among the targets.
        estimator: "dr" (the default), "dr_spline", "weighting", "regression", "dr_calibrated", "dr_weighted" or
            "dr_all_terms".
        R: The number of bootstrap resamples. Default 1000.
        ps_model: The propensity model's family: "logit" (the default) or "probit".
        outcome_model: "auto" (logistic for a 0/1 outcome, else linear), "linear" or "poisson".
        scale: "difference", "ratio" or "odds_ratio". Ratios are summarised on the log scale.
        trim: Keep the rows whose score lies between `trim` and 1 − `trim`, and refit.
        cluster: The process's column of clusters.
        survey_weights: The process's column of survey weights.
        ps_column: The process's column of propensity scores, taken as known.
        ps_learner: A scikit-learn classifier, or "linear", "lasso", "forest" or "boosting", to be cross-fitted.
        outcome_learner: The same choices as `ps_learner`, for the outcome in each arm.
        folds: The learners' folds: a number or a column. Default 5.
        tmle_folds: The folds of TMLE's outcome model. Default 5.
        wild: The wild bootstrap's `scale`, `bias_correction` and `interval`.
        method: Options by method, such as `{"jackknife": {"groups": 100}}`, also for your own. A list sweeps an
            option on the same data sets.
        **dotted: Nested keys by their dotted names, such as `**{"process.noise_sd": 1}`. A leading + adds a key, as
            in Hydra.

    Returns:
        A DataFrame with a row for each scenario and method: the measures, their Monte Carlo SEs, and counts of
        failures. A notebook shows it as the table that the command prints.

    Raises:
        InputError: If a key, the process or a method cannot work. Finished replicates are kept.

    Example:
        >>> import simstudy
        >>> summary = simstudy.run(
        ...     process=lambda n, rng, sd: rng.normal(1, sd, n),
        ...     parameters={"sd": [1, 2]},
        ...     truth={"mean": 1},
        ...     methods={"average": lambda y, rng: (y.mean(), y.std(ddof=1) / len(y) ** 0.5)},
        ...     N=50,
        ...     M=200,
        ... )
        >>> summary["esd"].round(1).tolist()
        [0.1, 0.3]
    """
    named = {key: value for key, value in locals().items() if key not in ("mcse", "dotted")}
    keys = {key: value for key, value in named.items() if _is_given(key, value)}
    with_mcse = values.boolean("mcse", mcse)
    planned = configure(keys | dotted, DOMAINS)
    check_summary(planned)
    source = Source.of(run_study(planned), planned.summary_keys)
    summary = source.summary()
    print_remarks(source, summary)
    return display_as(summary.tidy, study_tables(source, summary, with_mcse))


def _is_given(key: str, value: Any) -> bool:
    """Say whether an argument of `run` was given. None means that it was not, except as `exclude_failed`."""
    return value is not (... if key == "exclude_failed" else None)


def load(out: File | None = None, *, superseded: bool = False, **filters: Any) -> pd.DataFrame:
    """Return the stored rows: one for each replicate, scenario and method, with any diagnostics as further columns.

    Args:
        out: The folder that `run` wrote. Default results/runs.
        superseded: Also give the rows of settings that have since been run with other code.
        **filters: Any setting, as in `model=2` or `methods="sandwich"`. `M=` keeps the first M replicates.

    Raises:
        InputError: If nothing is stored, nothing matches, or a file is damaged.

    Example:
        >>> import simstudy
        >>> summary = simstudy.run(model=2, methods="sandwich", correct="both", M=5, out="results/runs/five")
        >>> len(simstudy.load("results/runs/five", estimand="ATT"))
        5
    """
    results = read_folder(stored_folder(out), filters, DOMAINS, superseded)
    for note in Source.of(results).distinct_notes:
        messages.note(note)
    return results.rows


def replay(replicate: int, out: File | None = None, *, trust: bool = False, **keys: Any) -> Replay:
    """Compute one replicate again, and say whether its rows equal the stored ones.

    Your methods run in a worker process, so one that crashes does not take your session with it.

    Args:
        replicate: The replicate's number, counted from 0.
        out: The folder that `run` wrote. Default results/runs.
        trust: Run code that the folder names even though no run of yours stored it there.
        **keys: Filters, as for `load`. If the study was made of callables in another Python process, give the keys
            that `run` was given instead.

    Raises:
        InputError: If nothing matches, or the code is not at hand or not trusted.

    Example:
        >>> import simstudy
        >>> summary = simstudy.run(model=2, methods="sandwich", correct="both", M=5, out="results/runs/five")
        >>> again = simstudy.replay(3, "results/runs/five")
        >>> again.rows["stored"].tolist(), again.data.shape
        (['same', 'same'], (1000, 11))
    """
    number = values.whole_number("replicate", replicate, least=0)
    if _has_objects(keys) or keys.keys() & {"study", "config_dir"}:
        keys.pop("mcse", None)
        return replay_study(configure(keys if out is None else keys | {"out": out}, DOMAINS, is_run=False), number)
    return replay_stored(stored_folder(out), number, keys, values.boolean("trust", trust), DOMAINS)


def _has_objects(value: Any) -> bool:
    """Say whether a value holds a callable or a scikit-learn estimator, which a filter never does."""
    if isinstance(value, Mapping | list | tuple):
        return any(map(_has_objects, value.values() if isinstance(value, Mapping) else value))
    return callable(value) or hasattr(value, "get_params")
