"""Delimited text and workbooks, as people and their programs write them."""

import datetime
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from mmcvx import InputError, files

M = [[1.5, -2, 1234.5], [0.25, 4, 6e-3]]
NAN = np.nan


def read(path, **options):
    notes = []
    (array,) = files.read(path, note=notes.append, **options).values()
    return array, " ".join(notes)


def text(folder, content, **options):
    path = folder / "table.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path, **options)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2,1234.5\n0.25,4,6e-3",
        "1.5, -2, 1234.5,\r\n\r\n.25, +4., 6D-3,\r\n,,,\r\n",
        "1,5;-2;1234,5\r0,25;4;6,0E-03\r",
        "1,5;-2;1.234,5\n0,25;4;0,006\n",
        "1,5\t−2\t1\u202f234,5\n0,25\t4\t0,006\n",
        "  1,5   -2  1234,5\n 0,25    4   0,006\n",
        '"1,5","-2","1234,5"\n"0,25","4","0,006"\n',
        '1.5,-2,"1,234.5"\n0.25,4,0.006\n',
        "１．５|-2|1234.5\n0.25|4|0.006\n\x1a",
        "sep=;\n1.5;-2;1234.5\n0.25;4;0.006\n",
        "# made by savetxt, 2 rows\n% and 3 columns\n1.5 -2 1234.5\n0.25 4 0.006\n",
        "Gains at 28 GHz\n\n1.5 -2 1234.5\n0.25 4 0.006\n",
        "28 GHz channel gains\n1.5 -2 1234.5\n0.25 4 0.006\n",
        "Antennas,3,\n\na,b,c\ndB,-,-\n1.5,-2,1234.5\n0.25,4,0.006\nSource: a lab\n",
        'Title\nbeam,i,j,"two\nlines"\n"left, 1",1.5,-2,1234.5\nright,0.25,4,0.006\n',
        "2024-01-31,1.5,-2,1234.5\n2024-02-01,0.25,4,0.006\n",
        "28.1234567 GHz,1.5,-2,1234.5\n60.1234567 GHz,0.25,4,0.006\n",
        "a,b,c\n,-,\n1.5,-2,1234.5\n0.25,4,0.006\n",
        ",0,1,2\n0,1.5,-2,1234.5\n1,0.25,4,0.006\n",
        ",10,20,30\na,1.5,-2,1234.5\nb,0.25,4,0.006\n",
        '"","V1","V2","V3"\n"1",1.5,-2,1234.5\n"2",0.25,4,0.006\n',
        "id,a,b,c,remark\n1,1.5,-2,1234.5,checked\n2,0.25,4,0.006,\n",
        ",,,\n,1.5,-2,1234.5\n,0.25,4,0.006\n",
    ],
)
def test_layouts_of_one_matrix(tmp_path, content):
    assert_array_equal(text(tmp_path, content)[0], M, strict=True)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1251", "shift_jis"]
)
def test_encodings(tmp_path, encoding):
    content = "Луч;а;б;в\r\nлево;1,5;-2;1234,5\r\nправо;0,25;4;0,006\r\n".encode(encoding)
    array, notes = text(tmp_path, content)
    assert_array_equal(array, M)
    assert "skipped row 1" in notes
    assert "labels in column 1" in notes


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_spellings_of_complex_numbers(tmp_path, delimiter):
    spelled = {
        "1+2i": 1 + 2j,
        "1 + 2j": 1 + 2j,
        "(1+2j)": 1 + 2j,
        "1+-2i": 1 - 2j,
        "-1e-3 - 2E+2i": -1e-3 - 200j,
        "-2.5j": -2.5j,
        "3": 3,
        "-4i": -4j,
        "1-i": 1 - 1j,
        "1e+2i": 100j,
        "1+2*I": 1 + 2j,
    }
    array, _ = text(tmp_path, 2 * (delimiter.join(spelled) + "\n"))
    assert_array_equal(array, 2 * [list(spelled.values())])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1,2,3\n4,,6\n", "row 2, column 2, got an empty cell"),
        ("a,b,c\n\n,2,3\n4,5,6\n", "row 3, column 1, got an empty cell"),
        ("1\t2\t\n4\t5\t6\n", "row 1, column 3, got an empty cell"),
        ("a,b,c\n1,2,\n4,5,\n", "row 2, column 3, got an empty cell"),
        ("x,1,2\ny,,\nz,5,6\n", "row 2, column 2, got an empty cell"),
        ("oops,2,3\n4,5,6\n", "row 1, column 1, got 'oops'"),
        ("1,2,oops\n4,5,6\n", "row 1, column 3, got 'oops'"),
        ("NA,NA\n4.5,5\n", "row 1, column 1, got 'NA'"),
        ("#DIV/0!,1\n4.5,5\n", "row 1, column 1"),
        ("5%,1.5\n6%,2.5\n", "row 1, column 1, got '5%'"),
        ("1.5,1_0\n1,2\n", "got '1_0'"),
        ("1.5,(2)\n1,2\n", r"got '\(2\)'"),
        ("1,2,3\n4,5,6\n7,8", "row 3 ends before column 3 .* truncated"),
        ("1.5,2\n-", "row 2, column 1"),
        ('1.5,2\n"x,4\n5,6\n', "row 2 is never closed"),
        ("1.5,2\nsecond,table\n3,4\n", "row 2, column 1"),
        ("a,1.5,2\nb,3,4\nTotal,4.5,6\n", "row 3 is labelled 'Total'"),
        ("1,234\t5\n6\t7\n", "'1,234' in row 1 may have a decimal mark or a thousands"),
        ("1.234;5\n6;7\n", "'1.234' in row 1 may have a decimal mark or a thousands"),
        ("1,5;2.345\n", "one decimal mark"),
        ("0,8372\n1,2231\n", "two numbers or one"),
        ("0,5\n0,25\n", "two numbers or one"),
        ("weight\n1,5\n2,5\n", "two numbers or one"),
        ("1 234\t5\n6 789\t1\n", "one number or two"),
        ("0,1,2\n0.5,0.25,1.5\n", "a header or data"),
        (",a,b\n-30,1.5,2\n30,3,4\n", "labels or data"),
        ("only,words\n", "expected numbers, got none"),
        ("", "empty"),
    ],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"table\.csv: .*{cause}"):
        text(tmp_path, content)


def test_one_comma_in_each_row(tmp_path):
    assert text(tmp_path, "0,05\n1,5\n2\n")[0].tolist() == [[0.05], [1.5], [2]]
    assert text(tmp_path, "sep=;\n0,8372\n1,5\n")[0].tolist() == [[0.8372], [1.5]]
    assert text(tmp_path, "sep=,\n0,8372\n1,5\n")[0].tolist() == [[0, 8372], [1, 5]]
    assert text(tmp_path, "a,b\n0,8372\n1,5000\n")[0].tolist() == [[0, 8372], [1, 5000]]
    array, notes = text(tmp_path, "1,2\n3,4\n")
    assert array.tolist() == [[1, 2], [3, 4]]
    assert "may be two numbers or one" in notes


@pytest.mark.parametrize(
    "rows",
    [
        [[None, 0.5, None], [None, None, None], [None, 0.25, 1]],
        [
            ["UE", "a", "b", "c"],
            ["x", None, 0.5, None],
            ["y", None, "NA", None],
            ["z", None, 0.25, 1],
        ],
    ],
)
def test_empty_cells_keep_their_places_where_they_are_values(tmp_path, rows):
    expected = [[NAN, 0.5, NAN], [NAN, NAN, NAN], [NAN, 0.25, 1]]
    content = "\n".join(",".join("" if x is None else str(x) for x in row) for row in rows)
    assert_array_equal(text(tmp_path, content, missing=True)[0], expected)
    assert_array_equal(read(workbook(tmp_path / "P.xlsx", P=rows), missing=True)[0], expected)


def test_only_km_has_empty_cells(tmp_path):
    (tmp_path / "P.csv").write_text(",0.5,1\n0.25,,\n")
    book = workbook(tmp_path / "km.xlsx", P=[[None, 0.5, 1], [0.25]], D=[[2]])
    for sources in (tmp_path / "P.csv", "D=2"), (book,):
        problem = files.load_problem("km", *sources)
        assert_array_equal(problem.P, [[NAN, 0.5, 1], [0.25, NAN, NAN]])
    with pytest.raises(InputError, match="row 1, column 1, got an empty cell"):
        files.load_problem("sdr", f"A={book}:P")


def test_sheets_are_variables(tmp_path):
    A = [
        [],
        [None, "Gains"],
        [None, "beam", "x", "y"],
        [None, "a", 1, "2+3i"],
        [],
        [None, "b", True, " 4,5 "],
    ]
    path = workbook(
        tmp_path / "book.xlsx",
        About=[["notes"]],
        A=A,
        Y=[[1], [2]],
        weights=[[0.5]],
        Bad=[[1], [None, 2]],
    )
    problem = files.load_problem("l21", path)
    assert_array_equal(problem.A, [[1, 2 + 3j], [1, 4.5]])
    assert_array_equal(problem.Y, [[1], [2]])
    with pytest.raises(InputError, match=r"book\.xlsx: Bad: .* row 1, column 2, got an empty"):
        files.read(path)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("=A1*2", "formula at row 2, column 2 has no stored"),
        (datetime.date(2024, 1, 5), "2024-01-05"),
    ],
)
def test_a_cell_that_only_shows_as_a_number_is_refused(tmp_path, cell, cause):
    with pytest.raises(InputError, match=cause):
        read(workbook(tmp_path / "book.xlsx", P=[[1, 2], [3, cell]]), missing=True)


def test_a_formula_gives_its_stored_result(tmp_path):
    source = workbook(tmp_path / "a.xlsx", A=[[1.5, "=A1*2"]])
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>3</v>", old.read(name)))
    assert read(tmp_path / "b.xlsx")[0].tolist() == [[1.5, 3]]


matrices = st.sampled_from([float, complex]).flatmap(
    lambda kind: arrays(
        kind,
        array_shapes(min_dims=2, max_dims=2, max_side=4),
        elements={"allow_nan": False, "allow_infinity": False},
    )
)


@given(matrices, st.sampled_from([",", ";", "\t", " "]), st.booleans(), st.booleans())
def test_text_round_trip(tmp_path, matrix, delimiter, header, decimal_comma):
    path = tmp_path / "m.txt"
    names = delimiter.join(f"c{k}" for k in range(matrix.shape[1]))
    np.savetxt(path, matrix, delimiter=delimiter, header=names * header, comments="")
    if decimal_comma and delimiter != ",":
        path.write_text(path.read_text().replace(".", ","))
        if matrix.shape[1] == 1:
            path.write_text(f"sep=;\n{path.read_text()}")
    assert_array_equal(read(path)[0], matrix)


@given(matrices)
def test_workbook_round_trip(tmp_path, matrix):
    matrix = np.clip(matrix.view(float), -1e300, 1e300).view(matrix.dtype)
    rows = [[str(x) if isinstance(x, complex) else x for x in row] for row in matrix.tolist()]
    array, _ = read(workbook(tmp_path / "m.xlsx", M=rows))
    np.testing.assert_allclose(array, matrix, rtol=1e-15, atol=1e-300)  # openpyxl writes 16 digits
