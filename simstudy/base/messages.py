"""Notes and progress. They go to stderr, so that stdout holds only results."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from rich import progress as rich_progress
from rich.console import Console

LOG_INTERVAL = 15  # seconds between progress lines where there is no terminal


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. Shows a bar, or in a log a line now and then."""
    console = Console(stderr=True)
    if console.is_terminal or console.is_jupyter:
        columns = (
            label,
            rich_progress.BarColumn(),
            rich_progress.MofNCompleteColumn(),
            rich_progress.TimeRemainingColumn(),
            "left",
        )
        with rich_progress.Progress(*columns, console=console, transient=True, refresh_per_second=2) as bar:
            task = bar.add_task(label, total=total)
            yield lambda amount: bar.advance(task, amount)
        return

    started = logged = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, logged
        done += amount
        if (now := time.monotonic()) - logged > LOG_INTERVAL and done < total:
            logged = now
            note(f"{label}: {done}/{total}, about {(now - started) * (total - done) / done:.0f} s left")

    yield advance
