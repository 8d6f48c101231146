"""The files that a user's code reads, named in `inputs` or not, and the checksums that show a change in them."""

import contextlib
import fnmatch
import hashlib
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.base.files import is_file
from simstudy.study.code.libraries import COMPILED
from simstudy.study.code.sources import file_fingerprint
from simstudy.study.spec.parts import digest

# What file managers, editors and tools leave in a folder. Other hidden files may be data, as a Zarr store's are.
LITTER = (
    *(".DS_Store", "._*", "Thumbs.db", "desktop.ini", ".directory", ".nfs*"),
    *("~$*", ".~lock.*#", "*~", ".*.sw?", "__pycache__", ".ipynb_checkpoints", ".git"),
)


def input_paths(_: str, inputs: Any) -> tuple[Path, ...]:
    """Parse the key `inputs` as absolute paths. A value that is an existing path is not split at its commas."""
    is_one_path = isinstance(inputs, str | os.PathLike) and Path(inputs).expanduser().exists()
    return tuple(Path(name).expanduser().resolve() for name in ([inputs] if is_one_path else values.names(inputs)))


def checksums(paths: Sequence[Path], out: Path) -> dict[str, str]:
    """Return the checksum of each input by its path, and refuse an input that contains the results folder `out`."""
    for path in paths:
        if out.resolve().is_relative_to(path):
            raise InputError(f"inputs names {path}, which holds the results too. Name the data files alone.")
    return {str(path): checksum(path) for path in paths}


def checksum(path: Path) -> str:
    """Return the checksum of a file or of a whole folder, leaving out the LITTER in a folder.

    It covers names and content, but not the location.
    """
    try:
        if path.is_dir():
            children = (child for child in sorted(path.iterdir()) if not _is_litter(child.name))
            return digest(path.name, [checksum(child) for child in children])
        if not path.is_file():
            raise InputError(f"inputs names {path}, which is not a file or a folder. Correct the path.")
        with path.open("rb") as file:
            return digest(path.name, hashlib.file_digest(file, "sha256").hexdigest())
    except OSError as error:
        raise InputError(f"Cannot read {path}, one of the inputs: {error.strerror}.") from error


def is_code(path: str) -> bool:
    return path.endswith((".py", *COMPILED))


def file_state(path: str) -> str:
    """Return the fingerprint of a file of code, which ignores its comments, or the checksum of any other file."""
    return file_fingerprint(Path(path)) if is_code(path) else checksum(Path(path))


def has_changed(path: str, state: str) -> bool:
    """Say whether a file has left a `file_state`. One that cannot be read has not, as results may be from elsewhere."""
    with contextlib.suppress(InputError):
        if is_file(Path(path)) and file_state(path) != state:
            return not is_code(path) or checksum(Path(path)) != state  # format 3 had checksums of code too
    return False


def _is_litter(name: str) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in LITTER)
