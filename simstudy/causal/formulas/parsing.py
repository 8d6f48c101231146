"""Reading the formula of a propensity or outcome model, such as `a + np.log(b) + a:c`.

As in the library formulaic, a formula is a sum of terms, a term is a product of factors, and a factor is a column or a
piece of Python code. formulaic is imported only when a formula needs it, because that takes half a second.
"""

import ast
import functools
import re
from collections.abc import Iterator
from typing import Any

from simstudy.base.errors import InputError
from simstudy.causal.formulas.internals import terms_of, without_backticks

NOT_COLUMNS = ("np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")  # names that formulaic supplies
UNSUPPORTED_FUNCTIONS = {  # terms that R's formulas have, and what to do instead
    "offset": "Offsets are not handled. Divide the outcome by its exposure, or make the log exposure a plain term.",
    "cluster": "Name the clusters with cluster= instead.",
    "strata": "Strata are not handled. To adjust for a factor, write C(name).",
    **dict.fromkeys(("factor", "as.factor"), "For a factor, write C(name)."),
    **dict.fromkeys(("s", "ns", "rcs"), "For a spline, write bs(name, df=4)."),
}
_NAME = r"\s*[A-Za-z_]\w*\s*"
_SUM_OF_PRODUCTS = re.compile(rf"{_NAME}([+:]{_NAME})*", re.ASCII)


def right_side(text: str) -> str:
    """Return a formula without its leading ~. An empty formula becomes "1", the intercept alone."""
    return text.strip().removeprefix("~").strip() or "1"


@functools.cache
def parse_formula(text: str) -> Any:
    """Parse a formula with formulaic.

    Raise InputError unless it is a right-hand side with an intercept and none of the `UNSUPPORTED_FUNCTIONS`.
    """
    from formulaic import Formula, SimpleFormula
    from formulaic.errors import FormulaicError

    try:
        formula = Formula(right_side(text))
    except (FormulaicError, SyntaxError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"Cannot read the formula '{text}': {cause}. Write it like a + b + a:b.") from error
    if not isinstance(formula, SimpleFormula):
        raise InputError(f"The formula '{text}' must be a right-hand side alone, like a + b + a:b.")
    if not len(formula) or str(formula[0]) != "1":
        raise InputError(f"The formula '{text}' has no intercept, which the estimators need. Keep it in.")
    for code in python_factors(formula):
        if (name := code.partition("(")[0]) in UNSUPPORTED_FUNCTIONS:
            raise InputError(f"The formula '{text}' has {name}(). {UNSUPPORTED_FUNCTIONS[name]}")
    return formula


def python_factors(formula: Any) -> list[str]:
    """List the code of a parsed formula's factors that are Python, such as np.log(x)."""
    return [factor.text for term in terms_of(formula) for factor in term if factor.kind == "python"]


def is_sum_of_products(text: str) -> bool:
    """Say whether a formula is written with nothing but names, + and :."""
    return _SUM_OF_PRODUCTS.fullmatch(text) is not None


@functools.cache
def term_columns(text: str) -> list[list[str]] | None:
    """List the columns to multiply for each term after the intercept, or return None if a factor is not a column.

    For example, "a:b + c" gives [["c"], ["a", "b"]], and "np.log(a)" gives None.
    """
    if is_sum_of_products(text):
        terms: dict[frozenset[str], list[str]] = {}
        for term in text.split("+"):
            names = list(dict.fromkeys(name.strip() for name in term.split(":")))
            terms.setdefault(frozenset(names), names)
        return sorted(terms.values(), key=len)  # formulaic's order
    factors = terms_of(parse_formula(text))[1:]
    if all(factor.kind == "lookup" for term in factors for factor in term):
        return [[factor.text for factor in term] for term in factors]
    return None


@functools.cache
def expressions(text: str) -> list[ast.expr]:
    """Return the syntax trees of the factors that are Python code, such as np.log(x)."""
    if term_columns(text) is not None:
        return []
    return list(map(as_python, python_factors(parse_formula(text))))


def as_python(factor: str) -> ast.expr:
    """Parse the very code that formulaic evaluates for a factor. A column in backticks becomes Q("its name")."""
    code, aliases = without_backticks(factor)

    class Requoted(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return ast.Call(ast.Name("Q"), [ast.Constant(aliases[node.id])], []) if node.id in aliases else node

    try:
        return Requoted().visit(ast.parse(code, mode="eval")).body
    except SyntaxError as error:
        raise InputError(f"Cannot read {factor} in a formula: {error.msg}. Check its quotes and backticks.") from error


@functools.cache
def formula_variables(text: str) -> list[str]:
    """List the columns that a formula uses. formulaic's list misses those inside transforms such as bs()."""
    if (terms := term_columns(text)) is not None:
        return list(dict.fromkeys(name for names in terms for name in names))
    names: list[str] = []
    for factor in (factor for term in terms_of(parse_formula(text)) for factor in term):
        if factor.kind == "lookup":
            names.append(factor.text)
        elif factor.kind == "python":
            names += columns_in(as_python(factor.text))
    return list(dict.fromkeys(names))


def is_wrapped_as_factor(name: str, text: str) -> bool:
    """Say whether a formula has C(name), which makes that column categorical."""
    return re.search(rf"\bC\(\s*`?{re.escape(name)}`?\s*[,)]", text) is not None


def column_name(node: ast.AST) -> str | None:
    """Return the name of the column if this piece of code is just a column, and otherwise None."""
    match node:
        case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() as name)]):
            return name
        case ast.Name(id=name) if name not in NOT_COLUMNS:
            return name
    return None


def columns_in(node: ast.AST) -> Iterator[str]:
    """Yield the name of each column that a piece of code uses, leaving out the names of functions and modules.

    Raise InputError for a dotted name such as a.b, which needs backticks to be read as one column.
    """
    if (name := column_name(node)) is not None:
        yield name
        return
    match node:
        case ast.Call(func=ast.Attribute(value=owner), args=arguments):
            yield from (name for child in [owner, *arguments] for name in columns_in(child))
        case ast.Attribute(value=ast.Name(id=name), attr=rest) if name not in NOT_COLUMNS:
            raise InputError(f"Inside a function in a formula, write {name}.{rest} with backticks: `{name}.{rest}`.")
        case _:
            for child in ast.iter_child_nodes(node):
                is_function_name = isinstance(node, ast.Call) and child is node.func and isinstance(child, ast.Name)
                if not is_function_name:
                    yield from columns_in(child)
