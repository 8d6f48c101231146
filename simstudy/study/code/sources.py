"""A fingerprint of a module's file and of the files that it imports."""

import functools
import hashlib
import importlib.machinery
import importlib.util
import sys
from collections.abc import Sequence
from pathlib import Path

from simstudy.base.errors import InputError
from simstudy.base.files import is_file, is_folder
from simstudy.study.code.added_paths import possible_folders
from simstudy.study.code.syntax import Syntax, read_syntax

PACKAGE = Path(__file__).parents[2]
COMPUTE_NOTHING = ("simstudy", "simstudy.base.errors", "simstudy.base.faults", "simstudy.base.messages")
COMPILED = tuple(importlib.machinery.EXTENSION_SUFFIXES)


class Unreadable(InputError):
    """A file of code is there, but this user may not read it."""


def fingerprint(module: str, folder: str = "") -> str:
    return _own_fingerprint(module) if is_simstudy(module) else _fingerprint(module, folder)


@functools.cache
def _own_fingerprint(module: str) -> str:
    """Once: it is the code as this process has loaded it."""
    return _fingerprint(module, "")


def _fingerprint(module: str, folder: str) -> str:
    return _short_hash(
        "\0".join(syntax(name, path).text for name, path in sorted(source_files(module, folder).items()))
    )


def file_fingerprints(module: str, folder: str) -> dict[str, str]:
    """Fingerprint each of the user's own files behind a module, by its path."""
    files = editable_files(module, folder)
    return {str(path.resolve()): _short_hash(syntax(name, path).text) for name, path in files.items()}


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def source_files(module: str, folder: str = "", added: Sequence[Path] = ()) -> dict[str, Path]:
    """Find `module` and all that it imports, at any depth, except from other installed packages.

    `added` are folders that the code may put on sys.path. If several hold a module, the others are NAME#1 on.
    """
    found: dict[str, Path] = {}
    possible = dict.fromkeys(added)
    holders = functools.cache(lambda top: folders_with(top, added))
    own_package, waiting, seen = module.partition(".")[0], [module], set(COMPUTE_NOTHING)
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        for index, path in enumerate(_locate(name, folder, own_package, holders(name.partition(".")[0]))):
            found[f"{name}#{index}" if index else name] = path
            parent = name.rpartition(".")[0]
            if parent and not is_simstudy(name):  # simstudy's own __init__ files compute nothing
                waiting.append(parent)
            package, read = name if path.name.startswith("__init__.") else parent, syntax(name, path)
            for imported in read.imports:
                if package or not imported.startswith("."):
                    waiting.append(importlib.util.resolve_name(imported, package))
            if read.changes_path and not is_installed(path):
                possible |= dict.fromkeys(possible_folders(read.texts, path))
    return found if len(possible) == len(added) else source_files(module, folder, list(possible))


def editable_files(module: str, folder: str) -> dict[str, Path]:
    """Those of `source_files` that are the user's own."""
    files = source_files(module, folder)
    return {name: path for name, path in files.items() if not is_simstudy(name) and not is_installed(path)}


def is_editable(module: str) -> bool:
    """Whether importing it would read a file of the user's own."""
    return not is_simstudy(module) and bool(_locate(module, "", own_package=""))


def folders_with(module: str, added: Sequence[Path]) -> list[Path]:
    """List those of the folders that may hold a module, unless it is a library's."""
    top = module.partition(".")[0]
    if not added or top in sys.stdlib_module_names or is_simstudy(top) or any(map(is_installed, _roots(top))):
        return []
    return [folder for folder in added if _file_under(folder, top) or is_folder(folder / top)]


def local_file(module: str, folder: str) -> Path | None:
    return _file_under(Path(folder), module) if folder and not is_simstudy(module) else None


def is_simstudy(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


def is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def is_compiled(path: Path) -> bool:
    return path.name.endswith(COMPILED)


def syntax(module: str, path: Path) -> Syntax:
    """Read a module's file. A compiled one stands for its checksum."""
    try:
        if is_compiled(path):
            with path.open("rb") as file:
                return Syntax(hashlib.file_digest(file, "sha256").hexdigest(), [], [])
        return read_syntax(path.read_bytes(), is_simstudy(module))
    except SyntaxError as error:
        raise InputError(f"{path} has a syntax error on line {error.lineno}: {error.msg}.") from error
    except (OSError, ValueError) as error:
        raise (Unreadable if isinstance(error, OSError) else InputError)(f"Cannot read {path}: {error}.") from error


def _locate(module: str, folder: str, own_package: str, added: Sequence[Path] = ()) -> list[Path]:
    """List the files that importing a module may read: one, unless the code adds folders to sys.path."""
    top = module.partition(".")[0]
    if is_simstudy(module):
        roots = [PACKAGE.parent]
    elif is_simstudy(own_package):  # it imports only libraries, wherever they are installed
        roots = []
    elif local_file(module, folder):
        roots = [Path(folder)]
    elif top in sys.stdlib_module_names or top == "__main__" or not top.isidentifier():
        roots = []
    else:
        roots = [root for root in _roots(top) if top == own_package or not is_installed(root)]
    files = filter(None, (_file_under(root, module) for root in [*roots, *added]))
    return list({path.resolve() if added else path: path for path in files}.values())


def _roots(top: str) -> list[Path]:
    """Return the folder, if any, from which a new process would import it. What this one has loaded plays no part."""
    for finder in sys.meta_path:
        if hasattr(finder, "find_spec") and (spec := finder.find_spec(top, None)) is not None:
            return [Path(place).parent for place in list(spec.submodule_search_locations or [spec.origin or ""])[:1]]
    return []


def _file_under(root: Path, module: str) -> Path | None:
    if not all(part.isidentifier() for part in module.split(".")):
        return None
    stem = root.joinpath(*module.split("."))
    suffixes = (".py",) if is_simstudy(module) else (*COMPILED, ".py")  # in Python's order
    paths = (Path(f"{start}{suffix}") for start in (stem / "__init__", stem) for suffix in suffixes)
    return next(filter(is_file, paths), None)
