"""One progress bar: in a terminal, in a notebook, or as a line now and then in a log."""

import bisect
import contextlib
import html
import math
import sys
import time
from collections.abc import Callable, Iterator

LOG_INTERVAL, SCREEN_INTERVAL = 15, 0.25  # seconds between updates
LEAST_TIMED = 1.5  # seconds of work from which the rest is estimated

Show = Callable[[int, int, str], None]  # of the amount done, the total, and the time left in words


class TimeLeft:
    """Estimates from the later half of the time since the first result, so that no worker's start-up counts."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._done: list[int] = []

    def record(self, now: float, done: int) -> None:
        self._times.append(now)
        self._done.append(done)

    def seconds(self, total: int) -> float | None:
        if not self._times or self._times[-1] - self._times[0] < LEAST_TIMED:
            return None
        start = bisect.bisect_right(self._times, (self._times[0] + self._times[-1]) / 2) - 1
        rate = (self._done[-1] - self._done[start]) / (self._times[-1] - self._times[start])
        return (total - self._done[-1]) / rate


class Progress:
    """It appears once there is work to expect, and more work may be added as it runs."""

    def __init__(self, open_display: Callable[[], tuple[Show, float]]) -> None:
        self.done = 0
        self._total = 0
        self._open_display = open_display
        self._display: tuple[Show, float] | None = None  # with the seconds between its updates
        self._shown_at = time.monotonic()
        self._time_left = TimeLeft()

    def expect(self, amount: int) -> None:
        self._total += amount
        self._time_left = TimeLeft()  # new work may need new workers
        if self._display is None:
            self._display = self._open_display()
            if self._display[1] == SCREEN_INTERVAL:
                self._display[0](0, self._total, "starting")

    def advance(self, amount: int) -> None:
        assert self._display is not None, "expect() comes first"
        show, interval = self._display
        self.done += amount
        self._time_left.record(now := time.monotonic(), self.done)
        is_last = self.done == self._total
        if (now - self._shown_at > interval and not is_last) or (is_last and interval == SCREEN_INTERVAL):
            self._shown_at = now
            show(self.done, self._total, "" if is_last else _in_words(self._time_left.seconds(self._total)))


def _in_words(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds < 100:
        return f"about {math.ceil(seconds)} s left"
    return f"about {seconds / 60:.0f} min left" if seconds < 6000 else f"about {seconds / 3600:.1f} h left"


@contextlib.contextmanager
def progress(label: str, hidden: bool = False) -> Iterator[Progress]:
    with contextlib.ExitStack() as stack:
        yield Progress(lambda: (lambda *_: None, math.inf) if hidden else _display(label, stack))


def _display(label: str, stack: contextlib.ExitStack) -> tuple[Show, float]:
    from rich.console import Console  # slow to import, and most commands show no progress

    console = Console(stderr=True)
    if console.is_jupyter:
        return _notebook_bar(label), SCREEN_INTERVAL
    if not console.is_terminal:
        return lambda *state: print(_line(label, *state), file=sys.stderr, flush=True), LOG_INTERVAL

    from rich import progress as bars

    columns = label, bars.BarColumn(), bars.MofNCompleteColumn(), "{task.description}"
    bar = stack.enter_context(bars.Progress(*columns, console=console, transient=True, refresh_per_second=2))
    task = bar.add_task("")
    return lambda done, total, left: bar.update(task, completed=done, total=total, description=left), SCREEN_INTERVAL


def _line(label: str, done: int, total: int, left: str) -> str:
    return f"{label}: {done}/{total}{left and ', '}{left}"


def _notebook_bar(label: str) -> Show:
    """Return a function that redraws one output in place, which needs no widgets."""
    from IPython.display import DisplayHandle

    handle, has_appeared = DisplayHandle(), False

    def show(done: int, total: int, left: str) -> None:
        nonlocal has_appeared
        text = _line(label, done, total, left)
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(text)}'
        (handle.update if has_appeared else handle.display)({"text/plain": text, "text/html": bar}, raw=True)
        has_appeared = True

    return show
