"""Files from real Octave and MATLAB, and version 7.3 as MATLAB lays it out."""

import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from mmcvx import InputError, files
from mmcvx.solvers.table import problem_class

SAMPLES = Path(__file__).parent / "samples"
needs_octave = pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")

A = np.arange(1, 13).reshape(4, 3).T / 8 + 1j * (np.arange(12, 0, -1).reshape(4, 3).T / 3)
V4 = {
    "A": A,
    "Y": [[1, -2], [0.5, 4], [1e-3, 6]],
    "weights": [[0.25]],
    "S": [[0, 2j, 0, 0], [0, 0, 0, 0], [0, 0, 0, -1]],
}
EVERYTHING = V4 | {
    "small": np.array([[0.1, 2j]], np.complex64),
    "whole": [[1, -2], [300, 4]],
    "flags": [[1, 0, 1]],
    "mask": [[1, 0], [0, 1], [0, 1]],
    "stack": np.arange(1, 25).reshape(4, 3, 2).T,
    "identity": 2 * np.eye(2, 3),
    "steps": [[0, 0.1, 0.2, 0.3]],
    "order": [[0, 0, 1], [1, 0, 0], [0, 1, 0]],
    "nothing": np.zeros((0, 0)),
    "s.inner.B": [[1, 2, 3]],
    "s.last": [[7]],
    "s.list": np.array(V4["A"])[..., None],
}


def octave(folder, *arguments):
    subprocess.run(["octave", "-qf", "--no-gui", *arguments], cwd=folder, check=True, timeout=120)


def assert_octave_samples(folder):
    for name in "v4", "v6", "v7", "text":
        arrays = files.read(folder / f"octave_{name}.mat")
        expected = V4 if name == "v4" else EVERYTHING
        assert arrays.keys() == expected.keys(), name
        for key, value in expected.items():
            assert arrays[key].dtype in (float, complex)
            assert arrays[key].shape == np.shape(value)
            assert_array_equal(arrays[key], value, f"{key} in {name}")
    for name, key in ("A.csv", "A"), ("A.tsv", "A"), ("Y.txt", "Y"):
        (array,) = files.read(folder / f"octave_{name}").values()
        assert_allclose(array, V4[key], rtol=1e-15)


def test_stored_octave_samples():
    assert_octave_samples(SAMPLES)


@needs_octave
def test_files_from_the_installed_octave(tmp_path):
    octave(tmp_path, SAMPLES / "make_octave.m")
    assert_octave_samples(tmp_path)


@needs_octave
def test_octave_reads_our_stacks_and_we_read_them_back(tmp_path, rng):
    stack = rng.normal(size=(3, 3, 3)) + 1j * rng.normal(size=(3, 3, 3))
    files.save_problem(tmp_path / "p.mat", problem_class("l21-varying")(stack, np.eye(3), 0.5))
    script = "load p.mat; second = A(:,:,2); assert(iscolumn(weights)); save -v7 q.mat"
    octave(tmp_path, "--eval", script)
    assert_array_equal(files.read(tmp_path / "q.mat")["second"], stack[1])
    assert_array_equal(files.load_problem("l21-varying", tmp_path / "q.mat").A, stack)


def test_scipys_files_from_real_matlab():
    """Versions 4.2 to 7.4, in both byte orders."""
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    kinds = "double", "complex", "matrix", "3dmatrix", "minus", "sparse", "sparsecomplex", "multi"
    paths = [path for kind in kinds for path in folder.glob(f"test{kind}_[4-7].*.mat")]
    if not paths:
        pytest.skip("this SciPy comes without its test data")
    for path in [*paths, *folder.glob("logical_sparse.mat")]:
        theirs = {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
        ours = files.read(path)
        assert ours.keys() == theirs.keys()
        for key, value in theirs.items():
            assert_array_equal(ours[key], value.toarray() if hasattr(value, "toarray") else value)
    angles = files.read(folder / "testhdf5_7.4_GLNX86.mat")["testdouble"]
    assert_allclose(angles, [np.arange(9) * np.pi / 4])


def save_v73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def paired(array):
    if array.dtype.kind != "c":
        return array
    return np.rec.fromarrays([array.real, array.imag], names="real,imag")


def put(group, name, value=None, kind="double", **options):
    if value is not None:
        options["data"] = paired(np.atleast_2d(value).T)
    node = group.create_dataset(name, **options) if options else group.create_group(name)
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def test_version_73(tmp_path):
    def fill(file):
        put(file, "A", A, compression="gzip")
        put(file, "small", EVERYTHING["small"], "single")
        put(file, "flags", np.uint8([1, 0, 1]), "logical")
        put(file, "stack", EVERYTHING["stack"].astype(np.int32), "int32")
        put(file, "title", np.uint16([104, 105]), "char")
        put(file, "table", np.uint32([3707764736, 2, 1, 1]), "table")
        put(file, "nothing", np.uint64([0, 0])).attrs["MATLAB_empty"] = 1
        put(put(put(file, "s", kind="struct"), "inner", kind="struct"), "B", [1.0, 2, 3])
        sparse = put(file, "S")
        sparse.attrs["MATLAB_sparse"] = np.uint64(3)
        sparse["data"] = paired(np.array([2j, -1]))
        sparse["ir"], sparse["jc"] = np.uint64([0, 2]), np.uint64([0, 0, 1, 1, 2])
        put(file.create_group("#refs#"), "a", 1.0)

    arrays = files.read(save_v73(tmp_path / "new.mat", fill))
    assert arrays.keys() == {"A", "small", "flags", "stack", "nothing", "s.inner.B", "S"}
    for key, array in arrays.items():
        assert array.shape == np.shape(EVERYTHING[key])
        assert_array_equal(array, EVERYTHING[key])


def test_version_73_never_leaves_its_file(tmp_path):
    other = save_v73(tmp_path / "other.mat", lambda file: put(file, "B", [[1.0, 2]]))
    (tmp_path / "raw").write_bytes(np.ones(2).tobytes())

    def fill(file):
        put(file, "own", 1.0)
        file["linked"] = h5py.ExternalLink(str(other), "B")
        file["soft"] = h5py.SoftLink("/linked")
        put(file, "raw", shape=(2, 1), dtype=float, external=[(str(tmp_path / "raw"), 0, 16)])
        layout = h5py.VirtualLayout((2, 1), float)
        layout[:] = h5py.VirtualSource(str(other), "B", (2, 1))
        file.create_virtual_dataset("virtual", layout).attrs["MATLAB_class"] = np.bytes_("double")

    path = save_v73(tmp_path / "links.mat", fill)
    assert list(files.read(path)) == ["own"]
    with pytest.raises(InputError, match=r"links\.mat: linked: .* never followed"):
        files.load_problem("sdr", f"A={path}:linked")


def test_version_73_truncated_or_too_large(tmp_path):
    def fill(file):
        put(file, "A", shape=(10**6, 10**6), dtype=float, chunks=(10, 10))

    path = save_v73(tmp_path / "big.mat", fill)
    with pytest.raises(InputError, match=r"big\.mat: A: .*MMCVX_MAX_ELEMENTS"):
        files.read(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match=r"big\.mat: the file is truncated"):
        files.read(path)
