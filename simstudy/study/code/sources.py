"""Fingerprinting a module from its file and the files that it imports, without running any of them.

Where a function takes a `folder`, that is searched before sys.path. It may be empty.
"""

import hashlib
import importlib.util
import sys
from pathlib import Path

from simstudy.base.errors import InputError
from simstudy.base.files import is_file
from simstudy.study.code.libraries import COMPILED, is_compiled, is_installed, is_simstudy
from simstudy.study.code.syntax import Syntax, read_syntax


class Unreadable(InputError):
    """The error for a file of code that exists but cannot be read, as when this user lacks the permission."""


def fingerprint(module: str, folder: str = "") -> str:
    """Return a hash of the syntax of all a module's `source_files`: its own file, and those that it imports."""
    return _short_hash("\0".join(syntax(path).text for _, path in sorted(source_files(module, folder).items())))


def file_fingerprint(path: Path) -> str:
    return _short_hash(syntax(path).text)


def file_fingerprints(module: str, folder: str) -> dict[str, str]:
    """Return a fingerprint of each of the user's files that a module consists of or imports, by path."""
    return {str(path.resolve()): file_fingerprint(path) for path in editable_files(module, folder).values()}


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def source_files(module: str, folder: str = "") -> dict[str, Path]:
    """Return, by module name, the files of a module and of all that it imports, directly or not.

    Python's own library, simstudy and other installed packages are left out. The result is empty if the module cannot
    be found.
    """
    files: dict[str, Path] = {}
    waiting = [module]
    seen = {""}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if path := _locate(name, folder, start_package=module.partition(".")[0]):
            files[name] = path
            parent = name.rpartition(".")[0]
            package = name if path.name.startswith("__init__.") else parent
            imports = (imported for imported in syntax(path).imports if package or not imported.startswith("."))
            waiting += [parent, *(importlib.util.resolve_name(imported, package) for imported in imports)]
    return files


def editable_files(module: str, folder: str) -> dict[str, Path]:
    """Return those of a module's `source_files` that are not installed."""
    return {name: path for name, path in source_files(module, folder).items() if not is_installed(path)}


def is_editable(module: str) -> bool:
    """Return whether importing a module would read one of the user's files."""
    return _locate(module, "", start_package="") is not None


def local_file(module: str, folder: str) -> Path | None:
    """Return the file of a user's module in `folder`, or None if it is not there."""
    return _file_under(Path(folder), module) if folder and not is_simstudy(module) else None


def syntax(path: Path) -> Syntax:
    """Read a module's file as a `Syntax`. For a compiled module, the text is the file's checksum."""
    try:
        if is_compiled(path):
            with path.open("rb") as file:
                return Syntax(hashlib.file_digest(file, "sha256").hexdigest(), imports=[], definitions=[])
        return read_syntax(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"{path} has a syntax error on line {error.lineno}: {error.msg}.") from error
    except (OSError, ValueError) as error:
        raise (Unreadable if isinstance(error, OSError) else InputError)(f"Cannot read {path}: {error}.") from error


def _locate(module: str, folder: str, start_package: str) -> Path | None:
    """Return the file that importing a module would read, by the present import path and not by `sys.modules`.

    Of installed packages only `start_package` is searched, which is that of the module being fingerprinted.
    """
    top = module.partition(".")[0]
    if file := local_file(module, folder):
        return file
    if top in sys.stdlib_module_names or top == "__main__" or not top.isidentifier():
        return None
    if is_simstudy(top) and top != start_package:
        return None
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and (spec := finder.find_spec(top, None)) is not None:
            location = Path(next(iter(spec.submodule_search_locations or ()), spec.origin or ""))
            return _file_under(location.parent, module) if top == start_package or not is_installed(location) else None
    return None


def _file_under(root: Path, module: str) -> Path | None:
    """Return the file that Python would import for a module if `root` were on sys.path, or None."""
    if not all(part.isidentifier() for part in module.split(".")):
        return None
    stem = root.joinpath(*module.split("."))
    suffixes = (*COMPILED, ".py")  # in Python's order
    paths = (Path(f"{start}{suffix}") for start in (stem / "__init__", stem) for suffix in suffixes)
    return next(filter(is_file, paths), None)
