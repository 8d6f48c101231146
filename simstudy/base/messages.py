"""Notes and progress. They go to stderr, so that stdout holds only results."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

LOG_INTERVAL = 15  # seconds between progress lines where there is no terminal
NOTEBOOK_INTERVAL = 1


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done. Shows a bar, or elsewhere a line now and then."""
    from rich import progress as rich_progress  # slow to import, and most commands show no progress
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_terminal and not console.is_jupyter:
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

    # A notebook rewrites a line that ends in a carriage return, which needs no widgets.
    interval, end = (NOTEBOOK_INTERVAL, "\r") if console.is_jupyter else (LOG_INTERVAL, "\n")
    started = logged = time.monotonic()
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, logged
        done += amount
        if (now := time.monotonic()) - logged > interval and 0 < done < total:
            logged = now
            left = (now - started) * (total - done) / done
            print(f"{label}: {done}/{total}, about {left:.0f} s left   ", end=end, file=sys.stderr, flush=True)

    yield advance
