"""Running one search for each method in each scenario, on the ordinary runner and its stored rows.

A case is a data generator with one value of every setting, a scenario is a question about it, such as one target to
estimate, and a series is one method in one scenario. The sweep is the study's list of configs, one for each combination
of the settings that the user gave several values.

The searches advance together, a round at a time, so that those which ask for the same replicates share the data sets.
"""

import contextlib
import dataclasses
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.base import messages
from simstudy.base.errors import InputError
from simstudy.study.code import loading
from simstudy.study.compute.drawing import draw_data_set
from simstudy.study.execute.recheck import Rechecker
from simstudy.study.execute.runner import Tally, run_ranges, tally_replicates
from simstudy.study.measures import Summary, columns
from simstudy.study.measures.paired import COMPARISONS
from simstudy.study.solve.confirm import Confirmed, search_and_confirm
from simstudy.study.solve.question import WHAT_CAN_VARY, Question, take_question
from simstudy.study.solve.search import Evaluation, Search, SearchProblem, Step
from simstudy.study.spec.compose import compose
from simstudy.study.spec.configure import merged_cases, plan_study
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.parts import Series, digest
from simstudy.study.spec.plan import Case, Study
from simstudy.study.spec.size import checked_replicates
from simstudy.study.spec.summary_keys import DIFFERENCE, SummaryKeys
from simstudy.study.store.preview import check_summary
from simstudy.study.store.records import Request
from simstudy.study.store.results import Results, read_requested
from simstudy.study.store.solved import StoredAnswer, policies_of, write_answer


class Subject(NamedTuple):
    """What one search is about: a method in one scenario, at any value of the varied setting."""

    configs: tuple[int, ...]  # the positions in the study's sweep of the configs that make its case
    method: str  # a digest of its scenario, method and options; see `_Solver._method_key`


class Solved(NamedTuple):
    """The result of one search, with its points."""

    series: dict[str, Any]  # its row in the summary at the low end of the range
    end: Confirmed
    points: list[Evaluation]


class Solutions(NamedTuple):
    """The results of all the searches of one call of `solve`."""

    question: Question
    is_whole: bool
    solved: list[Solved]
    summary: Summary  # at the low end of the range, for the scenarios' names
    results: Results  # the rows at all the values tried, for the warnings that they hold


def solve(keys: Mapping[str, Any], domains: Domains) -> Solutions:
    """Find, for each method in each scenario of the study in `keys`, the setting at which a measure meets a goal."""
    keys = dict(keys)
    question = take_question(keys, domains)
    with messages.without_repeats():
        try:
            rechecker = Rechecker()
            while True:
                with contextlib.suppress(_RowsSuperseded):
                    return _Solver(question, keys, domains, rechecker).solve()
        except InputError as error:
            if question.key.startswith("process.") and f"argument '{question.vary}'" in str(error):
                raise InputError(f"{error} {WHAT_CAN_VARY}") from error
            raise


class _RowsSuperseded(Exception):
    """Stored rows failed their check. The searches begin again, since they may have used others like them."""


class _Solver:
    """Computes the points that the searches of one question ask for."""

    def __init__(self, question: Question, keys: Mapping[str, Any], domains: Domains, rechecker: Rechecker) -> None:
        self._rechecker = rechecker
        self._keys = keys
        self._domains = domains
        self._composition = compose(keys, domains, varied=question.key)
        self._question = question.with_fractions_if(self._composition.grid.set_aside)
        # The whole search takes about 3M replicates, at settings that are not known yet. Only the answer's M count.
        replicates = checked_replicates(self._composition, domains)
        self._study = plan_study(self._composition, self._composition.configs(), keys, domains, replicates)
        self._summary_keys = self._checked_summary_keys()
        self._requests: dict[str, Request] = {}  # by case key, each with all the series that any search has asked for
        self._ranges: dict[str, list[range]] = defaultdict(list)  # the replicates asked for, by case key
        self._places: dict[tuple[Subject, float], tuple[str, str]] = {}  # the keys of each point's case and series
        self._first_rows: dict[Subject, dict[str, Any]] = {}
        self._first_summary: Summary | None = None

    def _checked_summary_keys(self) -> SummaryKeys:
        """Return the keys of a summary with only the question's measure, and refuse those that do not suit `solve`."""
        measure = self._question.measure
        keys = self._study.summary_keys
        if len(keys.alpha or ()) > 1:
            raise InputError("solve takes one alpha. Solve for each in turn.")
        if self._study.target_mcse is not None or self._study.replicates is not None:
            raise InputError("target_mcse and replicates do not apply to solve. Take them out of the study file.")
        reference = keys.reference if measure in COMPARISONS or measure.endswith(DIFFERENCE) else None
        keys = dataclasses.replace(keys.with_only([measure]), reference=reference)
        check_summary(dataclasses.replace(self._study, cases=merged_cases(self._study.cases), summary_keys=keys))
        return keys

    def solve(self) -> Solutions:
        """Run all the searches to their end. The reference method, and a method without rows, get no result."""
        problem = self._problem()
        searches = {subject: Search(problem) for subject in self._subjects()}
        runs = {
            subject: search_and_confirm(search, problem, self._question.goal_is_a_minimum)
            for subject, search in searches.items()
        }
        steps = {subject: next(run) for subject, run in runs.items()}
        ends: dict[Subject, Confirmed] = {}
        with tally_replicates(self._study.out) as tally:
            while steps:
                points_by_subject = self._evaluate_steps(steps, tally)
                steps = {}
                for subject, points in points_by_subject.items():
                    try:
                        steps[subject] = runs[subject].send(points)
                    except StopIteration as end:
                        ends[subject] = end.value
        solved = {
            subject: Solved(self._first_rows[subject], ends[subject], search.points)
            for subject, search in searches.items()
            if subject in self._first_rows and not self._first_rows[subject].get("is_reference")
        }
        for subject, (_, confirmed, _) in solved.items():
            if confirmed.achieved:
                self._store_answer(subject, confirmed.achieved.x)
        assert self._first_summary is not None
        results = self._read(list(self._requests.values()), self._ranges)
        return Solutions(self._question, problem.is_whole, list(solved.values()), self._first_summary, results)

    def _store_answer(self, subject: Subject, value: float) -> None:
        case, series = self._places[subject, value]
        question = self._question
        policies = policies_of(self._summary_keys)
        answer = StoredAnswer(series, question.key, value, question.measure, question.goal, policies)
        write_answer(self._requests[case].folder, answer)

    def _read(self, requests: Sequence[Request], ranges: Mapping[str, Sequence[range]]) -> Results:
        """Read the requests' rows in these ranges of replicates, which are by case key."""
        every = [one for request in requests for one in ranges[request.case.key]]
        span = range(min(one.start for one in every), max(one.stop for one in every))
        results = read_requested(self._study.out, requests, span)
        if set(every) == {span}:
            return results
        replicate = results.rows["replicate"].to_numpy()
        is_wanted = np.zeros(len(replicate), bool)
        for case, rows in results.rows.groupby("case").indices.items():
            for one in ranges[case]:
                is_wanted[rows] |= (one.start <= replicate[rows]) & (replicate[rows] < one.stop)
        return dataclasses.replace(results, rows=results.rows[is_wanted].reset_index(drop=True))

    def _problem(self) -> SearchProblem:
        question = self._question
        if question.measure_is_share and not 0 < question.goal < 1:
            raise InputError(f"{question.measure} is a share, so goal must lie between 0 and 1, such as 0.8.")
        is_whole = question.is_whole(self._takes_a_fraction)
        return SearchProblem(*question.between, is_whole, question.goal, question.measure_is_share, self._study.M)

    def _takes_a_fraction(self) -> bool:
        """Say whether a case between two whole numbers can be planned and drawn."""
        try:
            (case,) = self._plan([(0, self._question.between[0] + 0.5)]).cases
            with loading.user_code([case.process]):
                draw_data_set(loading.set_up(dataclasses.replace(case, counts_failed_draws=False)), "trial")
        except InputError:
            return False
        return True

    def _plan(self, places: Sequence[tuple[int, float]]) -> Study:
        """Plan a study with one case for each pair of a position in the sweep and a value of the varied setting."""
        configs = [self._composition.config_with(index, self._question.key, x) for index, x in places]
        return plan_study(self._composition, configs, self._keys, self._domains)

    def _subjects(self) -> list[Subject]:
        """List what to search for. If a method's option is varied, only that method's series count."""
        by_case = defaultdict(list)
        for index, case in enumerate(self._study.cases):
            by_case[case.key].append(index)
        varies_an_option = self._question.key.startswith("method.")
        subjects = []
        for indices in by_case.values():
            for index in indices:
                for series in self._study.cases[index].series:
                    if not varies_an_option or self._varied_option(series):
                        subjects.append(Subject(tuple(indices), self._method_key(series)))
        return list(dict.fromkeys(subjects))

    def _varied_option(self, series: Series) -> str | None:
        """Return the name of the varied option, or None unless the varied setting is an option of this method."""
        if not self._question.key.startswith("method."):
            return None
        method, _, option = self._question.key.removeprefix("method.").rpartition(".")
        without_module = series.method.rpartition(".")[2]
        return option if method in (series.method, without_module) else None

    def _method_key(self, series: Series) -> str:
        """Return a digest of a series' scenario, method and options, without a varied option or a pooled target."""
        labels = {
            name: value for name, value in series.labels.items() if name != "estimand" or not self._summary_keys.pool
        }
        options = {
            name: value for name, value in series.component.options.items() if name != self._varied_option(series)
        }
        return digest(labels, series.method, options)

    def _evaluate_steps(self, steps: Mapping[Subject, list[Step]], tally: Tally) -> dict[Subject, list[Evaluation]]:
        """Compute one round of every search, and return the point of each of its steps."""
        # Searches that take the same step in the same case are computed as one case with all their methods.
        wanted: dict[tuple[tuple[int, ...], Step], set[str]] = defaultdict(set)
        for subject, subject_steps in steps.items():
            for step in subject_steps:
                wanted[subject.configs, step].add(subject.method)
        places = list(dict.fromkeys((index, step.x) for configs, step in wanted for index in configs))
        study = self._plan(places)
        planned = dict(zip(places, study.cases, strict=True))
        cases = [
            self._with_only_methods(merged_cases(planned[index, step.x] for index in configs)[0], methods)
            for (configs, step), methods in wanted.items()
        ]
        ranges = [step.replicates for _, step in wanted]
        is_first_round = self._first_summary is None
        study = dataclasses.replace(study, cases=tuple(cases))
        if self._rechecker.rechecked(study) is not study:
            raise _RowsSuperseded
        requests = run_ranges(study, ranges, tally, repeats_calls=is_first_round)

        # One summary serves all the cases that have the same replicates.
        by_ranges = defaultdict(list)
        for (configs, step), request in zip(wanted, requests, strict=True):
            by_ranges[*step.earlier, step.replicates].append((configs, request))
            self._record_request(request, step.replicates)
        rows = {}
        for replicates, range_requests in by_ranges.items():
            together = [request for _, request in range_requests]
            results = self._read(together, {request.case.key: replicates for request in together})
            summary = results.summary(self._summary_keys)
            self._first_summary = self._first_summary or summary
            measured = summary.series.assign(is_discrete=_are_discrete(summary))
            by_key = {row["series"]: row for row in columns.records(measured)}
            for configs, request in range_requests:
                for series in request.case.series:
                    if series.key in by_key:
                        subject = Subject(configs, self._method_key(series))
                        rows[subject, replicates, request.case.key] = by_key[series.key]

        points: dict[Subject, list[Evaluation]] = {subject: [] for subject in steps}
        for subject, subject_steps in steps.items():
            for step in subject_steps:
                case = planned[subject.configs[0], step.x]
                row = rows.get((subject, (*step.earlier, step.replicates), case.key))
                points[subject].append(self._record_point(subject, step, row))
        return points

    def _record_request(self, request: Request, replicates: range) -> None:
        key = request.case.key
        (case,) = merged_cases([self._requests.get(key, request).case, request.case])
        self._requests[key] = request._replace(case=case)
        self._ranges[key].append(replicates)

    def _with_only_methods(self, case: Case, methods: set[str]) -> Case:
        """Return the case with only these methods' series, or whole if one series' measure depends on the others."""
        if case.exclude_failed or self._summary_keys.failures == "common" or self._summary_keys.reference:
            return case
        kept = tuple(series for series in case.series if self._method_key(series) in methods)
        if not kept:
            raise InputError(f"The targets change with {self._question.vary}. Add pool=estimand, or choose one target.")
        return dataclasses.replace(case, series=kept)

    def _record_point(self, subject: Subject, step: Step, row: dict[str, Any] | None) -> Evaluation:
        """Return a step's point from its row of a summary, and remember where its rows are."""
        if row is None:  # the method does not estimate this target
            return Evaluation(step.x, math.nan, math.nan, 0)
        self._first_rows.setdefault(subject, row)
        self._places[subject, step.x] = row["case"], row["series"]
        measure = self._question.measure
        counts = row["n"] / row["n_targets"], row["n_failed"], row["n_excluded"]
        return Evaluation(step.x, row[measure], row[f"{measure}_mcse"], *counts, row["is_discrete"])


def _are_discrete(summary: Summary) -> pd.Series:
    """Say which series have estimates, intervals or p-values, and repeat them in most replicates."""
    results = pd.DataFrame({name: getattr(summary.replicates, name) for name in ("estimate", "lower", "p_value")})
    distinct = results.groupby(summary.series_of_row).nunique().max(axis=1)
    return (distinct > 0) & (distinct < summary.series["n"] / 2)
