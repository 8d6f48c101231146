"""A module's source in a standard form that is the same whatever its comments, layout and version of Python.

Fingerprints of code are hashes of this form, so the form is part of the stored format.
"""

import ast
import functools
import threading
from typing import NamedTuple

NO_MEANING = ("ctx", "kind", "type_comment", "type_ignores")  # fields of syntax nodes that never count
READS_THE_ENVIRONMENT = {"environ", "getenv"}
_PARSING = threading.Lock()  # in Python 3.11.5 to 3.11.7, ast.parse fails if two threads are in it at once


class Syntax(NamedTuple):
    """The standard form of a module, and what else its syntax shows."""

    text: str  # the standard form
    imports: list[str]  # the modules that it may import, relative ones with their dots
    definitions: list[str]  # its top-level functions and classes
    texts: frozenset[str] = frozenset()  # its strings
    reads_environment: bool = False


@functools.cache
def read_syntax(source: bytes) -> Syntax:
    """Parse a module's source. Docstrings and `if TYPE_CHECKING` blocks without an `else` are left out."""
    with _PARSING:
        tree = ast.parse(source)
    imports: list[str] = []
    words: list[str] = []
    _write(tree, words, imports)
    definitions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    nodes = list(ast.walk(tree))
    texts = frozenset(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    names = {getattr(node, field, None) for node in nodes for field in ("attr", "id")}
    return Syntax("".join(words), imports, definitions, texts, not names.isdisjoint(READS_THE_ENVIRONMENT))


def _write(node: ast.AST, words: list[str], imports: list[str]) -> None:
    """Add a node's standard form to `words`, and the modules that it imports to `imports`."""
    if isinstance(node, (ast.stmt, ast.JoinedStr)):
        match node:
            case ast.Expr(value=ast.Constant(value=str())):  # a docstring
                return
            case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
                return
            case ast.Import():
                imports += [alias.name for alias in node.names]
            case ast.ImportFrom():
                base = "." * node.level + (node.module or "")
                prefix = f"{base}." if node.module else base
                imports += [base, *(prefix + alias.name for alias in node.names)]
            case ast.JoinedStr():  # some versions of Python add empty pieces to an f-string
                node.values = [
                    piece for piece in node.values if not (isinstance(piece, ast.Constant) and piece.value == "")
                ]
    words.append(f"{type(node).__name__}(")
    for name in _fields_that_count(node._fields):
        value = getattr(node, name, None)
        if value is None or value == []:  # newer versions add fields, which are empty in older code
            continue
        words.append(f" {name}=")
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST):
                _write(child, words, imports)
            else:
                words.append(ascii(child))
    words.append(")")


@functools.cache
def _fields_that_count(fields: tuple[str, ...]) -> list[str]:
    return sorted(set(fields).difference(NO_MEANING))
