"""Notes on stored rows that are no longer, or not the only ones, of today's code."""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from simstudy.base.errors import InputError, listing
from simstudy.study.code.components import code_now, engine_code
from simstudy.study.code.inputs import checksum
from simstudy.study.code.sources import Unreadable, source_files
from simstudy.study.store.catalogue import Entry


def outdated_note(entries: Sequence[Entry]) -> str | None:
    if not (changed := list(dict.fromkeys(_changes(entries)))):
        return None
    more = f" and {len(changed) - 1} more" if len(changed) > 1 else ""
    return (
        f"These results are outdated: {changed[0]}{more} has changed since they were stored. "
        "Run the study again to replace them."
    )


def _changes(entries: Sequence[Entry]) -> Iterator[str]:
    """Code and files that cannot be found do not count, since the folder may come from elsewhere."""
    parts = {
        (part.target, part.folder, part.code): (part, entry.case.domain)
        for entry in entries
        for part in (entry.case.process, entry.series.component)
        if not part.live
    }
    for part, domain in (parts[key] for key in sorted(parts)):
        try:
            changed = bool(source_files(part.module, part.folder)) and code_now(part, domain) != part.code
        except Unreadable:
            changed = False
        except InputError:  # it ran, and now it cannot be read
            changed = True
        if changed:
            yield f"the code of {part.target}"
    for path, stored in {pair for entry in entries for pair in entry.case.inputs.items()}:
        with contextlib.suppress(InputError):
            if checksum(Path(path)) != stored:
                yield f"the input {path}"
    if any(engine != engine_code(domain) for engine, domain in {(e.case.engine, e.case.domain) for e in entries}):
        yield "simstudy's own code"


def superseded_note(hidden: Sequence[Entry], current: Sequence[Entry]) -> str | None:
    if not hidden:
        return None
    gone = sorted({entry.series.method for entry in hidden} - {entry.series.method for entry in current})
    not_rerun = f" {', '.join(gone)} has not been run since." if gone else ""
    return (
        f"Left out: {len(hidden)} series of rows from earlier code, which a later run superseded.{not_rerun} "
        "superseded=true includes them."
    )


def mixed_note(entries: Sequence[Entry]) -> str | None:
    """A run supersedes only the cases that it has, so the others may be of earlier code."""
    codes: dict[tuple[str, object], set[str]] = defaultdict(set)
    for entry in entries:
        case, method = entry.case, entry.series.component
        codes[f"the process of {case.settings['model']}", case.process.target].add(case.process.code)
        codes[f"{entry.series.method} in {case.settings['model']}", method.live or method.target].add(method.code)
    if not (mixed := [name for (name, _), versions in codes.items() if len(versions) > 1]):
        return None
    return f"These results mix versions of {listing(mixed)}: some cases were run with other code. Run them all again."
