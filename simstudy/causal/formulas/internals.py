"""Everything that simstudy reads of formulaic's parser, which a new release may change.

The checks of a formula rest on these functions, so each refuses what it does not recognise.
"""

from typing import Any, NamedTuple

from simstudy.base.errors import InputError
from simstudy.base.private_names import incompatibility, private_names_of


class Factor(NamedTuple):
    """One operand of a term's product."""

    kind: str  # "lookup" for a column, "python" for code, or "literal"
    text: str


class Operation(NamedTuple):
    """A node of a formula's syntax tree."""

    symbol: str
    operands: "list[Operation | Factor]"


def terms_of(formula: Any) -> list[list[Factor]]:
    """List the factors of each term of a formula that formulaic has parsed."""
    purpose = "check a formula"
    with private_names_of("formulaic", purpose):
        terms = [[Factor(factor.eval_method.value, factor.expr) for factor in term.factors] for term in formula]
    # A new kind might be code, which would then run unchecked.
    if new := {factor.kind for term in terms for factor in term} - {"lookup", "python", "literal"}:
        raise InputError(incompatibility("formulaic", purpose, f"it has factors of the unknown kind {new.pop()!r}"))
    return terms


def without_backticks(code: str) -> tuple[str, dict[str, str]]:
    """Return the code that formulaic evaluates for a factor, and the column that each alias in it stands for."""
    aliases: dict[str, str] = {}
    if "`" not in code:
        return code.strip(), aliases
    with private_names_of("formulaic", f"read the backticks in {code}"):
        from formulaic.utils.code import sanitize_variable_names

        # The template keeps an alias apart from the name of any other column.
        return sanitize_variable_names(code, {}, aliases, template="_in_backticks_{}"), aliases


def syntax_tree(text: str) -> Operation | Factor:
    """Return the operations of a readable formula as they are written, before formulaic merges equal factors."""
    with private_names_of("formulaic", "check a formula's powers"):
        from formulaic.parser import DefaultFormulaParser
        from formulaic.parser.types import Token

        def converted(node: Any) -> Operation | Factor:
            if isinstance(node, Token):
                kinds = {Token.Kind.VALUE: "literal", Token.Kind.PYTHON: "python"}
                return Factor(kinds.get(node.kind, "lookup"), node.token)
            return Operation(node.operator.symbol, list(map(converted, node.args)))

        return converted(DefaultFormulaParser().get_ast(text))
