"""HDF5 files, and MAT-files of version 7.3, which are HDF5 with the axes reversed.

The HDF5 library can crash or spin on a damaged file, so it runs in a process of its own.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.files.contents import Contents, Variable, cell_array, collect, from_columns, joined
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

_NUMERIC = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_OTHERS = {"char": "text", "": "an array of structs"}
_NO_ROOM = 3  # the child's exit status when it cannot write
_SECONDS, _BYTES_A_SECOND = 20, 1e6  # far slower than any whole file is read


def _member(group: Any, key: str) -> Any:
    """What a group holds under `key`, unless that leads elsewhere: then None."""
    import h5py

    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        return None
    node = group[key]
    return None if isinstance(node, h5py.Dataset) and (node.external or node.is_virtual) else node


def _numbers(name: str, dataset: Any, matlab: bool = True) -> Array:
    if dataset is None:
        raise ValueError(f"a part of {name} is missing, or lies in another file")
    require_size(name, dataset.shape)
    require_size(name, dataset.chunks or ())
    dtype = dataset.dtype
    parts = [dtype[part] for part in ("real", "imag")] if dtype.names else [dtype]
    if any(part.kind not in "biufc" for part in parts) or dtype.itemsize > 32:
        raise ValueError(f"{name} does not hold the numbers that it declares")
    array = dataset[...]
    array = joined(array["real"], array["imag"]) if dtype.names else array
    return array.T if matlab else array


def _sparse(name: str, group: Any, shape: tuple[int, int]) -> Array:
    if "data" not in group:
        return np.zeros(shape)
    rows, starts, values = (_numbers(name, _member(group, key)) for key in ("ir", "jc", "data"))
    return from_columns(shape, rows, starts, values)


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _cells(name: str, node: Any) -> Iterator[Variable]:
    import h5py

    if isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is h5py.Reference:
        require_size(name, node.shape)
        for cell in (node.file[reference] for reference in node[...].ravel()):
            plain = isinstance(cell, h5py.Dataset) and not (cell.external or cell.is_virtual)
            if plain and _class(cell) in _NUMERIC and "MATLAB_empty" not in cell.attrs:
                yield Variable(name, cell.shape[::-1], partial(_numbers, name, cell))
            else:
                yield Variable(name)


def _plain_variables(group: Any, prefix: str, visited: set[Any]) -> Iterator[Variable]:
    """Of a file that is not MATLAB's. A group is a struct."""
    import h5py

    visited.add(group)
    for key in group:
        name, node = prefix + key, _member(group, key)
        if isinstance(node, h5py.Group) and node not in visited:
            yield from _plain_variables(node, f"{name}.", visited)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            yield Variable(name, holds="a link to other data, which is never followed")
        elif node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag"):
            yield Variable(name, node.shape, partial(_numbers, name, node, False))
        else:
            yield Variable(name, holds=f"data of type {node.dtype!s:.40}")


def _variables(group: Any, prefix: str, visited: set[Any]) -> Iterator[Variable]:
    if group in visited:
        raise ValueError("a struct holds itself")
    visited.add(group)
    for key in group:
        if key in ("#refs#", "#subsystem#"):
            continue
        name, node = prefix + key, _member(group, key)
        if node is None:
            yield Variable(name, holds="a link to other data, which is never followed")
            continue
        kind = _class(node)
        if "MATLAB_empty" in node.attrs and kind != "char":
            yield Variable(name, (0, 0), partial(np.zeros, (0, 0)))
        elif "MATLAB_sparse" in node.attrs:
            shape = (int(node.attrs["MATLAB_sparse"]), _member(node, "jc").size - 1)
            yield Variable(name, shape, partial(_sparse, name, node, shape))
        elif kind == "cell":
            yield cell_array(name, partial(_cells, name, node))
        elif kind == "struct":
            yield from _variables(node, f"{name}.", visited)
        elif kind in _NUMERIC:
            yield Variable(name, node.shape[::-1], partial(_numbers, name, node))
        else:
            yield Variable(name, holds=_OTHERS.get(kind, f"a {kind:.40}"))


def _serve() -> None:
    """In the child: put the arrays in a folder, and say on standard output what they are."""
    import h5py

    path, folder, wanted, matlab = json.load(sys.stdin)
    try:
        with h5py.File(path, "r", locking=False) as file:
            contents = collect(
                (_variables if matlab else _plain_variables)(file, "", set()), wanted
            )
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
    try:
        for index, array in enumerate(contents.arrays.values()):
            np.save(Path(folder, f"{index}.npy"), array)
    except OSError as error:
        print(error, file=sys.stderr)
        sys.exit(_NO_ROOM)
    json.dump([contents.names, list(contents.arrays), contents.refused], sys.stdout)


def _no_room(cause: object) -> InputError:
    return InputError(
        f"reading it needs room in the temporary folder, and a write there failed ({cause}). "
        "Set TMPDIR to another folder"
    )


def mat73_contents(path: Path, wanted: Collection[str] | None, matlab: bool = True) -> Contents:
    folders = list(map(str, sys.path))
    code = f"import sys; sys.path = {folders!r}; from {__name__} import _serve; _serve()"
    seconds = _SECONDS + path.stat().st_size / _BYTES_A_SECOND
    try:
        temporary = tempfile.TemporaryDirectory()
    except OSError as error:
        raise _no_room(error) from None
    with temporary as folder:
        request = [str(path), folder, None if wanted is None else list(wanted), matlab]
        try:
            child = subprocess.run(
                [sys.executable, "-c", code],
                input=json.dumps(request).encode(),
                capture_output=True,
                timeout=seconds,
                env=os.environ | {"HDF5_PLUGIN_PRELOAD": "::"},  # a file may not load plug-ins
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"HDF5 had not read it after {seconds:.0f} s; it may be damaged"
            ) from None
        if child.returncode:
            said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            if child.returncode == _NO_ROOM:
                raise _no_room(said)
            raise ValueError(said if child.returncode == 1 else "the HDF5 library crashed on it")
        names, loaded, refused = json.loads(child.stdout)
        arrays = {name: np.load(Path(folder, f"{k}.npy")) for k, name in enumerate(loaded)}
    return Contents(names, arrays, refused)
