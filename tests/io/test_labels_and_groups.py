"""Value labels as numbers, the rows' index, and columns that only group the rows."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from simstudy.io import read_table


def labelled(tmp_path, values, labels, write=pyreadstat.write_sav, **keywords):
    write(pd.DataFrame({"x": values}), tmp_path / "data", variable_value_labels={"x": labels}, **keywords)
    return read_table(tmp_path / "data")


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
@pytest.mark.parametrize(
    ("values", "labels"),
    [
        ([5, 1, np.nan, 2], {1: "Low", 2: "Mid", 5: "High"}),
        ([0, 1, 1], {0: "No", 1: "Yes"}),
        ([40, 50, 90], {90: "90+"}),
        ([1, 2, 1], {1: "2", 2: "1"}),
    ],
)
def test_labelled_column_as_number(tmp_path, write, values, labels):
    table = labelled(tmp_path, values, labels, write)
    pd.testing.assert_series_equal(table.column("x", as_number=True), pd.Series(values, dtype=float, name="x"))
    assert table.value_labels("x") == {str(code): label for code, label in labels.items()}
    (note,) = table.notes
    assert "codes are used" in note
    assert all(f"{code} = {label}" in note for code, label in labels.items())


def test_user_defined_missing_value_is_no_code(tmp_path):
    table = labelled(tmp_path, [1, 2, 9], {1: "A", 2: "B", 9: "Refused"}, missing_ranges={"x": [9]})
    np.testing.assert_array_equal(table.column("x", as_number=True), [1, 2, np.nan])
    assert table.value_labels("x") == {"1": "A", "2": "B"}


def test_codes_that_share_a_label_stay_apart(tmp_path):
    table = labelled(tmp_path, [3, 1, 2, 3], {1: "Drug", 2: "Other", 3: "Other"})
    assert table.value_labels("x") == {"1": "Drug", "2": "Other (2)", "3": "Other (3)"}
    assert table.column("x").cat.categories.tolist() == ["Drug", "Other (2)", "Other (3)"]
    assert table.identifiers("x").tolist() == [0, 1, 2, 0]


def test_as_number_changes_no_other_column(tmp_path):
    table = labelled(tmp_path, ["m", "f"], {"m": "Male", "f": "Female"})
    assert table.column("x", as_number=True).tolist() == ["Male", "Female"]
    assert table.value_labels("x") == {"f": "Female", "m": "Male"}
    table = read_table(pd.DataFrame({"x": pd.Categorical([2, 1])}))
    assert table.column("x", as_number=True).tolist() == ["2", "1"]
    assert (table.value_labels("x"), table.notes) == ({}, [])


@pytest.mark.parametrize(
    "index", [pd.Index([7, 7, 3]), pd.MultiIndex.from_arrays([["a", "a", "b"], [1, 2, 1]], names=["id", "visit"])]
)
def test_frame_keeps_its_index(index):
    table = read_table(pd.DataFrame({"x": [1, 2, 3]}, index=index))
    pd.testing.assert_index_equal(table.index, index)
    assert table.column("x").index.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "values",
    [
        pd.array([2**60 + 1, 2**60, None, 2**60 + 1], dtype="Int64"),
        pd.Series([2**70 + 1, 2**70, None, 2**70 + 1], dtype=object),
        [str(2**60 + 1), str(2**60), "", str(2**60 + 1)],
        ["7", "007", "NA", " 7"],
        ["1.10", "1.1", None, "1.10"],
        pd.Series(["ab", "AB", None, "ab"], dtype=object),
        [True, 1, None, True],
        [2.5, 1.5, np.nan, 2.5],
        pd.Categorical(["b", "a", None, "b"], ["unused", "a", "b"]),
        pd.to_datetime(["2021-01-01", "2020-01-01", None, "2021-01-01"]),
        [datetime.date(9999, 1, 1), datetime.date(1, 1, 1), None, datetime.date(9999, 1, 1)],
    ],
)
def test_identifiers(values):
    assert read_table(pd.DataFrame({"id": values})).identifiers("id").tolist() == [0, 1, -1, 0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_identifiers_that_read_like_measurements(tmp_path, pack):
    ids = ["1.1000", "1.10000", "", "1.1", str(2**60), str(2**60 + 1), "1.1000"]
    (tmp_path / "data").write_bytes(pack(("id,y\n,\n" + "".join(f"{id_},1\n" for id_ in ids)).encode()))
    assert read_table(tmp_path / "data").identifiers("id").tolist() == [0, 1, -1, 2, 3, 4, 0]


def test_long_parquet_identifiers_with_a_missing_one(tmp_path):
    parquet.write_table(pa.table({"id": [2**60, None, 2**60 + 1]}), tmp_path / "data")
    assert read_table(tmp_path / "data").identifiers("id").tolist() == [0, -1, 1]


@pytest.mark.parametrize("values", [np.float32([2**25, 1]), np.float64([2**54, 1])])
def test_identifiers_that_floats_may_have_rounded_are_noted(values):
    table = read_table(pd.DataFrame({"id": values}))
    table.identifiers("id")
    assert "rounded" in table.notes[0]


@pytest.mark.parametrize("body", ["1,a\n2,b\n", "1,a\n\n,\n2,b\n  \n3,c\n,\n", ',\n1,"a\nb"\n2,c\n'])
def test_rows_of_a_file_are_numbered_as_by_pandas(tmp_path, body):
    (tmp_path / "data").write_text("x,y\n" + body)
    expected = pd.read_csv(tmp_path / "data").dropna(how="all").index
    assert read_table(tmp_path / "data").index.tolist() == expected.tolist()
