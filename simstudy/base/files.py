"""Writing files so that a crash or a full disk leaves the old file or the new one, never half of one."""

import contextlib
import errno
import os
import tempfile
import uuid
from pathlib import Path

from simstudy.base.errors import InputError


def write_atomically(path: Path, content: bytes | str, flush: bool = True) -> None:
    """Without `flush` it does not wait for the disk."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            if flush:
                file.flush()
                os.fsync(file.fileno())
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
