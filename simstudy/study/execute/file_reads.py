"""Detecting, inside a worker, the files that a user's code reads or runs, since any of them may change its results.

Python's audit events report those that Python itself opens. A compiled library may open a file unseen, as Arrow and
HDF5 do, so a file also counts as read if a parameter or an option is its path.
"""

import contextlib
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.base.errors import InputError
from simstudy.base.files import is_file
from simstudy.study.code.inputs import file_state
from simstudy.study.code.libraries import PACKAGE, is_installed
from simstudy.study.spec.plan import Case

MOST_FILES = 100
CLOCK_SLACK = 0.05  # seconds by which a file's modification time may lag behind the clock
EVENTS = frozenset(("open", "exec", "import", "ctypes.dlopen", "sqlite3.connect", "subprocess.Popen", "os.system"))
NOT_DATA = (".py", ".pyc", ".nbi", ".nbc")  # code counts when it is run, and the others are caches
SYSTEM = ("/bin", "/dev", "/etc", "/lib", "/proc", "/sbin", "/sys", "/usr", "/var/cache", "/var/lib", "/System")


class FileReads:
    """A record of the files that this process reads from now on. It never stops, as an audit hook cannot be removed."""

    def __init__(self, cases: Sequence[Case]) -> None:
        components = [component for case in cases for component in case.components]
        # A change in these files and folders already makes the study recompute its rows.
        self._known = set(map(Path, {*cases[0].inputs, *(name for part in components for name in part.reads)}))
        self._started = time.time() - CLOCK_SLACK
        # The possible paths met since the last call of `checksums`.
        self._names = {
            str(Path(folder, value))
            for part in components
            for value in part.options.values()
            for folder in ("", part.folder)
            if isinstance(value, str)
        }
        self._checksums: dict[Path, str] = {}
        roots = map(Path, (*SYSTEM, sys.prefix, sys.base_prefix))
        self._here = Path.cwd().resolve()
        self._not_the_users = [PACKAGE, *(root for root in roots if not self._here.is_relative_to(root))]
        names = self._names

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in EVENTS:
                names.update(_paths_named_in(event, arguments))

        sys.addaudithook(hook)

    def checksums(self) -> dict[str, str]:
        """Return the checksums, by path, of the user's files that have been read so far, up to `MOST_FILES` of them."""
        for name in list(self._names):
            with contextlib.suppress(OSError, ValueError, InputError):
                path = Path(name).resolve()
                if path not in self._checksums and len(self._checksums) < MOST_FILES and self._is_an_input(path):
                    self._checksums[path] = file_state(str(path))
        self._names.clear()
        return {str(path): digest for path, digest in self._checksums.items()}

    def _is_an_input(self, path: Path) -> bool:
        """Say whether a path is a file of the user's that the study does not name and has not written itself."""
        if is_installed(path) or not is_file(path) or not self._known.isdisjoint([path, *path.parents]):
            return False
        # Caches and settings are in hidden folders, away from the study.
        is_hidden = not path.is_relative_to(self._here) and any(part.startswith(".") for part in path.parent.parts)
        if is_hidden or any(map(path.is_relative_to, self._not_the_users)):
            return False
        written_by_the_study = self._started < path.stat().st_mtime < time.time() + CLOCK_SLACK
        return not written_by_the_study


def _paths_named_in(event: str, arguments: tuple[Any, ...]) -> list[str]:
    """List the strings in an audit event that may be the path of a file that is read."""
    first = arguments[0]
    if event == "exec":
        return [getattr(first, "co_filename", "")]
    if event == "import":  # it gives a file only for a compiled module
        return _texts(arguments[1])
    if event == "subprocess.Popen":  # its arguments are (executable, args, cwd, env)
        return [word for part in arguments[1] for text in _texts(part) for word in (text, *text.split())]
    if event == "os.system":
        return [word for text in _texts(first) for word in text.split()]
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_APPEND):  # (path, mode, flags)
        return []
    return [text for text in _texts(first) if not text.endswith(NOT_DATA)]


def _texts(value: Any) -> list[str]:
    """Return a list with the text of a string, bytes or a path, and an empty list for any other value."""
    return [os.fsdecode(value)] if isinstance(value, str | bytes | os.PathLike) else []
