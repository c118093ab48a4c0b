"""Files whose numbers mean something other than a plain real table."""

import json
import shutil
import subprocess
import tempfile
import zipfile
from contextlib import nullcontext

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

import mmcvx
from mmcvx import files
from mmcvx.files.formats import delimited
from mmcvx.problems import L21

Y = np.array([[1.5 + 2.5j], [0.5 - 1.5j], [-3.5 + 0.25j]])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("A.npy", np.eye(3))


def written(text, name="t.csv"):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
    return name


def loaded(source, notes=None):
    note = (notes if notes is not None else []).append
    return files.load_problem("l21", "A.npy", source, "weights=0.1", note=note).Y


def table(header, columns):
    np.savetxt("t.csv", np.hstack(columns), delimiter=",", header=header, comments="")
    return "t.csv"


@pytest.mark.parametrize(
    "header",
    [
        "real,imag",
        "real,imag\nmV,mV",
        "I,Q",
        "Re(y),Im(y)",
        "y,y_imag",
        "ch1_I,ch1_Q",
        "Real part,Imaginary part",
    ],
)
def test_columns_of_parts_are_joined_in_loading_alone(header):
    notes = []
    np.testing.assert_array_equal(loaded(f"Y={table(header, [Y.real, Y.imag])}", notes), Y)
    assert any("joined" in note for note in notes)
    assert files.read("t.csv", note=notes.append)["t"].shape == (3, 2)
    answer = files.load_answer(L21(np.eye(3), Y, 1), "t.csv", note=notes.append)
    np.testing.assert_array_equal(answer, Y)


def test_parts_pair_by_name_in_any_order():
    source = table("im2,re1,re2,im1", [2 * Y.imag, Y.real, 2 * Y.real, Y.imag])
    np.testing.assert_array_equal(loaded(source), np.hstack([Y, 2 * Y]))


@pytest.mark.parametrize("header", ["i,value", "p,q", "image,result", "time,limit"])
def test_other_headings_leave_a_table_real(header):
    assert np.isrealobj(loaded(table(header, [Y.real, Y.imag])))


def test_a_stray_column_is_refused_until_the_columns_are_picked():
    table("time,I,Q", [Y.real**2, Y.real, Y.imag])
    with pytest.raises(mmcvx.InputError, match=r"'time' is no part.*FILE:I,Q"):
        loaded("Y=t.csv")
    for columns in "I,Q", "2,3":
        np.testing.assert_array_equal(loaded(f"Y=t.csv:{columns}"), Y)
    np.testing.assert_array_equal(loaded("t.csv:time"), Y.real**2)
    with pytest.raises(mmcvx.InputError, match="one of time, I, Q, or a number from 1 to 3"):
        loaded("Y=t.csv:4")


@pytest.mark.parametrize(
    "names", [("Y", "Y_imag"), ("Y_re", "Y_im"), ("Y.real", "Y.imag"), ("Yre", "Yim")]
)
@pytest.mark.parametrize("file", ["d.mat", "d.npz"])
def test_variables_of_parts_are_joined(names, file):
    files.write(file, dict(zip(names, (Y.real, Y.imag), strict=True)))
    for source in file, f"Y={file}":
        np.testing.assert_array_equal(loaded(source), Y)
    assert set(files.read(file)) == set(names)
    files.write(file, dict(zip(names, (Y.real, Y.imag.T), strict=True)))
    with pytest.raises(mmcvx.InputError, match="one shape"):
        loaded(file)


def test_fields_of_json_and_of_structured_arrays_are_joined():
    parts = {"real": Y.real.tolist(), "imag": Y.imag.tolist()}
    np.save("s.npy", np.rec.fromarrays([Y.imag, Y.real], names="im,re"))
    sources = [written(json.dumps({"Y": parts}), "a.json"), written(json.dumps(parts), "b.json")]
    for source in *sources, "Y=b.json", "s.npy":
        np.testing.assert_array_equal(loaded(source), Y)


def test_a_part_that_is_asked_for_by_name_stays_apart():
    files.write("d.npz", {"Y": Y.real, "Y_imag": Y.imag})
    np.testing.assert_array_equal(loaded("Y=d.npz:Y_imag"), Y.imag)


@pytest.mark.parametrize("heading", ["power_dBm", "RSS (dB)", "gainDb", "feedback"])
def test_decibels_are_pointed_out(heading):
    loaded(table(heading, [Y.real]), notes := [])
    assert any("says dB" in note for note in notes) == (heading != "feedback")


@pytest.mark.parametrize(
    "text",
    [
        "1.5+j2.5\n0.5-j1.5\n-3.5+j0.25\n",
        "1.5 + 2.5im\n0.5 - 1.5im\n-3.5 + 0.25im\n",
        "(1.5,2.5)\n(0.5,-1.5)\n(-3.5, 2.5e-1)\n",
    ],
)
@pytest.mark.parametrize("between", [",", " "])
def test_other_spellings_of_complex_numbers(text, between):
    twice = "".join(f"{line}{between}{line}\n" for line in text.splitlines())
    np.testing.assert_array_equal(loaded(written(text)), Y)
    np.testing.assert_array_equal(loaded(written(twice)), np.hstack([Y, Y]))


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("A", [np.hstack([Y, 0 * Y]), Y @ Y.conj().T, np.eye(3, 2, dtype=int)])
def test_matrix_market(kind, A):
    scipy.io.mmwrite("m.mtx", kind(A))
    np.testing.assert_array_equal(loaded("m.mtx"), A)
    with open("m.mtx") as file:  # noqa: PTH123
        lines = file.readlines()
    with pytest.raises(mmcvx.InputError, match="truncated"):
        files.read(written("".join(lines[:-1]), "m.mtx"))


@pytest.mark.parametrize(("rows", "width"), [(3, 1), (60, 1), (60, 3), (300, 2)])
def test_a_frame_of_pandas_with_its_default_labels(rows, width, rng):
    values = rng.random((rows, width))
    lines = [["", *range(width)], *([k, *row] for k, row in enumerate(values.tolist()))]
    text = "".join(",".join(map(str, line)) + "\n" for line in lines)
    np.testing.assert_array_equal(files.read(written(text))["t"], values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n0.5,0.25\n1.5,2.5\n", "may be a header"),
        ("power\n-61.25\n-70.5\n<-90\n", "<-90"),
        ("> 20 dB\n-61.25\n-70.5\n", "> 20 dB"),
        ("-61.25\n-70.5\n-58dBm\n", "-58dBm"),
        ("1.5,2.5\n,\n3.5,4.5\n", "row 2 has only empty cells"),
    ],
)
def test_what_would_be_lost_is_refused_with_its_cause(text, cause):
    with pytest.raises(mmcvx.InputError, match=cause):
        files.read(written(text))


def test_a_formula_with_a_placeholder_for_its_result_is_refused():
    book = openpyxl.Workbook()
    book.active.append([1.5, "=A1*2"])
    book.calculation.fullCalcOnLoad = True
    book.save("a.xlsx")
    with zipfile.ZipFile("a.xlsx") as old, zipfile.ZipFile("b.xlsx", "w") as new:
        for name in old.namelist():
            content = old.read(name).replace(b"<v />", b"<v>0</v>").replace(b"<v></v>", b"<v>0</v>")
            new.writestr(name, content.replace(b"<v/>", b"<v>0</v>"))
    assert openpyxl.load_workbook("b.xlsx", data_only=True).active["B1"].value == 0
    with pytest.raises(mmcvx.InputError, match="column 2 has no stored result"):
        files.read("b.xlsx")


@pytest.mark.parametrize("between", [",", " ", "\t"])
@pytest.mark.parametrize("flaw", ["", "x", "1,5;", "nan", "1_0", "# c"])
def test_the_quick_reader_of_long_tables_agrees_with_the_general_one(between, flaw, rng):
    lines = [between.join(map(str, row)) for row in rng.standard_normal((300, 2)).tolist()]
    lines[200] = f"{flaw}{between}2.5" if flaw else lines[200]
    text = "\n".join([f"a{between}b", *lines, ""])

    def outcome(reader):
        notes, names = [], []
        try:
            return reader(text, False, notes.append, names).tobytes(), notes, names
        except mmcvx.InputError as error:
            return str(error)

    assert outcome(delimited.delimited_matrix) == outcome(delimited._any_matrix)
    assert flaw or delimited._plain_matrix(text, False, print, []) is not None


def test_plain_hdf5_keeps_its_axes():
    with h5py.File("d.h5", "w") as file:
        file["run/Y"], file["run/label"], file["elsewhere"] = Y, "text", h5py.SoftLink("/run/Y")
    notes = []
    np.testing.assert_array_equal(loaded("d.h5", notes), Y)
    assert any("axes" in note for note in notes)


def cell(*items):
    array = np.empty(len(items), object)
    for k, item in enumerate(items):
        array[k] = item
    return array


@pytest.mark.parametrize("compressed", [False, True])
def test_a_cell_array_of_equal_matrices_is_a_stack(compressed):
    cells = {"C": cell(Y, 2 * Y.real), "uneven": cell(Y, Y.T), "words": cell("a", "b"), "x": 5}
    scipy.io.savemat("d.mat", cells | {"s": {"C": cells["C"], "y": 7}}, do_compression=compressed)
    arrays = files.read("d.mat")
    assert set(arrays) == {"C", "x", "s.C", "s.y"}
    np.testing.assert_array_equal(arrays["s.C"], np.stack([Y, 2 * Y.real], axis=-1))
    with pytest.raises(mmcvx.InputError, match="uneven: expected numbers, got a cell array"):
        loaded("Y=d.mat:uneven")


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_cell_arrays_from_octave_reach_a_problem():
    code = "R = {[2 1i; -1i 2], eye(2), [3 0; 0 1]}; A = ones(4, 3); Y = ones(4, 2); w = {'a'};"
    code += "save -v7 a.mat R A Y w; save -text b.mat R A Y w"
    subprocess.run(["octave", "--quiet", "--eval", code], check=True, capture_output=True)
    for file in "a.mat", "b.mat":
        R = files.load_problem("l21-map", file, "weights=1", "beta2=1").R
        np.testing.assert_allclose(R, [[[2, 1j], [-1j, 2]], np.eye(2), np.diag([3, 1])])


def test_a_cell_array_in_version_7_3():
    with h5py.File("d.mat", "w", userblock_size=512) as file:
        cells = [file.create_dataset(f"#refs#/{k}", data=k * Y.real.T) for k in (1, 2)]
        file.create_dataset("C", data=[[each.ref] for each in cells], dtype=h5py.ref_dtype)
        for node, kind in zip([*cells, file["C"]], [b"double", b"double", b"cell"], strict=True):
            node.attrs["MATLAB_class"] = np.bytes_(kind)
    with open("d.mat", "r+b") as file:  # noqa: PTH123
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    np.testing.assert_array_equal(files.read("d.mat")["C"], np.stack([Y.real, 2 * Y.real], axis=-1))


def test_no_room_in_the_temporary_folder_is_not_called_damage(monkeypatch):
    with h5py.File("d.h5", "w") as file:
        file["Y"] = Y
    monkeypatch.setattr(tempfile, "TemporaryDirectory", lambda: nullcontext("no/such/folder"))
    with pytest.raises(mmcvx.InputError, match=r"d\.h5: reading it needs room in the temporary"):
        files.read("d.h5")
