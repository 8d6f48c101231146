"""The folders that a user's code may add to sys.path, found without running it.

It builds each from the strings in that code and a place to start from. Listing too many does no harm, since a folder
counts only if it holds a module that the code imports.
"""

import os
from collections.abc import Collection, Iterable
from pathlib import Path

from simstudy.base.files import is_folder

MOST_PARENTS = 3  # of the code's own file, as in Path(__file__).parents[2]
MOST_STEPS = 4  # as in os.path.join(here, "..", "shared", "python", "lib")
MOST_FOLDERS = 200


def may_change_the_path(names: Collection[str]) -> bool:
    """Say so of code that has these names and attributes."""
    return ("sys" in names and "path" in names) or "addsitedir" in names


def possible_folders(texts: Iterable[str], file: Path | None) -> list[Path]:
    """List them for code that holds these strings and is in `file`."""
    words = {text for text in texts if 0 < len(text) < 1000 and text.isprintable()}
    words |= {os.environ[word] for word in words if word in os.environ}
    steps = sorted({os.path.expanduser(step) for word in words for step in (word, word.lstrip("/\\"))})  # noqa: PTH111
    starts = [Path.cwd(), Path.cwd().parent, *(file.resolve().parents[:MOST_PARENTS] if file else ())]
    found = dict.fromkeys(starts)
    for _ in range(MOST_STEPS):
        joined = (Path(os.path.normpath(start / step)) for start in starts for step in steps)
        starts = [path for path in dict.fromkeys(joined) if path not in found and is_folder(path)]
        starts = starts[: MOST_FOLDERS - len(found)]
        found |= dict.fromkeys(starts)
    return list(found)
