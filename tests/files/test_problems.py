"""From sources to problems and back, benchmark instances, and the public data."""

import itertools
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose, assert_array_equal

import mmcvx
from mmcvx import InputError, files
from mmcvx.files.reports import to_json
from mmcvx.problems import L21
from mmcvx.solvers.table import PROBLEMS

SAMPLES = Path(__file__).parent / "samples"
A = np.array([[1, 2j, 3], [4, 5, 6.5]])
Y = np.array([[1.0], [-2.0]])


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_bank_survives_a_file(name, suffix):
    for problem in PROBLEMS[name].bank().values():
        files.save_problem(f"p{suffix}", problem)
        loaded = files.load_problem(name, f"p{suffix}")
        assert loaded.data.keys() == problem.data.keys()
        for key, value in problem.data.items():
            assert_allclose(np.asarray(loaded.data[key]), np.asarray(value), rtol=1e-12)
        x = {key: np.arange(np.prod(p.shape)).reshape(p.shape) for key, p in problem.parts.items()}
        files.save_answer(f"x{suffix}", problem, x)
        for key, part in problem.named(files.load_answer(problem, f"x{suffix}")).items():
            assert_array_equal(part, x[key].astype(float), strict=True)


@given(
    arrays(
        st.sampled_from(["?", "u1", ">i2", "i4", "f4", ">f8", "c8", "c16"]).map(np.dtype),
        array_shapes(min_dims=2, max_dims=3, max_side=3),
    )
)
def test_binary_round_trips(array):
    np.save("A.npy", np.asfortranarray(array))
    np.savez_compressed("a.npz", A=array, note="text")
    scipy.io.savemat("v6.mat", {"note": "text", "A": array})
    scipy.io.savemat(
        "v7.mat", {"A": array, "list": np.array([1, "a"], object)}, do_compression=True
    )
    files.write("ours.mat", {"A": array})
    files.write("ours.npz", {"A": array})
    for path in "A.npy", "a.npz", "v6.mat", "v7.mat", "ours.mat", "ours.npz":
        ((name, got),) = files.read(path).items()
        assert (name, got.shape) == ("A", array.shape)
        assert_array_equal(got, array)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
def test_scipy_sparse_archives(layout):
    scipy.sparse.save_npz("A.npz", scipy.sparse.coo_array(np.triu(A)).asformat(layout))
    assert_array_equal(files.read("A.npz")["A"], np.triu(A))


@pytest.mark.parametrize(
    "sources",
    [
        ["all.mat"],
        ["struct.mat"],
        ["two.mat:second"],
        ["A.npy", "Y.csv", "weights=0.5"],
        ["A=two.mat:second.A", "Y=lone.mat", "weights=all.mat"],
        ["two.mat:second.A", "row.txt", "weights=[0.5 0.5 0.5]"],
        ["two.mat:first", "A=A.npy", "weights=5e-1"],
        ["a=b:c.npz"],
    ],
)
def test_sources(sources):
    data = {"A": A, "Y": Y, "weights": 0.5}
    scipy.io.savemat("all.mat", data | {"old": {"A": 0 * A}, "title": "text"})
    scipy.io.savemat("struct.mat", {"A": "unrelated", "run": {"data": data}})
    scipy.io.savemat("two.mat", {"first": data | {"A": 0 * A, "weights": 9}, "second": data})
    scipy.io.savemat("lone.mat", {"measured": Y})
    np.savez("a=b:c.npz", **data)
    np.save("A.npy", A)
    Path("Y.csv").write_text("1\n-2\n")
    Path("row.txt").write_text("1 -2\n")
    problem = files.load_problem("l21", *sources)
    assert_array_equal(problem.A, A)
    assert_array_equal(problem.Y, Y)
    assert_array_equal(problem.weights, [0.5] * 3)


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (["a.mat"], r"weights: not found \(a\.mat holds A, Y, title\)"),
        (["a.mat", "weights=a.mat:w"], r"a\.mat: expected one variable named w, found A, Y, title"),
        (["a.mat", "weights=a.mat:title"], r"a\.mat: title: expected numbers, got text"),
        (["a.mat", "weight=1"], "weight: expected one of A, Y, weights"),
        (["a.mat", "weights=1", "weights=2"], "given twice"),
        (["a.mat", "weights="], "after the = sign"),
        (["a.mat", "weights=-1"], "weights: expected no negative value"),
        (["a.mat", "two.mat"], r"A: found as a\.mat:A and two\.mat:s\.A and two\.mat:t\.A"),
        (["two.mat", "weights=1"], r"A: found as two\.mat:s\.A and two\.mat:t\.A"),
        (
            ["a.mat", "weights=1", "Y=T.npy"],
            r"Y: expected 2×\? .* got 3×2; Y is T\.npy, A is a\.mat:A",
        ),
        (["nowhere.mat"], r"nowhere\.mat: no such file"),
        (["."], "got a folder"),
    ],
)
def test_bad_sources(sources, message):
    scipy.io.savemat("a.mat", {"A": A, "Y": Y, "title": "text"})
    scipy.io.savemat("two.mat", {"s": {"A": A, "Y": Y}, "t": {"A": A, "Y": Y}})
    np.save("T.npy", A.T)
    with pytest.raises(InputError, match=message):
        files.load_problem("l21", *sources)


def test_optional_data():
    data, notes = {"B": np.eye(4), "C": np.eye(4)}, []
    scipy.io.savemat("a.mat", data | {"plot": {"shape": [9, 9]}, "Shape": [2, 2]})
    scipy.io.savemat("b.mat", data | {"shape": np.zeros((0, 0))})
    assert files.load_problem("aml-sdp", "a.mat", note=notes.append).shape is None
    assert "Shape is not used" in " ".join(notes)
    assert files.load_problem("aml-sdp", "b.mat").shape is None
    assert files.load_problem("aml-sdp", "a.mat", "shape=2x2").shape == (2, 2)


def test_a_class_of_the_users_own():
    class Ridge(L21):
        def __init__(self, A, Y, penalty: float, repeats: int = 1):
            super().__init__(A, Y, penalty * len(range(repeats)))
            self.penalty, self.repeats = penalty, repeats

    files.save_problem("p.mat", Ridge(A, Y, 0.5, 3))
    loaded = files.load_problem(Ridge, "p.mat")
    assert (type(loaded), loaded.penalty, loaded.repeats) == (Ridge, 0.5, 3)


def test_a_users_flat_vector_comes_back_flat():
    class Shifted(L21):
        def __init__(self, A, y, shift):
            super().__init__(A, y - shift, 1)
            self.y, self.shift = y, shift

    files.save_problem("p.mat", Shifted(A, np.array([1, 2]), np.array([3, 5])))
    assert files.read("p.mat").keys() == {"A", "y", "shift"}
    loaded = files.load_problem(Shifted, "p.mat")
    assert (loaded.y.shape, loaded.Y.tolist()) == ((2,), [[-2], [-3]])


def test_stacks(rng):
    for T, m, n in (4, 2, 3), (3, 3, 2), (1, 2, 3), (3, 3, 3):
        stack, rest = rng.normal(size=(T, m, n)), {"Y": np.ones((m, T)), "weights": 1}
        scipy.io.savemat("last.mat", {"A": np.moveaxis(stack, 0, -1).squeeze()} | rest)
        scipy.io.savemat("first.mat", {"A": stack} | rest)
        np.savez("first.npz", A=stack, **rest)
        assert_array_equal(files.load_problem("l21-varying", "first.npz").A, stack)
        for path, axis in ("first.mat", 1), ("last.mat", 3):
            told = [f"stack_axis={axis}"] if T == m == n else []
            assert_array_equal(files.load_problem("l21-varying", path, *told).A, stack)
    with pytest.raises(InputError, match=r"last\.mat:A: A is 3×3×3, .* stack_axis=3"):
        files.load_problem("l21-varying", "last.mat")


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_format_version_1_stays_readable(suffix):
    problem = files.load_problem("l21-varying", SAMPLES / f"v1_problem{suffix}")
    assert_array_equal(problem.A, np.arange(8).reshape(2, 2, 2) + 1j)
    assert_array_equal(problem.Y, [[1, 2], [3, 4j]])
    x = files.load_answer(problem, SAMPLES / f"v1_answer{suffix}")
    assert_array_equal(x, [[1, 2j], [3, 4]])
    stored = json.loads((SAMPLES / "v1_report.json").read_text())
    now = json.loads(to_json(mmcvx.check(problem, x, cvxpy=False, hints=False).to_dict()))
    assert stored.keys() - {"problem", "notes"} <= now.keys()
    assert now["objective"] == pytest.approx(stored["objective"])


def test_versions_are_written_and_a_later_one_is_refused():
    files.write("a.npz", {"file": A})
    files.write("a.mat", {"s.A": A, "v": [1, 2]})
    assert np.load("a.npz")["mmcvx_format"] == scipy.io.loadmat("a.mat")["mmcvx_format"] == 1
    assert {k: x.shape for k, x in files.read("a.mat").items()} == {"s.A": (2, 3), "v": (2, 1)}
    np.savez("later.npz", A=A, mmcvx_format=2)
    with pytest.raises(InputError, match="upgrade mmcvx"):
        files.read("later.npz")


def test_json_is_strict():
    text = to_json(
        {"a": np.array([np.nan, 1]), "b": (np.float32("inf"), np.True_, 2j), "c": "\x9b"}
    )
    assert text.isascii()
    assert json.loads(text) == {
        "format_version": 1,
        "a": [None, 1],
        "b": [None, True, {"real": 0, "imag": 2}],
        "c": "\x9b",
    }


SDPA = '"a comment\n2 = m\n1\n2\n{1.0, 3.0}\n0 1 1 1 2\n0 1 1 2 -5\n1 1 1 1 1\n2 1 2 2 3\n'


def test_sdpa(caplog):
    Path("a.dat-s").write_text(SDPA)
    assert files.load_problem("sdr", "a.dat-s").A.tolist() == [[-2, 5], [5, 0]]
    assert "A = -F0" in caplog.text
    for old, new in ("2 1 2 2 3", "2 1 1 2 3"), ("2 1 2 2 3", "2 1 1 1 3"), ("3.0}", "4.0}"):
        Path("a.dat-s").write_text(SDPA.replace(old, new))
        with pytest.raises(InputError, match="fix each diagonal entry at 1"):
            files.read("a.dat-s")


def test_biq_mac_kinds_against_their_definitions(caplog):
    edges = [(1, 2, 3), (1, 3, -2), (3, 2, 5)]
    for name in "g.mc", "g_3.0", "g.sparse", "g.txt":
        Path(name).write_text("3 3\n" + "".join(f"{i} {j} {w}\n" for i, j, w in edges))
    *cuts, qubo = (files.load_problem("bqp", name) for name in ("g.mc", "g_3.0", "g.sparse"))
    for x in itertools.product([0, 1], repeat=3):
        assert qubo.objective(x) == sum(2 * w * x[i - 1] * x[j - 1] for i, j, w in edges)
        for cut in cuts:
            assert cut.objective(x) == -sum(w for i, j, w in edges if x[i - 1] != x[j - 1])
    assert "minus the cut" in caplog.text
    assert "S = Q" in caplog.text
    with pytest.raises(InputError, match="may be a QUBO or a graph"):
        files.read("g.txt")


def test_published_optima(data):
    for name, value in ("gka1b", -133), ("gka2b", -121), ("gka6a", -3980):
        problem = files.load_problem("bqp", data / f"biqmac/{name}.sparse")
        assert mmcvx.solve(problem).objective == value
    for name, value in ("mcp100", 226.1574), ("mcp124-1", 141.9905):
        problem = files.load_problem("sdr", data / f"sdplib/{name}.dat-s")
        assert mmcvx.solve(problem).objective == pytest.approx(-value, abs=1e-4)


def test_public_data_matches_other_readers(data):
    def only(path):
        (array,) = files.read(path).values()
        return array

    for path in data.glob("*/*.mat"):
        theirs = scipy.io.loadmat(path)
        ours = files.read(path)
        assert len(ours) == len(scipy.io.whosmat(path))
        for name, array in ours.items():
            assert_array_equal(array, theirs[name])
    for path in data.glob("beam-powers/*.csv"):
        options = {"skiprows": 1, "usecols": range(1, 38)} if path.name.startswith("awv") else {}
        theirs = np.loadtxt(path, delimiter=",", ndmin=2, encoding="utf-8-sig", **options)
        assert_array_equal(only(path), theirs)
    for path in data.glob("nyu-channels/*.txt"):
        lines = path.read_text().replace("i", "j").splitlines()
        assert_array_equal(only(path), np.loadtxt(lines, complex, delimiter=","))
    for path in data.glob("beam-pairs/*.xlsx"):
        book = openpyxl.load_workbook(path, read_only=True)
        table = only(path)
        assert table.shape == (50638, 4)
        assert_array_equal(table[:500], list(itertools.islice(book.active.values, 1, 501)))
        book.close()
    for path in data.glob("ray-traced/*/qdOutput.json"):
        gains = files.read(path, missing=True)["line1.Gain"]
        theirs = json.loads(path.read_text().splitlines()[0])["Gain"]
        assert [row[~np.isnan(row)].tolist() for row in gains] == theirs
    for path in [*data.glob("biqmac/*.*"), *data.glob("sdplib/*.dat-s")]:
        matrix = next(iter(files.read(path).values()))
        assert len(matrix) == int(path.read_text().split()[0])
