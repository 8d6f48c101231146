"""A fingerprint of a module's code and of the code it imports. Comments and layout do not count."""

import ast
import functools
import hashlib
import importlib.util
import sys
from pathlib import Path

import yaml

from simstudy.base.errors import InputError
from simstudy.study.compose import CONF

PACKAGE = Path(__file__).parents[1]


def located(target: str) -> str:
    """Where the code of a permanent id is today."""
    return str(yaml.safe_load((CONF / "ids.yaml").read_text()).get(target, target))


def fingerprint(module: str, folder: str) -> str:
    texts = [_parse(path)[0] for _, path in sorted(source_files(module, folder).items())]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def source_files(module: str, folder: str) -> dict[str, Path]:
    """`module` and all that it imports, at any depth, except from other installed packages."""
    found: dict[str, Path] = {}
    own_package = module.partition(".")[0]
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in found or (path := _locate(name, folder, own_package)) is None:
            continue
        found[name] = path
        parent = name.rpartition(".")[0]
        if parent and not _is_simstudy(name):  # simstudy's own __init__ files compute nothing
            waiting.append(parent)
        package = name if path.name == "__init__.py" else parent
        for imported in _parse(path)[1]:
            if package or not imported.startswith("."):
                waiting.append(importlib.util.resolve_name(imported, package))
    return found


def editable_files(module: str, folder: str) -> dict[str, Path]:
    """Those of `source_files` that are the user's own."""
    files = source_files(module, folder)
    return {name: path for name, path in files.items() if not _is_simstudy(name) and not _is_installed(path)}


def is_local(module: str, folder: str) -> bool:
    return bool(folder) and not _is_simstudy(module) and _file_under(Path(folder), module) is not None


def _is_simstudy(module: str) -> bool:
    return module.partition(".")[0] == PACKAGE.name


def _is_installed(path: Path) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(path.parts)


def _locate(module: str, folder: str, own_package: str) -> Path | None:
    top = module.partition(".")[0]
    if _is_simstudy(module):
        return _file_under(PACKAGE.parent, module)
    if is_local(module, folder):
        return _file_under(Path(folder), module)
    if _is_simstudy(own_package):  # it imports only libraries, wherever they are installed
        return None
    if top in sys.stdlib_module_names or top == "__main__" or (spec := importlib.util.find_spec(top)) is None:
        return None
    places = [Path(place) for place in spec.submodule_search_locations or [spec.origin or ""]]
    if top != own_package and _is_installed(places[0]):
        return None
    return _file_under(places[0].parent, module)


def _file_under(root: Path, module: str) -> Path | None:
    stem = root.joinpath(*module.split("."))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def _parse(path: Path) -> tuple[str, list[str]]:
    try:
        return _parse_source(path.read_bytes())
    except SyntaxError as error:
        raise InputError(f"{path} has a syntax error on line {error.lineno}: {error.msg}.") from error


@functools.cache
def _parse_source(source: bytes) -> tuple[str, list[str]]:
    """The source in a standard form without docstrings, and the modules that it may import."""
    tree = ast.parse(source)
    imports = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = "." * node.level + (node.module or "")
            imports += [base, *(f"{base}{'.' * bool(node.module)}{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    return ast.unparse(tree), imports
