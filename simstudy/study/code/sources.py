"""A fingerprint of a module's file and of the files that it imports."""

import functools
import hashlib
import importlib.util
import sys
from pathlib import Path

from simstudy.base.errors import InputError
from simstudy.study.code.syntax import Syntax, read_syntax

PACKAGE = Path(__file__).parents[2]
COMPUTE_NOTHING = ("simstudy", "simstudy.base.errors", "simstudy.base.faults", "simstudy.base.messages")


def fingerprint(module: str, folder: str = "") -> str:
    return _own_fingerprint(module) if is_simstudy(module) else _fingerprint(module, folder)


@functools.cache
def _own_fingerprint(module: str) -> str:
    """Once: it is the code as this process has loaded it."""
    return _fingerprint(module, "")


def _fingerprint(module: str, folder: str) -> str:
    texts = [syntax(name, path).text for name, path in sorted(source_files(module, folder).items())]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def source_files(module: str, folder: str = "") -> dict[str, Path]:
    """`module` and all that it imports, at any depth, except from other installed packages."""
    found: dict[str, Path] = {}
    own_package, waiting, seen = module.partition(".")[0], [module], set(COMPUTE_NOTHING)
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        if (path := _locate(name, folder, own_package)) is None:
            continue
        found[name] = path
        parent = name.rpartition(".")[0]
        if parent and not is_simstudy(name):  # simstudy's own __init__ files compute nothing
            waiting.append(parent)
        package = name if path.name == "__init__.py" else parent
        for imported in syntax(name, path).imports:
            if package or not imported.startswith("."):
                waiting.append(importlib.util.resolve_name(imported, package))
    return found


def editable_files(module: str, folder: str) -> dict[str, Path]:
    """Those of `source_files` that are the user's own."""
    files = source_files(module, folder)
    return {name: path for name, path in files.items() if not is_simstudy(name) and not is_installed(path)}


def is_editable(module: str) -> bool:
    """Whether importing it would read a file of the user's own."""
    return not is_simstudy(module) and _locate(module, "", own_package="") is not None


def local_file(module: str, folder: str) -> Path | None:
    return _file_under(Path(folder), module) if folder and not is_simstudy(module) else None


def is_simstudy(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def syntax(module: str, path: Path) -> Syntax:
    try:
        return read_syntax(path.read_bytes(), is_simstudy(module))
    except SyntaxError as error:
        raise InputError(f"{path} has a syntax error on line {error.lineno}: {error.msg}.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error


def _locate(module: str, folder: str, own_package: str) -> Path | None:
    top = module.partition(".")[0]
    if is_simstudy(module):
        return _file_under(PACKAGE.parent, module)
    if local := local_file(module, folder):
        return local
    if is_simstudy(own_package):  # it imports only libraries, wherever they are installed
        return None
    if top in sys.stdlib_module_names or top == "__main__" or not top.isidentifier():
        return None
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # a module made in memory
        return None
    if spec is None:
        return None
    places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
    if top != own_package and is_installed(places[0]):
        return None
    return _file_under(places[0].parent, module)


def _file_under(root: Path, module: str) -> Path | None:
    if not all(part.isidentifier() for part in module.split(".")):
        return None
    stem = root.joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)
