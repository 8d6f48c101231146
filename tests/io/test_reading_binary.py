"""Excel, Parquet, Stata, SPSS and SAS files."""

import shutil

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from simstudy.base.errors import InputError
from simstudy.io import ReadOptions, read_table
from tests.support import ROOT

FRAME = pd.DataFrame({"treated": [1, 0, 1], "bmi": [21.125, np.nan, 30.25], "site": ["a", "None", "b"]})
WRITERS = {
    "xlsx": lambda path: FRAME.to_excel(path, index=False),
    "parquet": FRAME.to_parquet,
    "dta": FRAME.to_stata,
    "sav": lambda path: pyreadstat.write_sav(FRAME, path),
    "zsav": lambda path: pyreadstat.write_sav(FRAME, path, compress=True),
    "por": lambda path: pyreadstat.write_por(FRAME, path),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, path),
    # No dependency writes these two, so they are FRAME as saved by xlwt and by ReadStat's command.
    "xls": lambda path: shutil.copy(ROOT / "tests/data/formats/frame.xls", path),
    "sas7bdat": lambda path: shutil.copy(ROOT / "tests/data/formats/frame.sas7bdat", path),
}


@pytest.mark.parametrize("extension", WRITERS)
def test_format_is_recognised_under_a_wrong_extension(tmp_path, extension):
    path = tmp_path / f"data.{extension}"
    WRITERS[extension](path)
    table = read_table(path.rename(tmp_path / "data.csv"))
    assert table.column("treated").tolist() == [1, 0, 1]
    np.testing.assert_array_equal(table.column("bmi"), FRAME["bmi"])
    assert table.column("site").tolist() == ["a", "None", "b"]


@pytest.mark.parametrize("extension", ["xlsx", "parquet", "dta", "sav", "zsav", "sas7bdat", "xpt"])
def test_cut_off_file(tmp_path, extension):
    path = tmp_path / f"data.{extension}"
    WRITERS[extension](path)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut off"):
        read_table(path)


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport_file_cut_at_a_whole_record_or_with_two_data_sets(tmp_path, version):
    path = tmp_path / "data.xpt"
    pyreadstat.write_xport(pd.concat([FRAME[["bmi"]].assign(a=1.5, b=2.5)] * 4), path, file_format_version=version)
    whole = path.read_bytes()
    assert len(read_table(path).column("bmi")) == 12
    for contents, cause in [(whole[:-160], "cut off"), (whole + whole[240:], "holds 2 data sets")]:
        path.write_bytes(contents)
        with pytest.raises(InputError, match=cause):
            read_table(path)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_untidy_sheet(tmp_path):
    rows = [[], ["Cohort"], [None, " x ", "y"], [None, 1.234, 1], [], [None, "2,5", "#DIV/0!"]]
    table = read_table(workbook(tmp_path / "a.xlsx", About=[["Read me"]], Data=[*rows, ["Total", 3.734]]))
    assert table.column("x").tolist() == [1.234, 2.5]
    assert "sheet 'Data'" in table.notes[0]
    with pytest.raises(InputError, match="'y', row 6: '#DIV/0!'"):
        table.column("y")


def test_several_sheets(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Men=[["x", "y"], [1, 2]], Women=[["x", "y"], [3, 4]])
    with pytest.raises(InputError, match=r"'Men', 'Women'.*sheet="):
        read_table(path)
    with pytest.raises(InputError, match="Did you mean 'Women'"):
        read_table(path, ReadOptions(sheet="Womn"))
    for sheet in ["women", 3]:
        assert read_table(path, ReadOptions(sheet=sheet)).column("x").tolist() == [3]


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels(tmp_path, write):
    frame = pd.DataFrame({"race": [3, 1, 2, 1], "treated": [0, 1, 1, 0], "age": [40, 50, 60, 90]})
    labels = {
        "race": {1: "White", 2: "Black", 3: "Other"},
        "treated": {0: "No", 1: "Yes"},
        "age": {90: "90+"},
    }
    write(frame, tmp_path / "data", variable_value_labels=labels)
    table = read_table(tmp_path / "data")
    assert table.column("race").tolist() == ["Other", "White", "Black", "White"]
    assert table.column("race").cat.categories.tolist() == ["White", "Black", "Other"]
    assert table.column("treated").tolist() == [0, 1, 1, 0]
    assert table.column("age").tolist() == [40, 50, 60, 90]
    assert "90 = 90+" in table.notes[-1]


def test_user_defined_missing_values(tmp_path):
    frame = pd.DataFrame({"smoker": [0, 1, 9]})
    labels = {"smoker": {0: "No", 1: "Yes", 9: "Refused"}}
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels, missing_ranges={"smoker": [9]})
    np.testing.assert_array_equal(read_table(tmp_path / "a.sav").column("smoker"), [0, 1, np.nan])


def test_sas_format_without_labels_is_noted(tmp_path):
    pyreadstat.write_xport(pd.DataFrame({"race": [1, 2]}), tmp_path / "a.xpt", variable_format={"race": "RACEF"})
    table = read_table(tmp_path / "a.xpt")
    assert table.column("race").tolist() == [1, 2]
    assert "factors=[race]" in table.notes[0]
