"""A cell that cannot be converted matters only in a column that is used, and a wrong encoding is named."""

import struct
import sys
import zipfile
from itertools import product
from types import SimpleNamespace

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from simstudy.base.errors import InputError
from simstudy.io import ReadOptions, read_table
from tests.support import ROOT

WRITERS = [pyreadstat.write_dta, pyreadstat.write_sav, pyreadstat.write_xport]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def replace_bytes(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def assert_only_bad_is_refused(table, message):
    assert table.column("x").tolist() == [1, 2]
    with pytest.raises(InputError, match=message) as caught:
        table.column("bad")
    assert "damaged" not in str(caught.value)


def test_stata_file_with_a_far_date():
    path = ROOT / "tests/data/faults/far_date.dta"
    assert read_table(path).column("age").tolist() == pd.read_stata(path, convert_dates=False)["age"].tolist()


@pytest.mark.parametrize("value", [1e18, -1e18, 1e30])
@pytest.mark.parametrize(
    ("write", "format_"),
    [
        *[(pyreadstat.write_dta, format_) for format_ in ("%td", "%tc")],
        *[(pyreadstat.write_sav, format_) for format_ in ("DATE11", "DATETIME20", "TIME8")],
        *[(pyreadstat.write_xport, format_) for format_ in ("DATE9.", "DATETIME20.", "TIME8.")],
        (pyreadstat.write_por, "DATE11"),
    ],
)
def test_far_date_in_stata_spss_and_sas(path, write, format_, value):
    write(pd.DataFrame({"BAD": [1, value], "X": [1, 2]}), path, variable_format={"BAD": format_})
    assert_only_bad_is_refused(read_table(path), "(?i)'bad'.*date")


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_labels_and_damage_are_still_seen_beside_a_far_date(path, write):
    frame = pd.DataFrame({"bad": [1e18, 1], "x": [1, 2]})
    date = "%td" if write is pyreadstat.write_dta else "DATE11"
    write(frame, path, variable_format={"bad": date}, variable_value_labels={"x": {1: "A", 2: "B"}})
    assert read_table(path).column("x").tolist() == ["A", "B"]
    write(pd.concat([frame] * 20), path, variable_format={"bad": date})
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="cut off"):
        read_table(path)


@pytest.mark.parametrize(
    "bad",
    [
        pa.array([1, 2**31 - 1], pa.int32()).cast(pa.date32()),
        pa.array([1, 2**62]).cast(pa.timestamp("us", "Europe/Paris")),
        pa.array([1, 2]).cast(pa.timestamp("us", "Mars/Olympus")),
        pa.array([b"a", b"\xe9"]).view(pa.string()),
    ],
)
def test_parquet_and_data_frame(path, bad):
    stored = pa.table({"bad": bad, "x": [1, 2]})
    parquet.write_table(stored, path)
    assert_only_bad_is_refused(read_table(path), "'bad'")
    assert_only_bad_is_refused(read_table(stored.to_pandas(types_mapper=pd.ArrowDtype)), "'bad'")


def write_xlsx(path, cell):
    book = openpyxl.Workbook()
    for row in [["bad", "x"], [5, 1], [], [7, 2]]:
        book.active.append(row)
    book.active["A2"].number_format = "yyyy-mm-dd"
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert b't="n"><v>7</v>' in members[sheet]
    members[sheet] = members[sheet].replace(b't="n"><v>7</v>', cell.encode())
    with zipfile.ZipFile(path, "w") as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)


@pytest.mark.parametrize(
    "cell", ['s="1"><v>1e9</v>', 't="d"><v>0000-00-00</v>', 't="d"><v>12000-01-01</v>', "><v>1.#INF</v>"]
)
def test_xlsx(path, cell):
    write_xlsx(path, cell)
    table = read_table(path)
    assert table.column("x").tolist() == [1, 2]
    assert (table.where(1), table.index.tolist()) == ("row 4", [0, 2])


@pytest.mark.parametrize("parser", [None, type("WithoutParseCell", (), {})], ids=["moved", "changed"])
def test_only_an_invalid_cell_needs_the_private_parser_of_openpyxl(path, parser, monkeypatch):
    module = parser and SimpleNamespace(VALUE_TAG="v", WorkSheetParser=parser)
    monkeypatch.setitem(sys.modules, "openpyxl.worksheet._reader", module)
    write_xlsx(path, "><v>7</v>")
    assert read_table(path).column("x").tolist() == [1, 2]
    write_xlsx(path, "><v>1.#INF</v>")
    with pytest.raises(InputError, match=f"cell below row 2 of sheet 'Sheet' with openpyxl {openpyxl.__version__}"):
        read_table(path)


def test_xls():
    table = read_table(ROOT / "tests/data/formats/far_date.xls")
    assert_only_bad_is_refused(table, "dates")
    with pytest.raises(InputError, match="date out of range"):
        table.identifiers("bad")


@pytest.mark.parametrize(
    ("write", "declared"),
    [*product([pyreadstat.write_dta, pyreadstat.write_sav], [None, "utf-8", "ascii"]), (pyreadstat.write_xport, None)],
)
def test_wrong_encoding_in_a_cell(path, write, declared):
    write(pd.DataFrame({"bad": ["ZQrich", "Bern"], "x": [1, 2]}), path)
    replace_bytes(path, b"ZQrich", "Zürich".encode("cp1252"))
    assert_only_bad_is_refused(read_table(path, ReadOptions(encoding=declared)), "'bad'.*encoding=")


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("encoding", ["cp1252", "latin-1", "iso8859_15", "mac_roman"])
def test_wrong_encoding_in_a_label_and_its_fix(path, write, encoding):
    write(pd.DataFrame({"city": ["ZQrich"]}), path, column_labels=["ZQrich or not"])
    replace_bytes(path, b"ZQrich", "Zürich".encode(encoding))
    with pytest.raises(InputError, match="Name the real one with encoding="):
        read_table(path)
    with pytest.raises(InputError, match="encoding=utf-16"):
        read_table(path, ReadOptions(encoding="utf-16"))
    with pytest.raises(InputError, match="cannot be read with encoding=ascii"):
        read_table(path, ReadOptions(encoding="ascii"))
    assert read_table(path, ReadOptions(encoding=encoding)).column("city").tolist() == ["Zürich"]


def test_wrong_encoding_does_not_merge_levels(path):
    pyreadstat.write_sav(pd.DataFrame({"bad": ["TypQ", "TypW"], "größe": ["ä", "ö"], "x": [1, 2]}), path)
    replace_bytes(path, b"TypQ", b"Typ\xe9")
    replace_bytes(path, b"TypW", b"Typ\xe8")
    assert_only_bad_is_refused(read_table(path), "encoding=")
    assert read_table(path).column("größe").tolist() == ["ä", "ö"]


def test_stata_long_string_in_a_code_page(path):
    pd.DataFrame({"bad": ["ZQrich", "Bern"], "x": [1, 2]}).to_stata(path, version=117, convert_strl=["bad"])
    replace_bytes(path, b"ZQrich", "Zürich".encode("cp1252"))
    assert_only_bad_is_refused(read_table(path, ReadOptions(encoding="cp1252")), "strL")


def test_wrong_encoding_in_sas7bdat(path):
    path.write_bytes((ROOT / "tests/data/formats/frame.sas7bdat").read_bytes())
    replace_bytes(path, b"None", b"N\xf6ne")
    assert read_table(path).column("treated").tolist() == [1, 0, 1]
    with pytest.raises(InputError, match="encoding="):
        read_table(path).column("site")
    assert read_table(path, ReadOptions(encoding="cp1252")).column("site")[1] == "Nöne"


def test_unknown_code_page_in_xls(path):
    path.write_bytes((ROOT / "tests/data/formats/frame.xls").read_bytes())
    code_page, version = struct.Struct("<3H"), struct.Struct("<4H")
    replace_bytes(path, code_page.pack(0x42, 2, 1200), code_page.pack(0x42, 2, 1999))
    replace_bytes(path, version.pack(0x809, 16, 0x600, 5), version.pack(0x809, 16, 0x500, 5))
    with pytest.raises(InputError, match="encoding="):
        read_table(path)


def test_encoding_has_no_effect_on_a_portable_file(path):
    pyreadstat.write_por(pd.DataFrame({"X": [1, 2]}), path)
    assert "no effect" in read_table(path, ReadOptions(encoding="cp1252")).notes[0]


@pytest.mark.parametrize("declared", [None, "utf-8"])
def test_text_with_stray_bytes_and_impossible_dates(path, declared):
    path.write_bytes("x,city,day,bad\n1,Zürich,0000-00-00,a\n".encode() + b"2,Bern,99999-13-45,caf\xe9\n")
    table = read_table(path, ReadOptions(encoding=declared))
    assert_only_bad_is_refused(table, "Line 3.*encoding=")
    assert table.column("city").tolist() == ["Zürich", "Bern"]


@pytest.mark.parametrize(
    ("real", "declared"),
    [
        ("utf-16", "cp1252"),
        ("utf-16-le", "utf-8"),
        ("utf-8-sig", "latin-1"),
        ("utf-8", "utf-16-le"),
        ("cp1252", "utf-8"),
    ],
)
def test_text_with_a_wrong_declared_encoding(path, real, declared):
    path.write_text("größe,y\n1,2\n3,4\n", encoding=real)
    with pytest.raises(InputError, match="encoding="):
        read_table(path, ReadOptions(encoding=declared))


def test_zero_byte_in_a_cell(path):
    path.write_bytes(b"x,bad\n1,never\n2,never\0\n")
    assert_only_bad_is_refused(read_table(path), "control character in 'never")
    with pytest.raises(InputError, match="control character"):
        read_table(path).identifiers("bad")


def test_utf8_read_in_a_code_page_is_noted(path):
    path.write_text("größe,y\n1,2\n", encoding="utf-8")
    assert "looks like UTF-8" in read_table(path, ReadOptions(encoding="cp1252")).notes[0]
