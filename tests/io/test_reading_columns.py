"""How names are matched and cells become numbers or factors, whatever the source."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from simstudy.base.errors import InputError
from simstudy.io import read_table


def column(values, **keywords):
    return read_table(pd.DataFrame({"x": values})).column("x", **keywords)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([" 1 ", "2.5", 3, Decimal("4.5")], [1, 2.5, 3, 4.5]),
        (["1", "", "NA", "n/a", "NaN", ".", "#N/A", "null", None], [1] + [np.nan] * 8),
        (["TRUE", "false", "True", ""], [1, 0, 1, np.nan]),
        ([True, False], [1, 0]),
        ([True, None], [1, np.nan]),
        (pd.array([1, None], dtype="Int64"), [1, np.nan]),
        (pd.Categorical([True, None, False]), [1, np.nan, 0]),
        ([None, None], [np.nan, np.nan]),
    ],
)
def test_numeric_columns(values, expected):
    pd.testing.assert_series_equal(column(values), pd.Series(expected, dtype="float64", name="x"))


@pytest.mark.parametrize(
    ("values", "levels"),
    [
        ([10.0, 1.0, 2.5, np.nan], ["1", "2.5", "10"]),
        (["10", "1.0", "1", "2", "other"], ["1", "2", "10", "other"]),
        (["250.1", "250.10", "007"], ["007", "250.1", "250.10"]),
        ([2**60, 2**60 + 1], [str(2**60), str(2**60 + 1)]),
        ([True, False], ["False", "True"]),
        (["TRUE", "false"], ["False", "True"]),
        (["Aa", "AA"], ["AA", "Aa"]),
        (pd.to_datetime(["2020-01-02"]), ["2020-01-02"]),
        ([None], []),
    ],
)
def test_declared_factors(values, levels):
    assert column(values, as_factor=True).cat.categories.tolist() == levels


def test_none_and_null_are_levels():
    result = column(["None", " mild", "NA", "null"])
    assert result.cat.categories.tolist() == ["None", "mild", "null"]
    assert result.cat.codes.tolist() == [0, 1, -1, 2]


def test_categorical_keeps_its_level_order():
    result = column(pd.Categorical(["high", None, "low"], ["low", "unused", "high"]))
    assert result.cat.categories.tolist() == ["low", "high"]
    assert result.cat.codes.tolist() == [1, -1, 0]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, "<5"], r"row 3: '<5' is not a number.*factors=\[x\]"),
        (["1", "2", "1+1"], r"row 3: '1\+1'"),
        (["unknown"] * 30 + list(range(12)), "row 1: 'unknown'.*30 such cells"),
        (["12%", "15%"], "row 1: '12%'"),
        (["true", "false", "maybe"], "row 3: 'maybe' is not true or false"),
        ([1, np.inf], "row 2: 'inf' is infinite"),
        (["1", "-Inf"], "row 2: '-inf' is infinite"),
        (["1", "1e999"], "row 2: 'inf' is infinite"),
        (["male", "male", "Male"], "letter case.*'Male' is in row 3"),
        (pd.to_datetime(["2020-01-02"]), "dates"),
        (["01.02.2020", "03.02.2020"], "dates"),
    ],
)
def test_flawed_columns(values, message):
    with pytest.raises(InputError, match=message):
        column(values)


def test_names():
    table = read_table(pd.DataFrame(1, index=[0], columns=[" Âge at.entry ", "bmi", "BMI", "smoker"]))
    assert table.find("age_at_entry") == table.find("A\u0302ge at.entry") == "Âge at.entry"
    assert table.find("BMI") == "BMI"
    with pytest.raises(InputError, match="'bmi' or 'BMI'"):
        table.find("Bmi")
    with pytest.raises(InputError, match="Did you mean 'smoker'"):
        table.find("smokr")


def test_frame_is_left_alone_and_its_named_index_is_a_column():
    frame = pd.DataFrame({"x": [1.0, 2.0]}, index=pd.Index([7, 7], name="id"))
    table = read_table(frame)
    values = table.column("x")
    values[0] = 9
    assert frame["x"].tolist() == [1, 2]
    assert table.column("id").to_dict() == {0: 7, 1: 7}
