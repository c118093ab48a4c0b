"""Damaged, mislabelled and oversized files, and writing that is interrupted."""

import io
import os
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mmcvx import InputError, files
from mmcvx.files.atomic import atomic, require_writable

needs_links = pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
SAMPLES = Path(__file__).parent / "samples"


def written(save, *content, **options):
    save(buffer := io.BytesIO(), *content, **options)
    return buffer.getvalue()


WHOLE = {
    name: (SAMPLES / name).read_bytes()
    for name in [f"octave_{kind}.mat" for kind in ("v4", "v6", "v7", "text")]
    + ["octave_A.csv", "v1_problem.npz"]
} | {
    "table.csv": b'Title\nbeam;a;b\n"x";1,5;2\ny;3;4e-2\n',
    "a.dat-s": b"2\n1\n2\n{1,1}\n0 1 1 1 2\n0 1 1 2 -5\n1 1 1 1 1\n2 1 2 2 1\n",
    "a.sparse": b"3 3\n1 1 -4\n1 3 2\n2 3 7\n",
    "a.mtx": b"%%MatrixMarket matrix coordinate complex hermitian\n2 2 2\n1 1 3 0\n2 1 1 -2\n",
    "pairs.txt": b"I Q\n(1,2) 3+j4\n(5,-6) 7 - 8im\n",
    "long.csv": b"a,b\n" + b"1.5,-2e3\n" * 120,
    "cells.mat": written(
        scipy.io.savemat, {"C": np.array([np.eye(2), np.ones((2, 2)), None], object)[:2]}
    ),
    "a.npy": written(np.save, np.rec.fromarrays([np.ones(3), np.ones(3)], names="re,im")),
    "sparse.npz": written(
        scipy.sparse.save_npz, scipy.sparse.csr_array(np.eye(3)), compressed=False
    ),
    "a.json": b'{"A": [[1, 2], [3, null]]}\n{"s": {"B": [1]}}\n',
}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def quietly(path):
    return files.read(path, note=lambda text: None)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", WHOLE)
@settings(max_examples=40)
@given(st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3), st.integers(0, 3)), max_size=4))
def test_damage_gives_arrays_or_one_plain_error(monkeypatch, name, edits):
    monkeypatch.setenv("MMCVX_MAX_ELEMENTS", "1e5")
    data = bytearray(WHOLE[name])
    for place, new, length in edits:
        data[int(place * len(data)) : int(place * len(data)) + length] = new
    Path(name).write_bytes(data)
    try:
        assert all(array.dtype in (float, complex) for array in quietly(name).values())
    except InputError as error:
        message = str(error)
    else:
        return
    assert message.startswith(name)
    assert message.isprintable()


@pytest.mark.parametrize(
    "name", [name for name in WHOLE if not name.endswith((".csv", "pairs.txt"))]
)
def test_a_cut_file_never_gives_other_numbers(name):
    Path(name).write_bytes(WHOLE[name])
    whole = quietly(name)
    for end in range(1, len(WHOLE[name]), 1 + len(WHOLE[name]) // 100):
        Path(name).write_bytes(WHOLE[name][:end])
        with suppress(InputError):
            for key, array in quietly(name).items():
                assert_array_equal(array, whole.get(key, whole.get(f"line1.{key}")))


def test_a_changed_byte_in_compressed_numbers_is_noticed():
    scipy.io.savemat("a.mat", {"A": np.random.default_rng(0).random(9)}, do_compression=True)
    whole = Path("a.mat").read_bytes()
    for place in range(len(whole) - 50, len(whole)):
        Path("a.mat").write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(InputError, match=r"a\.mat: the file is truncated or damaged"):
            files.read("a.mat")


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("v1_problem.npz", "a.mat", "holds a NumPy archive.* rename it to .npz"),
        ("octave_v7.mat", "a.csv", "holds a MAT-file.* rename it to .mat"),
        ("octave_A.csv", "a.xlsx", "holds plain text"),
    ],
)
def test_wrong_extensions(source, name, message):
    Path(name).write_bytes(WHOLE[source])
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        files.read(name)


class Trap:
    def __reduce__(self):
        return os.mkdir, ("unpickled",)


def test_nothing_is_unpickled():
    np.save("a.npy", np.array([Trap()]))
    np.savez("a.npz", A=np.array([Trap()]))
    Path("b.npy").write_bytes(pickle.dumps(Trap()))
    for name in "a.npy", "a.npz", "b.npy":
        with pytest.raises(InputError, match="pickle"):
            files.load_problem("sdr", f"A={name}")
    assert not Path("unpickled").exists()


def test_names_stay_plain_text():
    np.savez("a.npz", **{"\x1b[31mred\nline\u202e": 1})
    with pytest.raises(InputError) as caught:
        files.load_problem("l21", "a.npz")
    assert r"\x1b[31mred\nline\u202e" in str(caught.value)


def oversized_files():
    """Small files that each declare 10¹⁰ numbers, or hold far more than they seem to."""
    n = 10**5
    header = io.BytesIO()
    about = {"descr": "<f8", "fortran_order": False, "shape": (n, n)}
    np.lib.format.write_array_header_1_0(header, about)
    Path("a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    empty = scipy.sparse.csc_matrix(([1.0], ([0], [0])), (n, n))
    scipy.sparse.save_npz("sparse.npz", empty)
    scipy.io.savemat("sparse.mat", {"A": empty}, do_compression=True)
    scipy.io.savemat("v4.mat", {"A": empty}, format="4")
    scipy.io.savemat("field.mat", {"s": {"A": np.ones((3, 7))}})
    data = Path("field.mat").read_bytes().replace(struct.pack("2i", 3, 7), struct.pack("2i", n, n))
    packed = zlib.compress(data[128:])
    Path("field.mat").write_bytes(data[:128] + struct.pack("2I", 15, len(packed)) + packed)
    Path("range.mat").write_text("# name: A\n# type: range\n1 1e10 1\n")
    Path("eye.mat").write_text(f"# name: A\n# type: diagonal matrix\n# rows: {n}\n# columns: {n}\n")
    Path("a.dat-s").write_text(f"{n}\n1\n{n}\n1\n")
    Path("a.mc").write_text(f"{n} 1\n1 2 1\n")
    Path("long.csv").write_bytes(b"1,2,3,4\n" * 10**6)
    Path("ragged.csv").write_text("1.5\n" * 2000 + "1," * n + "1\n")
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/sharedStrings.xml", b" " * 10**7)
    with zipfile.ZipFile("sheet.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", b"<c><v>1</v></c>" * 2 * 10**6)
    return sorted(path.name for path in Path().iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs a working memory cap")
def test_oversized_files_are_refused_under_a_memory_cap(root):
    script = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (700 << 20, 700 << 20))
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
from mmcvx import InputError, files
for name in sys.argv[1:]:
    try:
        files.read(name)
    except InputError as error:
        print(error)
"""
    names = oversized_files()
    environment = os.environ | {"PYTHONPATH": str(root), "MMCVX_MAX_ELEMENTS": "1e6"}
    command = [sys.executable, "-c", script, *names]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    for name, line in zip(names, done.stdout.splitlines(), strict=True):
        assert line.startswith(name)
        assert "Set MMCVX_MAX_ELEMENTS to raise the limit" in line


def test_the_limit_counts_only_what_is_used_and_can_be_raised(monkeypatch):
    scipy.io.savemat("a.mat", {"big": np.ones((20, 20)), "A": np.eye(2), "Y": np.ones((1, 60))})
    monkeypatch.setenv("MMCVX_MAX_ELEMENTS", "100")
    assert files.load_problem("sdr", "a.mat").A.shape == (2, 2)
    with pytest.raises(InputError, match="big: expected at most 100 numbers"):
        files.read("a.mat")
    with pytest.raises(InputError, match="the answer X: expected at most 100 numbers"):
        files.load_problem("l21", "A=a.mat:Y", "Y=a.mat", "weights=1")
    monkeypatch.setenv("MMCVX_MAX_ELEMENTS", "1000")
    assert files.read("a.mat")["big"].shape == (20, 20)


@pytest.mark.parametrize("tall", [True, False])
def test_ten_times_the_table_takes_ten_times_the_calls(tall):
    def calls(n):
        rows, columns = (n, 3) if tall else (3, n)
        lines = ["beam" + ";a" * columns] + ["x" + ";1,5+2i" * columns] * rows
        Path("a.csv").write_text("\n".join(lines))
        events = []
        sys.setprofile(lambda *event: events.append(None))
        try:
            assert quietly("a.csv")["a"].shape == (rows, columns)
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(500) < 11 * calls(50)


def test_an_interrupted_write_leaves_the_earlier_file(monkeypatch):
    def interrupted(file, *arguments, **options):
        file.write(b"half")
        raise KeyboardInterrupt

    files.write("a.mat", {"A": 1})
    monkeypatch.setattr(scipy.io, "savemat", interrupted)
    with pytest.raises(KeyboardInterrupt):
        files.write("a.mat", {"A": 2})
    assert files.read("a.mat")["A"] == 1
    assert [path.name for path in Path().iterdir()] == ["a.mat"]


@needs_links
def test_replacing_keeps_links_and_permissions():
    Path("real").touch(0o600)
    Path("link").symlink_to("real")
    with atomic("link") as temporary:
        temporary.write_text("new")
    assert Path("real").read_text() == "new"
    assert Path("real").stat().st_mode & 0o777 == 0o600


@needs_links
def test_outputs_that_cannot_be_written():
    Path("in").touch()
    Path("soft").symlink_to("in")
    Path("hard").hardlink_to("in")
    for output in "in", "./in", "soft", "hard":
        with pytest.raises(InputError, match="also an input"):
            require_writable(output, ["in"])
    for output, cause in (
        ("none/a", "no folder none"),
        (".", "is a folder"),
        ("a" * 300, "too long"),
    ):
        with pytest.raises(InputError, match=cause):
            require_writable(output)
    for arrays in {"2x": 1}, {"A": "text"}, {"s": 1, "s.A": 2}:
        with pytest.raises(InputError, match=r"a\.mat: "):
            files.write("a.mat", arrays)
    require_writable("new", ["in"])
    assert sorted(path.name for path in Path().iterdir()) == ["hard", "in", "soft"]
