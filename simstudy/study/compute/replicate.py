"""The loop over replicates, which draws each case's data set and applies every method to it.

A case is a process, the code that draws the data, with one value of every setting. A replicate is one data set drawn
for it. A series is one method applied to one question about a case, and gets one `Answer` in each replicate.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from simstudy.study.compute.drawing import NO_DATA_SET, DrawFailed, draw_data_set
from simstudy.study.compute.protocol import (
    FAILED_DRAW,
    PROCESS_WARNING,
    Answer,
    CaseSetup,
    DataSet,
    Method,
    Replicate,
    SeriesSetup,
    stream_key,
)
from simstudy.study.compute.python_warnings import Caught, contained, first_warning, recorded_warnings

# What a worker reports that it is running. While it runs a user's method, it reports that method's position instead.
IN_THE_PROCESS = -2  # the code that draws the data
IN_SIMSTUDY = -1  # a built-in method, or any other code of this package


class Replicator:
    """Computes replicates of one or more cases that use the same random streams.

    Before each step it calls `report_activity(replicate, running)`, so that a crash can be traced to the code that was
    running.
    """

    def __init__(
        self, setups: Sequence[CaseSetup], methods: Sequence[Method], report_activity: Callable[[int, int], None]
    ) -> None:
        self._setups = setups
        self._methods = tuple(methods)
        self._report_activity = report_activity

    def run(
        self, replicates: range, lost: Mapping[tuple[int, int], Answer]
    ) -> Iterator[tuple[Mapping[CaseSetup, DataSet], dict[SeriesSetup, Answer]]]:
        """Yield, for each replicate, the data set of each case and the answer of each series.

        `lost` maps (replicate, position of a method) to a failure, for each call that has crashed or timed out before.
        Such a call is not made again, and each of its series gets that failure.
        """
        with recorded_warnings() as caught:
            for number in replicates:
                self._report_activity(number, IN_THE_PROCESS)
                data_sets, failure = self._draw(number, caught)
                replicate = Replicate(stream_key(self._setups[0].settings, number), data_sets, self._methods)
                answers: dict[SeriesSetup, Answer] = {}
                for position, method in enumerate(self._methods):
                    self._report_activity(number, position if method.is_user_code else IN_SIMSTUDY)
                    if preset := failure or lost.get((number, position)):
                        method_answers: Sequence[Answer] = [preset] * len(method.series_setups)
                    else:
                        method_answers = contained(method, replicate) if method.is_user_code else method(replicate)
                    if caught:
                        method_answers = [
                            answer._replace(warnings=len(caught), warning=first_warning(caught))
                            for answer in method_answers
                        ]
                        caught.clear()
                    answers.update(zip(method.series_setups, method_answers, strict=True))
                self._report_activity(number, IN_SIMSTUDY)
                yield data_sets, answers

    def _draw(self, replicate: int, caught: Caught) -> tuple[dict[CaseSetup, DataSet], Answer | None]:
        """Return each case's data set, and None or the failure that every method is to get.

        A draw that fails gives that failure if the case has failed_draws=count. Otherwise its error is raised.
        """
        try:
            return {setup: _with_warning(setup, replicate, caught) for setup in self._setups}, None
        except DrawFailed as error:
            caught.clear()
            setup, *others = self._setups
            if others or not setup.counts_failed_draws:  # a case that counts failed draws shares no task with others
                raise
            cause = error.__cause__
            return {setup: NO_DATA_SET}, Answer(status=FAILED_DRAW, message=f"{type(cause).__name__}: {cause}"[:300])


def _with_warning(setup: CaseSetup, replicate: int, caught: Caught) -> DataSet:
    """Draw a data set, and move any warning of the process from `caught` to the data set's columns."""
    data_set = draw_data_set(setup, replicate)
    if warning := first_warning(caught) or setup.build_warning:
        caught.clear()
        return data_set._replace(columns={**data_set.columns, PROCESS_WARNING: warning})
    return data_set
