"""Notes on stored rows that were computed by other code than the present code.

Rows are *outdated* if their code or inputs (data files) have changed since, and *superseded* once they have been run
again. A *case* is a process (the code that draws a data set) with one value of every setting, and its `model` is the
process's label. An `Entry` is a stored *series*: one method in one scenario of a case. A case's `engine` is the version
of the part of simstudy that computes rows.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from simstudy.base.errors import InputError, listing
from simstudy.study.code.components import current_code
from simstudy.study.code.inputs import checksum
from simstudy.study.code.sources import Unreadable, source_files
from simstudy.study.store.catalogue import Entry
from simstudy.study.store.revisions import Revisions, revision_of


def outdated_note(out: Path, entries: Sequence[Entry]) -> str | None:
    """Return a note if code or an input behind these series has changed since they were stored, and otherwise None."""
    changed = list(dict.fromkeys([*_changes(entries), *_revised(Revisions(out), entries)]))
    if not changed:
        return None
    more = f" and {len(changed) - 1} more" if len(changed) > 1 else ""
    return (
        f"These results are outdated: {changed[0]}{more} has changed since they were stored. "
        "Run the study again to replace them."
    )


def _changes(entries: Sequence[Entry]) -> Iterator[str]:
    """Yield a phrase for each piece of code and each input that has changed since these series were stored.

    A process or method that was passed as an object (is `live`) is not checked. Code and files that cannot be found or
    read do not count, since the folder may come from elsewhere.
    """
    components = {
        (component.target, component.folder, component.code): component
        for entry in entries
        for component in (entry.case.process, entry.series.component)
        if not component.live
    }
    for component in (components[key] for key in sorted(components)):
        try:
            is_here = component.built_in or source_files(component.module, component.folder)
            changed = bool(is_here) and current_code(component) != component.code
        except Unreadable:
            changed = False
        except InputError:  # it ran once and cannot be parsed now, so it has changed
            changed = True
        if changed:
            yield f"the code of {component.target}"
    for path, stored in {pair for entry in entries for pair in entry.case.inputs.items()}:
        with contextlib.suppress(InputError):
            if checksum(Path(path)) != stored:
                yield f"the input {path}"
    if any(entry.case.engine != entry.case.domain.version for entry in entries):
        yield "simstudy's own code"


def _revised(revisions: Revisions, entries: Sequence[Entry]) -> Iterator[str]:
    """Yield a phrase for each process and method in which a run of other cases has since found a change."""
    for entry in entries:
        if revisions.latest(entry.case) > revision_of(entry.case):
            yield f"the process of {entry.case.settings['model']}"
        elif revisions.latest(entry.case, entry.series) > revision_of(entry.case, entry.series):
            yield f"the method {entry.series.method}"


def superseded_note(hidden: Sequence[Entry], current: Sequence[Entry]) -> str | None:
    """Return a note on the superseded series that are `hidden`, naming any method that has no current series."""
    if not hidden:
        return None
    gone = sorted({entry.series.method for entry in hidden} - {entry.series.method for entry in current})
    not_rerun = f" {', '.join(gone)} has not been run since." if gone else ""
    return (
        f"Left out: {len(hidden)} series of rows from earlier code, which a later run superseded.{not_rerun} "
        "superseded=true includes them."
    )


def mixed_note(entries: Sequence[Entry]) -> str | None:
    """Return a note if the cases of one model were run with different versions of a process or a method.

    A run supersedes only its own cases, so the model's other cases may still come from earlier code.
    """
    codes: dict[tuple[str, object], set[str]] = defaultdict(set)
    for entry in entries:
        case = entry.case
        method = entry.series.component
        codes[f"the process of {case.settings['model']}", case.process.target].add(case.process.code)
        codes[f"{entry.series.method} in {case.settings['model']}", method.live or method.target].add(method.code)
    mixed = [name for (name, _), versions in codes.items() if len(versions) > 1]
    if not mixed:
        return None
    return f"These results mix versions of {listing(mixed)}: some cases were run with other code. Run them all again."
