"""A fingerprint of a module's code and of the local code it imports. Comments and layout do not count."""

import ast
import functools
import hashlib
import importlib.util
from pathlib import Path

from simstudy.errors import InputError

PACKAGE = Path(__file__).parents[1]


def fingerprint(module: str, folder: str) -> str:
    texts = [_parse(path)[0] for _, path in sorted(source_files(module, folder).items())]
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


def source_files(module: str, folder: str) -> dict[str, Path]:
    """`module` and all that it imports, at any depth, from `folder`, its own package or simstudy."""
    found: dict[str, Path] = {}
    own_package = module.partition(".")[0]
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name in found or (path := _locate(name, folder, own_package)) is None:
            continue
        found[name] = path
        package = name if path.name == "__init__.py" else name.rpartition(".")[0]
        for imported in _parse(path)[1]:
            if package or not imported.startswith("."):
                waiting.append(importlib.util.resolve_name(imported, package))
    return found


def is_local(module: str, folder: str) -> bool:
    return bool(folder) and module.partition(".")[0] != PACKAGE.name and _file_under(Path(folder), module) is not None


def _locate(module: str, folder: str, own_package: str) -> Path | None:
    top = module.partition(".")[0]
    if top == PACKAGE.name:
        return _file_under(PACKAGE.parent, module)
    if is_local(module, folder):
        return _file_under(Path(folder), module)
    spec = importlib.util.find_spec(top) if top == own_package else None
    if spec is None or not spec.origin:
        return None
    return _file_under(Path(spec.origin).parents[1 if spec.submodule_search_locations else 0], module)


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
