"""Whether a formula only does arithmetic. Any other may run whatever code its author liked."""

import ast

from simstudy.base.formulas import expressions

FUNCTIONS = """
    I C Q bs cc cr cs poly center scale standardize log log2 log10 log1p exp exp2 exp10 expm1 sqrt square power abs
    sin cos tanh sign floor ceil minimum maximum where clip Treatment Sum Helmert Diff Poly
""".split()  # noqa: SIM905
ARITHMETIC = (
    *(ast.Name, ast.Constant, ast.Load, ast.List, ast.Tuple, ast.keyword),
    *(ast.BinOp, ast.UnaryOp, ast.Compare, ast.operator, ast.unaryop, ast.cmpop),
)


def is_arithmetic(text: str) -> bool:
    return all(_is_harmless(node) for expression in expressions(text) for node in ast.walk(expression))


def _is_harmless(node: ast.AST) -> bool:
    match node:
        case ast.Call(func=ast.Name(id=name)) | ast.Attribute(value=ast.Name(id="np"), attr=name):
            return name in FUNCTIONS
        case ast.Call(func=ast.Attribute()):  # the attribute is judged as a node of its own
            return True
        case ast.Attribute(value=ast.Name(id="contr"), attr=name):
            return name.capitalize() in FUNCTIONS
    return isinstance(node, ARITHMETIC)
