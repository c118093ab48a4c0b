"""NumPy's .npy and .npz. Headers are read first, and nothing is ever unpickled.

NumPy reads the numbers. `np.load` and SciPy's `load_npz` would allocate what a file declares before
its size can be checked, and SciPy trusts a sparse matrix's indices.
"""

import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from mmcvx.files.contents import Variable, dense, from_columns, joined
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

#: The fields of a structured array that holds complex numbers.
PARTS = ("real", "imag"), ("re", "im"), ("i", "q")


def _variable(name: str, stream: IO[bytes], size: int) -> Variable:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        return Variable(name, holds="Python objects, which are never unpickled")
    parts = sorted(dtype.names or (), key=lambda field: field.lower() in ("imag", "im", "q"))
    paired = tuple(field.lower() for field in parts) in PARTS and all(
        dtype[field].kind in "iuf" for field in parts
    )
    if dtype.kind not in "biufc" and not paired:
        return Variable(name, holds="text" if dtype.kind in "SU" else f"data of type {dtype}")
    stored = size - stream.tell()

    def load() -> Array:
        if stored != (declared := int(np.prod(shape)) * dtype.itemsize):
            raise ValueError(f"{name} declares {declared} bytes and has {stored}")
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
        return joined(array[parts[0]], array[parts[1]]) if paired else array

    return Variable(name, shape, load)


def npy_variables(path: Path) -> Iterator[Variable]:
    with path.open("rb") as stream:
        yield _variable(path.stem, stream, path.stat().st_size)


def npz_variables(path: Path) -> Iterator[Variable]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                yield Variable(member.filename, holds="a file that is not an array")
                continue
            with archive.open(member) as stream:
                yield _variable(member.filename.removesuffix(".npy"), stream, member.file_size)


def is_sparse(members: list[str]) -> bool:
    """Whether an archive with these members comes from `scipy.sparse.save_npz`."""
    return {"format.npy", "shape.npy", "data.npy"} <= set(members)


def sparse_variables(path: Path) -> Iterator[Variable]:
    with zipfile.ZipFile(path) as archive:

        def part(name: str) -> Array:
            member = archive.getinfo(f"{name}.npy")
            with archive.open(member) as stream:
                variable = _variable(name, stream, member.file_size)
                require_size(name, variable.shape)
                if variable.load is None:
                    raise ValueError(f"the {name} of a sparse matrix holds {variable.holds}")
                return variable.load()

        def compressed(shape: tuple[int, ...]) -> Array:
            return from_columns(shape, part("indices"), part("indptr"), part("data"))

        with archive.open("format.npy") as stream:
            layout = stream.read(1024)[-3:]
        rows, columns = shape = tuple(map(int, part("shape")))
        loaders: dict[bytes, Callable[[], Array]] = {
            b"csc": partial(compressed, shape),
            b"csr": lambda: compressed((columns, rows)).T,
            b"coo": lambda: dense(shape, part("row"), part("col"), part("data")),
        }
        yield Variable(path.stem, shape, loaders.get(layout), "a layout other than CSR, CSC or COO")
