"""Telling an installed library, which counts by its version, from the user's code, which counts by its content."""

import base64
import csv
import functools
import hashlib
import importlib.machinery
import importlib.metadata
import importlib.util
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from simstudy.base.files import is_file

PACKAGE = Path(__file__).parents[2]
STANDARD_LIBRARY = Path(os.__file__).parent
COMPILED = tuple(importlib.machinery.EXTENSION_SUFFIXES)
ABSENT = "absent"  # the version of a library that is not installed


def is_simstudy(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


def is_compiled(path: Path) -> bool:
    return path.name.endswith(COMPILED)


def is_installed(path: Path) -> bool:
    """Return whether an installer put a file or folder there, in site-packages or as by `pip install --target`."""
    in_site = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return in_site or any(part.name in _installed_in(part.parent) or _is_a_copy(part) for part in (path, *path.parents))


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """Return the names in a folder that the record of a distribution in that folder lists."""
    distributions = importlib.metadata.distributions(path=[str(folder)])
    return {path.partition("/")[0] for distribution in distributions for path in _record(distribution)} - {"", ".."}


@functools.cache
def _is_a_copy(package: Path) -> bool:
    """Return whether a package with compiled parts is an unedited copy of the installed distribution of its name."""
    if not (package.name.isidentifier() and is_file(package / "__init__.py")):
        return False
    distributions = importlib.metadata.distributions(name=package.name)
    recorded = {package.parent / path: sha for one in distributions for path, sha in _record(one).items()}
    present = [path for path in recorded if is_file(path)]
    return any(map(is_compiled, present)) and all(
        base64.urlsafe_b64encode(hashlib.sha256(path.read_bytes()).digest()).decode().rstrip("=") == recorded[path]
        for path in present
        if path.suffix == ".py"
    )


def _record(distribution: importlib.metadata.Distribution) -> dict[str, str]:
    """Return the SHA-256 of each file that was installed, by path. `Distribution.files` also lists a checkout's."""
    rows = csv.reader((distribution.read_text("RECORD") or "").splitlines())
    return {row[0]: row[1].removeprefix("sha256=") for row in rows if len(row) > 1}


def is_library(name: str | None, user_packages: Iterable[str] = ()) -> bool:
    """Return whether the module of this name is a library's.

    Python's own modules, simstudy, compiled modules and installed packages are, except for `user_packages`.
    """
    top_package = (name or "builtins").partition(".")[0]
    if top_package == "__main__":  # whatever program started Python
        return False
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    if is_simstudy(top_package) or (file is not None and not file.endswith(".py")):  # compiled code has no content
        return True
    package = sys.modules.get(top_package)
    file = file or getattr(package, "__file__", None) or next(iter(getattr(package, "__path__", [])), None)
    if top_package in sys.stdlib_module_names:  # unless a file of the user's has taken the name
        return file is None or Path(file).is_relative_to(STANDARD_LIBRARY) or is_installed(Path(file))
    return file is not None and is_installed(Path(file)) and top_package not in user_packages


def user_compiled_file(module: str | None) -> Path | None:
    """Return the file of a loaded extension that the user has built, which no version number describes, or None."""
    file = Path(getattr(sys.modules.get(module or ""), "__file__", None) or "")
    is_standard = (module or "").partition(".")[0] in sys.stdlib_module_names
    return file if is_compiled(file) and not (is_standard or is_installed(file)) else None


def version(module: str | None, as_installed: bool = False) -> str:
    """Return the version of the library that a module belongs to, or ABSENT if that is not installed.

    It is empty for Python's own modules and simstudy, and "None" for a library that states none. For a module that the
    user has compiled, it is the start of the file's checksum. With `as_installed`, the distribution's version comes
    before `__version__`, so that it does not matter whether the library has been imported yet.
    """
    if file := user_compiled_file(module):
        return hashlib.sha256(file.read_bytes()).hexdigest()[:16]
    top_package = (module or "builtins").partition(".")[0]
    if top_package in sys.stdlib_module_names or is_simstudy(top_package):
        return ""
    if top_package not in sys.modules and importlib.util.find_spec(top_package) is None:
        return ABSENT
    stated = getattr(sys.modules.get(top_package), "__version__", None)
    return str(stated if stated and not as_installed else _distribution_version(top_package) or stated)


@functools.cache
def _distribution_version(top_package: str) -> str | None:
    """Return the version of the distribution that has a package, whose name may differ, as scikit-learn's does."""
    for distribution in importlib.metadata.distributions(name=top_package):
        return distribution.version
    names = importlib.metadata.packages_distributions().get(top_package)  # slow, since it reads every record
    return importlib.metadata.version(min(names)) if names else None
