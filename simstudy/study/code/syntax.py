"""A module's source in a standard form: the same whatever its comments, its layout and the version of Python."""

import ast
import functools
from typing import NamedTuple

from simstudy.study.code.added_paths import may_change_the_path

NO_MEANING = ("ctx", "kind", "type_comment", "type_ignores")
FOR_READERS = ("annotation", "returns")


class Syntax(NamedTuple):
    text: str
    imports: list[str]  # the modules that it may import, relative ones with their dots
    definitions: list[str]  # its top-level functions and classes
    texts: frozenset[str] = frozenset()  # the strings of a user's module
    changes_path: bool = False  # whether it may change sys.path


@functools.cache
def read_syntax(source: bytes, own: bool) -> Syntax:
    """In simstudy's `own` code, annotations and the wording of refusals do not count either."""
    tree = ast.parse(source)
    imports: list[str] = []
    words: list[str] = []
    _write(tree, own, words, imports)
    definitions = [node.name for node in tree.body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    if own:
        return Syntax("".join(words), imports, definitions)
    nodes = list(ast.walk(tree))
    texts = frozenset(node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    names = {*(node.attr for node in nodes if isinstance(node, ast.Attribute)), *".".join(imports).split(".")}
    return Syntax("".join(words), imports, definitions, texts, may_change_the_path(names))


def _write(node: ast.AST, own: bool, words: list[str], imports: list[str]) -> None:
    """Add a node's standard form to `words`, and the modules that it imports to `imports`."""
    if isinstance(node, (ast.stmt, ast.JoinedStr)):
        match node:
            case ast.Expr(value=ast.Constant(value=str())):  # a docstring
                return
            case ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
                return
            case ast.Raise(exc=ast.Call(func=ast.Name(id="InputError"))) if own:
                words.append("refusal")
                return
            case ast.Import():
                imports += [alias.name for alias in node.names]
            case ast.ImportFrom():
                base = "." * node.level + (node.module or "")
                prefix = f"{base}." if node.module else base
                imports += [base, *(prefix + alias.name for alias in node.names)]
            case ast.JoinedStr():  # some versions add empty pieces
                node.values = [one for one in node.values if not (isinstance(one, ast.Constant) and one.value == "")]
    words.append(f"{type(node).__name__}(")
    for name in _fields_that_count(node._fields, own):
        value = getattr(node, name, None)
        if value is None or value == []:  # newer versions add fields, which are empty in older code
            continue
        words.append(f" {name}=")
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST):
                _write(child, own, words, imports)
            else:
                words.append(ascii(child))
    words.append(")")


@functools.cache
def _fields_that_count(fields: tuple[str, ...], own: bool) -> list[str]:
    return sorted(set(fields) - {*NO_MEANING, *(FOR_READERS if own else ())})
