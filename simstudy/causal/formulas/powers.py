"""Refusing the spellings of a power that a formula would read as something else.

In a formula, x**2, x^2, x*x and x:x all cross x with itself, which leaves plain x. The square is written I(x**2).
A factor is one operand of such a crossing: a column, or a call such as np.log(x).
"""

import ast
import functools
import re
from collections.abc import Callable, Iterator

from simstudy.base.errors import InputError
from simstudy.causal.formulas.internals import Factor, Operation, syntax_tree
from simstudy.causal.formulas.parsing import expressions, is_sum_of_products, parse_formula, right_side


def check_powers(text: str, is_own_square: Callable[[str], bool]) -> None:
    """Raise InputError if a formula has a power that would be lost or read as XOR, or if it cannot be read.

    `is_own_square` says whether a column is categorical or an indicator, in which case nothing is lost.
    """
    for written, factor, power in _lost_powers(text):
        if not (factor.startswith("C(") or is_own_square(factor)):
            base = factor if factor.isidentifier() or factor.endswith(")") else f"`{factor}`"
            raise InputError(
                f"In the formula '{text}', {written} would be read as plain {factor}, because those operators "
                f"cross different terms. For the power, write I({base}**{power})."
            )


@functools.cache
def _lost_powers(text: str) -> list[tuple[str, str, str]]:
    """List the powers that would be read as their base, each as its spelling, its factor and the exponent meant.

    For example, "x^3" gives [("x^3", "x", "3")]. Raise InputError for a ^ inside a function, which Python reads as XOR,
    unless it stands between two comparisons.
    """
    if is_sum_of_products(text):
        terms = [[name.strip() for name in term.split(":")] for term in text.split("+")]
        repeats = ((name, term.count(name)) for term in terms for name in term)
        return [(f"{name}:{name}", name, str(count)) for name, count in repeats if count > 1]
    parse_formula(text)  # refuses a formula that cannot be read
    for node in (node for expression in expressions(text) for node in ast.walk(expression)):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor) and not _joins_comparisons(node):
            meant = re.sub(r"\s*\^\s*", "**", text)
            raise InputError(f"In the formula '{text}', ^ inside a function is a bitwise XOR. Write {meant}.")
    return list(_lost_powers_under(syntax_tree(right_side(text))))


def _joins_comparisons(node: ast.BinOp) -> bool:
    """Say whether both operands are comparisons, between which XOR is what the user means."""
    return isinstance(node.left, ast.Compare) and isinstance(node.right, ast.Compare)


def _lost_powers_under(node: Operation | Factor) -> Iterator[tuple[str, str, str]]:
    """Yield the lost powers in a formula's syntax tree."""
    if isinstance(node, Factor):
        return
    symbol, operands = node
    if symbol in ("**", "^") and _is_one_term(operands[0]):
        exponent = _spelling(operands[1])
        yield from ((f"{factor}{symbol}{exponent}", factor, exponent) for factor in _factors(operands[0]))
    if symbol in ("*", ":"):
        left, right = map(_factors, operands)
        yield from ((f"{factor}{symbol}{factor}", factor, "2") for factor in left if factor in right)
    for child in operands:
        yield from _lost_powers_under(child)


def _spelling(node: Operation | Factor) -> str:
    return node.text if isinstance(node, Factor) else f"({node.symbol.join(map(_spelling, node.operands))})"


def _is_one_term(node: Operation | Factor) -> bool:
    """Say whether a node is a single factor, or factors joined only by colons."""
    return isinstance(node, Factor) or (node.symbol == ":" and all(map(_is_one_term, node.operands)))


def _factors(node: Operation | Factor) -> list[str]:
    """List the factors under a node, leaving out literal values."""
    if isinstance(node, Operation):
        return [factor for child in node.operands for factor in _factors(child)]
    return [] if node.kind == "literal" else [node.text]
