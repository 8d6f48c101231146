"""Delimited text files, as different programs and locales save them."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pytest

from simstudy.base.errors import InputError
from simstudy.io import ReadOptions, read_table

CLEAN = "treated,bmi,région\n1,21.53125,Zürich\n0,,None\n1,30.25,Genève\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def write_and_read(contents, **options):
        path = tmp_path / "data.CSV"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_table(path, ReadOptions(**options))

    return write_and_read


def assert_clean(table):
    assert table.column("treated").tolist() == [1, 0, 1]
    np.testing.assert_array_equal(table.column("bmi"), [21.53125, np.nan, 30.25])
    assert table.column("region").tolist() == ["Zürich", "None", "Genève"]


SAME_DATA = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": SEMICOLONS,
    "sep line": "\ufeffsep=;\n" + SEMICOLONS,
    "title": "Cohort study, wave 2\n\n" + CLEAN,
    "padded title": "Cohort study;;\n;;\n" + SEMICOLONS,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,\n  \n"),
    "padded cells": CLEAN.replace(",", " ,\xa0"),
    "padded quotes": CLEAN.replace("Zürich", ' "Zürich" '),
    "trailing separators": CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
    "footer": CLEAN + "\nSource: registry\n",
    "remarks with commas": "# age, sex, site, year\n" + CLEAN + "Source: registry, 2020\n",
    "total": CLEAN + "Total,51.78125,\n",
    "write.csv": '"",treated,bmi,région\n"1",1,21.53125,Zürich\n"2",0,NA,None\n"3",1,30.25,Genève\n',
    "write.table": 'treated bmi région\n"1" 1 21.53125 Zürich\n"2" 0 NA None\n"3" 1 30.25 Genève\n',
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    **{f"bzip2 -{level}": bz2.compress(CLEAN.encode(), level) for level in [1, 9]},
    "xz": lzma.compress(CLEAN.encode()),
}


@pytest.mark.parametrize("form", SAME_DATA)
def test_gives_the_clean_result(read, form):
    table = read(SAME_DATA[form])
    assert_clean(table)
    assert table.names == ["treated", "bmi", "région"]


def test_zip_of_one_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("export/data.csv", CLEAN)
    assert_clean(read_table(tmp_path / "data.zip"))


def test_notes_say_what_was_inferred(read):
    assert read(CLEAN).notes == []
    notes = " ".join(read(("Title\n" + SEMICOLONS + "Source: registry\n").encode("cp1252")).notes)
    for fact in ["cp1252", "header is line 2", "decimal comma", "footer in line 6"]:
        assert fact in notes


@pytest.mark.parametrize(
    ("encoding", "levels"),
    [
        ("cp1251", ["мужчина", "женщина"]),
        ("cp1250", ["Łódź", "Wrocław"]),
        ("mac_roman", ["Zürich", "Genève"]),
    ],
)
def test_other_code_pages(read, encoding, levels):
    contents = f"x,group\n1,{levels[0]}\n2,{levels[1]}\n".encode(encoding)
    assert read(contents).column("group").tolist() == levels


@pytest.mark.parametrize(
    ("contents", "line"),
    [
        ("Title\n\nx,y\n1,2\n\n3,4\n5,oops\n", 7),
        ("Title\r\n\r\nx,y\r\n1,2.12345\r\n\r\n3,4\r\n5,oops\r\n", 7),
        ('x,y,comment\n1,2,"two\nlines"\n3,4,\n5,oops,\n', 5),
        ("x,y\n" + "1,2.12345\n" * 300 + "5,oops\n", 302),
    ],
    ids=["title", "crlf", "cell of two lines", "far down"],
)
def test_stray_text_names_the_files_own_line(read, contents, line):
    table = read(contents)
    assert table.column("x").iloc[-1] == 5
    with pytest.raises(InputError, match=rf"'y', line {line}: 'oops'.*factors=\[y\]"):
        table.column("y")


@pytest.mark.parametrize(
    ("contents", "options", "expected"),
    [
        ("x,y\n1,1.234\n2,5\n", {}, [1.234, 5]),
        ("x;y\n1;1.234\n2;5\n", {"decimal": "point"}, [1.234, 5]),
        ("x;y\n1;1.234\n2;5\n", {"decimal": ","}, [1234, 5]),
        ("x;y\n1,5;1.234\n2;5\n", {}, [1234, 5]),
        ("x;y\n1;1.234,5\n2;−2 000\n", {}, [1234.5, -2000]),
        ('x,y\n1,"1,234.5"\n2,1e+3\n', {}, [1234.5, 1000]),
        ("y\n1,5\n2,25\n", {"separator": "semicolon"}, [1.5, 2.25]),
    ],
)
def test_decimal_marks(read, contents, options, expected):
    assert read(contents, **options).column("y").tolist() == expected


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("x;y\n1;5\n2;1.234\n", r"line 3: '1.234'.*decimal=point"),
        ('x,y\n1,5\n2,"1,234"\n', r"line 3: '1,234'.*decimal=comma"),
        ('x,y\n1.5,5\n2.5,6\n3.5,"1,5"\n', r"line 4: '1,5' is not a number"),
        ("x,y\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 cells but the header has 2"),
        ("x,y\n1,2,5\n3,4,5\n", "Line 2 has 3 cells.*decimal comma"),
        ("x,y,z\n1,2,3\n4,5", "Line 3 has 2 cells.*cut off"),
        ('x,y\n1,"a\n2,b\n3,c\n', "Line 2 opens a quotation mark"),
        ("1,2.5\n0,3.5\n", "no header"),
        ("x,y\n", "no rows"),
        ("", "empty"),
        ("<html><table></table></html>", "HTML"),
        (bytes(range(256)), "neither text"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "cannot be unpacked"),
        ("x,y\n1,é\n".encode() + "2,é\n".encode("cp1252"), "Line 3.*mixes encodings"),
    ],
)
def test_messages_name_the_cause(read, contents, message):
    with pytest.raises(InputError, match=message):
        read(contents).column("y")


def test_header_row_settles_two_headers(read):
    table = read("Exposure,Outcome\nx,y\n1,2\n", header_row=2)
    assert (table.names, table.where(0)) == (["x", "y"], "line 3")


def test_total_is_kept_when_it_is_a_level(read):
    assert read("surgery,y\ntotal,1\npartial,0\ntotal,1\n").n_rows == 3


def test_repeated_header_names(read):
    table = read("a,a,b,b\n1,1,2,3\n")
    assert table.column("a").tolist() == [1]
    assert "same contents" in table.notes[0]
    with pytest.raises(InputError, match="Columns 3 and 4 are both named 'b'"):
        table.find("b")


def test_missing_file_and_folder(tmp_path):
    (tmp_path / "cohort.csv").write_text(CLEAN, encoding="utf-8")
    with pytest.raises(InputError, match=r"does not exist. Did you mean .*cohort.csv"):
        read_table(tmp_path / "cohrt.csv")
    with pytest.raises(InputError, match="is a folder"):
        read_table(tmp_path)


@pytest.mark.parametrize("option", [{"decimal": ";"}, {"separator": "ab"}, {"encoding": "x"}, {"header_row": 0}])
def test_invalid_options(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}="):
        ReadOptions(**option)
