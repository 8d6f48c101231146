"""Reading a working model's formula."""

import ast
import functools
import re
from collections.abc import Iterator
from typing import Any

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError

from simstudy.base.errors import InputError

NOT_COLUMNS = ("np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")


@functools.cache
def parse_formula(text: str) -> SimpleFormula:
    try:
        formula = Formula(text.strip().removeprefix("~").strip() or "1")
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"Cannot read the formula '{text}': {cause}. Write it like a + b + a:b.") from error
    if not isinstance(formula, SimpleFormula):
        raise InputError(f"The formula '{text}' must be a right-hand side alone, like a + b + a:b.")
    if not len(formula) or str(formula[0]) != "1":
        raise InputError(f"The formula '{text}' has no intercept, which the estimators need. Keep it in.")
    return formula


def formula_variables(text: str) -> list[str]:
    """The columns that it uses. formulaic's own list misses those inside transforms such as bs()."""
    names: list[str] = []
    for factor in (factor for term in parse_formula(text) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            code = re.sub(r"`([^`]*)`", lambda quoted: f"Q({quoted[1]!r})", factor.expr)
            names += _names_in(ast.parse(code.strip(), mode="eval"))
    return list(dict.fromkeys(names))


def _names_in(node: Any) -> Iterator[str]:
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() as name)]):
            yield name
        case ast.Call(func=ast.Attribute(value=owner), args=arguments):
            yield from (name for child in [owner, *arguments] for name in _names_in(child))
        case ast.Attribute(value=ast.Name(id=name), attr=rest) if name not in NOT_COLUMNS:
            raise InputError(f"Inside a function in a formula, write {name}.{rest} with backticks: `{name}.{rest}`.")
        case ast.Name(id=name) if name not in NOT_COLUMNS:
            yield name
        case _:
            for child in ast.iter_child_nodes(node):
                if not (isinstance(node, ast.Call) and child is node.func and isinstance(child, ast.Name)):
                    yield from _names_in(child)
