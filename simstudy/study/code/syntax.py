"""A module's source in a standard form: the same whatever its comments, its layout and the version of Python."""

import ast
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

NO_MEANING = ("ctx", "kind", "type_comment", "type_ignores")
FOR_READERS = ("annotation", "returns")


class Syntax(NamedTuple):
    text: str
    imports: list[str]  # the modules that it may import, relative ones with their dots
    definitions: list[str]  # its top-level functions and classes


@functools.cache
def read_syntax(source: bytes, own: bool) -> Syntax:
    """In simstudy's `own` code, annotations and the wording of refusals do not count either."""
    tree = ast.parse(source)
    imports: list[str] = []
    text = "".join(_words(tree, own, imports))
    definitions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    return Syntax(text, imports, definitions)


def _words(node: Any, own: bool, imports: list[str]) -> Iterator[str]:
    match node:
        case ast.Expr(value=ast.Constant(value=str())):  # a docstring
            return
        case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
            return
        case ast.Raise(exc=ast.Call(func=ast.Name(id="InputError"))) if own:
            yield "refusal"
            return
        case ast.Import():
            imports += [alias.name for alias in node.names]
        case ast.ImportFrom():
            base = "." * node.level + (node.module or "")
            prefix = f"{base}." if node.module else base
            imports += [base, *(prefix + alias.name for alias in node.names)]
        case ast.JoinedStr():  # some versions add empty pieces
            node.values = [part for part in node.values if not (isinstance(part, ast.Constant) and part.value == "")]
    if not isinstance(node, ast.AST):
        yield ascii(node)
        return
    yield f"{type(node).__name__}("
    for name, value in sorted(ast.iter_fields(node), key=lambda field: field[0]):
        # Newer versions add fields, which are empty in older code.
        if value is None or value == [] or name in NO_MEANING or (own and name in FOR_READERS):
            continue
        yield f" {name}="
        for child in value if isinstance(value, list) else [value]:
            yield from _words(child, own, imports)
    yield ")"
