"""Writing files so that a crash or a full disk leaves the old file or the new one, never half of one."""

import contextlib
import errno
import os
import tempfile
import time
import uuid
from pathlib import Path

from simstudy.base.errors import InputError

STALE_PAUSES = (0.01, 0.1, 1)  # seconds


def write_atomically(path: Path, content: bytes | str, flush: bool = True, replace: bool = True) -> None:
    """Write a file whole or not at all.

    Without `flush` it does not wait for the disk. Without `replace`, a file of that name stays as it is: on NFS,
    replacing one breaks the reading of it on every other machine.
    """
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            if flush:
                file.flush()
                os.fsync(file.fileno())
        if replace or not _linked(temporary, path):
            temporary.replace(path)
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space" if full else "Make the folder writable"
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Finished work is kept. {fix}, then repeat the command."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def _linked(source: Path, path: Path) -> bool:
    """Give a file a second name, unless that is taken. Return False on a file system that has no such links."""
    try:
        path.hardlink_to(source)
    except FileExistsError:
        return True
    except OSError:
        return False
    return True


def read_bytes(path: Path) -> bytes:
    """Read a file, and try again if NFS says that another machine has just replaced it."""
    for pause in STALE_PAUSES:
        try:
            return path.read_bytes()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
            time.sleep(pause)
    return path.read_bytes()


def is_file(path: Path) -> bool:
    """Say whether there is a file that this user can see. Before Python 3.14, `Path.is_file` raises if not."""
    return os.path.isfile(path)  # noqa: PTH113


def is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112


def writable_folder(key: str, folder: object) -> Path:
    """Create the folder that `key` names, and refuse now if it cannot take files."""
    if not isinstance(folder, str | os.PathLike) or not str(folder):
        raise InputError(f"{key} must name a folder, such as {key}=results/mine.")
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "it is a file" if path.is_file() else error.strerror
        raise InputError(f"Cannot write to {key}={path}: {cause}. Name a folder you can write to.") from error
    return path
