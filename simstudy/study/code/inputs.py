"""The key `inputs`: data files whose content is part of a study's identity."""

import hashlib
import os
from pathlib import Path
from typing import Any

from simstudy.base import values
from simstudy.base.errors import InputError
from simstudy.study.spec.plan import digest


def checksums(inputs: Any, out: Path) -> dict[str, str]:
    if inputs is None:
        return {}
    is_one_path = isinstance(inputs, str | os.PathLike) and Path(inputs).expanduser().exists()
    paths = [Path(name).expanduser().resolve() for name in ([inputs] if is_one_path else values.names(inputs))]
    for path in paths:
        if out.expanduser().resolve().is_relative_to(path):
            raise InputError(f"inputs names {path}, which holds the results too. Name the data files alone.")
    return {str(path): checksum(path) for path in paths}


def checksum(path: Path) -> str:
    """Of a file, or of all the files in a folder. It covers the name, but not where the file is."""
    if path.is_dir():
        return digest(path.name, [checksum(child) for child in sorted(path.iterdir())])
    if not path.is_file():
        raise InputError(f"inputs names {path}, which is not a file or a folder. Correct the path.")
    try:
        with path.open("rb") as file:
            return digest(path.name, hashlib.file_digest(file, "sha256").hexdigest())
    except OSError as error:
        raise InputError(f"Cannot read {path}, one of the inputs: {error.strerror}.") from error
