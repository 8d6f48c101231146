"""Deleting what Python and numba have compiled from a user's files, where they would not see that it is stale."""

import contextlib
import importlib.util
import os
from collections.abc import Iterable
from pathlib import Path


def forget_compiled(files: Iterable[str]) -> None:
    """Delete the stale caches of some files that belong together. Names that are not absolute paths are ignored.

    Python's cache misses an edit of the same size within one second. numba's looks only at the file that defines a
    function, although the machine code also holds the constants and functions that it takes from other files.
    """
    paths = [path for path in map(Path, files) if path.is_absolute() and path.exists()]
    edited = max((path.stat().st_ctime for path in paths), default=0)  # unlike st_mtime, a copy cannot preserve it
    for path in (path for path in paths if path.suffix == ".py"):
        with contextlib.suppress(OSError):
            Path(importlib.util.cache_from_source(str(path))).unlink()
        folders = [path.parent / "__pycache__"]
        if elsewhere := os.environ.get("NUMBA_CACHE_DIR"):
            folders += Path(elsewhere).glob(f"{path.parent.name}_*")
        with contextlib.suppress(OSError):
            caches = [cache for folder in folders for cache in folder.glob(f"{path.stem}.*.nb[ic]")]
            if any(cache.stat().st_mtime <= edited for cache in caches):
                for cache in caches:
                    cache.unlink(missing_ok=True)
