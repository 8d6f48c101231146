"""The marks that a sweep of a folder gets for the goals and answers which `solve` has stored there."""

from collections.abc import Sequence
from typing import Any

from simstudy.base import messages
from simstudy.report.naming import OPTION
from simstudy.report.plots.view import View
from simstudy.report.source import Source
from simstudy.report.style import look
from simstudy.study.store.solved import StoredAnswer, policies_of, read_answers

GOAL: dict[str, Any] = {"color": "black", "linewidth": 0.8, "zorder": 1}


def stored_answers(source: Source, setting: str, measures: Sequence[str]) -> list[StoredAnswer]:
    """Return the answers that lie on a sweep of these measures against `setting`, the latest last."""

    def is_the_setting(key: str) -> bool:
        is_an_option = key.startswith("method.") and OPTION + key.rpartition(".")[2] == setting
        return is_an_option or setting in (key, key.removeprefix("process."))

    answers = [answer for folder in source.folders for answer in read_answers(folder)]
    answers = [answer for answer in answers if is_the_setting(answer.key) and answer.measure in measures]
    on_the_curve = [answer for answer in answers if answer.policies == policies_of(source.keys)]
    if answers and not on_the_curve:
        keys = ", ".join(f"{name}={value!r}" for name, value in answers[0].policies.items()) or "no policy"
        messages.note(f"The answer of solve is not marked, since it is for {keys}. Give the plot the same.")
    return sorted(on_the_curve, key=lambda answer: answer.time)


def mark_answers(axis: Any, view: View, measure: str, answers: Sequence[StoredAnswer], methods: Sequence[str]) -> None:
    """Draw a line at each goal, and one down from it to each method's latest answer, which is written there."""
    if not answers:
        return
    labels = dict(zip(view.series["series"], view.series["label"], strict=True))
    latest = {
        (answer.goal, labels[answer.series]): answer.value
        for answer in answers
        if answer.measure == measure and answer.series in labels
    }
    for goal in dict.fromkeys(goal for goal, _ in latest):
        axis.axhline(goal, **GOAL)
        axis.annotate(f"goal {goal:g}", (0.01, goal), (0, 2), axis.get_yaxis_transform(), "offset points", size=8)
    for number, ((_, label), value) in enumerate(latest.items()):
        colour = look(methods.index(label))["color"]
        axis.axvline(value, color=colour, linewidth=0.8, linestyle=":", zorder=1)
        text = str(value) if isinstance(value, int) else f"{value:.3g}"
        offset = 3, 3 + 9 * number  # in points, one above the other, since answers may be close
        style = {"size": 8, "color": colour, "bbox": {"color": "white", "pad": 0.5}}
        axis.annotate(text, (value, 0.1), offset, axis.get_xaxis_transform(), "offset points", **style)
