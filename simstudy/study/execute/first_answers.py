"""Checking the first answers of each user's method, so that a wrong name is reported before the whole study runs."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

from simstudy.base import messages
from simstudy.base.errors import InputError, listing
from simstudy.study.compute.answers import DOES_NOT_FIT
from simstudy.study.compute.protocol import NOT_RETURNED, NUMBER, Answer
from simstudy.study.compute.spelling import MisspeltName
from simstudy.study.execute.task_runner import FinishedTask
from simstudy.study.spec.plan import Case, Study

REPLICATES_CHECKED = 10  # of each case; in a study with no more than these, the summary's notes report wrong names
NO_TRUTH = "No truth is given, so there is no bias or coverage. Add truth=, or return (data, {target: truth})."


class FirstAnswers:
    """The checks of the first replicates of each case, which are made as their tasks finish."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._seen: Counter[int] = Counter()  # replicates checked, by the case's position
        self._misfits: Counter[tuple[int, str]] = Counter()  # results that fit no target, by case and method
        self._noted_subjects: set[str] = set()

    def check(self, finished: FinishedTask) -> None:
        """Give notes on what looks wrong in a task's answers, if they are among the first of their case.

        Raise `InputError` if a method's result fails to fit the targets in each of the `REPLICATES_CHECKED` replicates,
        unless the study has no more than those.
        """
        for (index, wanted), rows in zip(finished.task.work, finished.rows, strict=True):
            case = self._study.cases[index]
            for replicate in range(min(len(rows.data_sets), REPLICATES_CHECKED - self._seen[index])):
                self._seen[index] += 1
                start = replicate * len(wanted)
                answers = [Answer(*fields) for fields in rows.answers[start : start + len(wanted)]]
                by_method = defaultdict(list)
                for position, answer in zip(wanted, answers, strict=True):
                    if not case.series[position].component.built_in:
                        by_method[case.series[position].method].append(answer)
                for method, method_answers in by_method.items():
                    self._check_method(index, method, method_answers)
                if self._seen[index] == REPLICATES_CHECKED and len(wanted) == len(case.series):
                    self._check_targets(case, answers)

    def _check_method(self, index: int, method: str, answers: Sequence[Answer]) -> None:
        """Check one method's answers in one replicate of the case at `index`."""
        case = self._study.cases[index]
        has_truth = case.truth is None or case.truth.route != "unknown"
        if not has_truth and any(answer.status == "ok" and not math.isnan(answer.estimate) for answer in answers):
            self._note_once("truth", NO_TRUTH)
        if has_truth and all(answer.has_only_outcomes for answer in answers) and case.domain.section is None:
            names = [name.removeprefix(NUMBER) for name in answers[0].columns or () if name.startswith(NUMBER)]
            self._note_once(
                f"outcomes of {method}",
                f"{method} returns numbers of its own ({listing(names)}), but no estimate to judge against the truth. "
                f"If one is meant as that, call it estimate, or by its target: {listing(case.estimands)}.",
            )
        if len(self._study.to_compute) <= REPLICATES_CHECKED:
            return
        for answer in answers:
            if answer.warning.startswith(MisspeltName.__name__):
                self._note_once(f"spelling of {method}", f"Check {method}: {answer.warning.partition(': ')[2]}")
        misfit = next((answer.message for answer in answers if answer.message.startswith(DOES_NOT_FIT)), None)
        if misfit:
            self._misfits[index, method] += 1
            if self._misfits[index, method] == REPLICATES_CHECKED:
                raise InputError(
                    f"The study stops, as {method} has failed in its first {REPLICATES_CHECKED} replicates. {misfit}"
                )

    def _check_targets(self, case: Case, answers: Sequence[Answer]) -> None:
        """Give a note if no method returned some target, given the answers of all series in one replicate."""
        pairs = zip(case.series, answers, strict=True)
        answered = {series.labels["estimand"] for series, answer in pairs if answer.status != NOT_RETURNED}
        missing = [target for target in case.estimands if target not in answered]
        if missing and len(self._study.to_compute) > REPLICATES_CHECKED:
            self._note_once(
                "targets", f"Check the names: in an early replicate, no method returned {listing(missing)}."
            )

    def _note_once(self, subject: str, text: str) -> None:
        if subject not in self._noted_subjects:
            self._noted_subjects.add(subject)
            messages.note(text)
