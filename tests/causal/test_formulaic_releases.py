"""A release of formulaic that changes its parser stops only the formulas that need it, and lets no code through."""

from pathlib import Path
from types import SimpleNamespace

import formulaic
import numpy as np
import pytest
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from simstudy import InputError
from simstudy.causal.formulas import parsing, powers
from simstudy.causal.formulas.safety import is_arithmetic
from simstudy.causal.matrices import model_matrix

COLUMNS = {"x": np.array([1.0, 2, 4]), "a b": np.array([3.0, 5, 6])}
NAMES_THE_VERSION = f"with formulaic {formulaic.__version__} "


@pytest.fixture(autouse=True)
def nothing_remembered():
    for function in (parsing.term_columns, parsing.expressions, parsing.formula_variables, powers._lost_powers):
        function.cache_clear()


def test_only_backticks_in_a_function_need_the_sanitizer(monkeypatch):
    monkeypatch.delattr("formulaic.utils.code.sanitize_variable_names")
    matrix = model_matrix("`a b` + I(x**2)", COLUMNS, 3, trusted=False)
    assert matrix.raw.T.tolist() == [[1, 1, 1], [3, 5, 6], [1, 4, 16]]
    assert not is_arithmetic("I(open('x'))")
    with pytest.raises(InputError, match=f"backticks in .*{NAMES_THE_VERSION}"):
        is_arithmetic("np.log(`a b`)")


@pytest.mark.parametrize("renamed", [{"eval_method": SimpleNamespace(value="code")}, {"method": "python"}])
def test_code_in_an_unknown_form_is_not_taken_for_arithmetic(renamed, monkeypatch):
    text = "I(open('ran', 'w'))"
    monkeypatch.setattr(parsing.parse_formula(text)[1], "factors", (SimpleNamespace(expr=text, **renamed),))
    with pytest.raises(InputError, match=NAMES_THE_VERSION):
        is_arithmetic(text)
    with pytest.raises(InputError, match=NAMES_THE_VERSION):
        model_matrix(text, COLUMNS, 3, trusted=False)
    assert not Path("ran").exists()


@pytest.mark.parametrize("get_ast", [None, lambda *_: ASTNode.__new__(ASTNode)], ids=["no tree", "no operator"])
def test_a_lost_power_does_not_pass_for_want_of_the_syntax_tree(get_ast, monkeypatch):
    parsing.parse_formula("x**2")  # formulaic's own use of its parser would have changed with it
    monkeypatch.setattr(DefaultFormulaParser, "get_ast", get_ast)
    with pytest.raises(InputError, match=f"powers {NAMES_THE_VERSION}"):
        model_matrix("x**2", COLUMNS, 3)
    assert model_matrix("x", COLUMNS, 3).names == ["Intercept", "x"]
