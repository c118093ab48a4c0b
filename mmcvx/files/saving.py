"""Write arrays as .npz or .mat, atomically and with a format version."""

from __future__ import annotations

import inspect
import re
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.files.atomic import atomic
from mmcvx.files.contents import FLAT, FORMAT_VERSION, KIND, STACK_AXIS, VERSION_NAME, PathLike
from mmcvx.files.reading import naming
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.dictionary import dictionary


def output_format(path: PathLike) -> str:
    """The extension of a file to write, which must be .npz or .mat."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".npz", ".mat"):
        with naming(path):
            raise InputError(f"expected an output ending in .npz or .mat, got {suffix or 'none'}")
    return suffix


def _doubles(name: str, value: Any) -> Array:
    require_size(name, getattr(value, "shape", ()))  # before an operator becomes a matrix
    if hasattr(value, "rmatmat"):  # a LinearOperator
        value = dictionary(name, value).dense
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except ValueError:
        raise InputError(f"{name}: expected a rectangular array of numbers") from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name}: expected numbers, got {type(value).__name__}")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def _write_npz(path: Path, arrays: Mapping[str, Array]) -> None:
    # Not numpy.savez, which takes an array named `file` for its own argument.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _write_mat(path: Path, arrays: Mapping[str, Array]) -> None:
    from scipy.io import savemat

    top: dict[str, Any] = {}
    for name, array in arrays.items():
        if array.nbytes >= 2**31:
            raise InputError(f"{name}: too large for a MAT-file; write .npz")
        *structs, field = name.split(".")
        level = top
        for depth, struct in enumerate(structs, 1):
            if ".".join(structs[:depth]) in arrays:
                raise InputError(f"{name}: {struct} cannot be both an array and a struct")
            level = level.setdefault(struct, {})
        level[field] = array
    with path.open("wb") as file:
        savemat(file, top, oned_as="column", long_field_names=True)


def write(path: PathLike, arrays: Mapping[str, Any]) -> None:
    """Save named arrays in double precision.

    Parameters
    ----------
    path : path
        A `.npz` or `.mat` file. It is replaced only once the new one is whole.
    arrays : dict of array
        By name. In a `.mat`, vectors are columns, and "s.A" is the field of a struct.

    Raises
    ------
    InputError
        If a name or a value cannot be saved, or the file cannot be written.
    """
    _write(path, arrays)


def _write(path: PathLike, arrays: Mapping[str, Any], masks: Collection[str] = ()) -> None:
    matlab = output_format(path) == ".mat"
    pattern = r"[A-Za-z]\w{0,62}(\.[A-Za-z]\w{0,62})*" if matlab else r"\w[\w .+-]*"
    with atomic(path) as temporary, naming(path):
        for name in arrays:
            if not (isinstance(name, str) and re.fullmatch(pattern, name, re.A if matlab else 0)):
                raise InputError(f"expected a variable's name, such as A or s.A, got {name!r}")
        # The version comes first, so that a file cut between two variables has lost a datum.
        doubles = {VERSION_NAME: np.array(float(FORMAT_VERSION))}
        doubles |= {name: _doubles(name, x) for name, x in arrays.items() if name != VERSION_NAME}
        doubles |= {name: doubles[name].astype(bool) for name in masks}  # so that they can index
        (_write_mat if matlab else _write_npz)(temporary, doubles)


def _save(path: PathLike, values: Mapping[str, Any], masks: Collection[str] = ()) -> None:
    arrays = {name: _doubles(name, value) for name, value in values.items()}
    stacks = {name: np.moveaxis(x, 0, -1) for name, x in arrays.items() if x.ndim == 3}
    if stacks and output_format(path) == ".mat":
        arrays = {STACK_AXIS: np.array(3.0)} | arrays | stacks
    _write(path, arrays, masks)


def _kind(value: Any) -> str:
    kind = np.dtype(getattr(value, "dtype", None) or np.asarray(value).dtype).kind
    return {"b": "b", "i": "i", "u": "i"}.get(kind, "f")


def save_values(path: PathLike, values: Mapping[str, Any]) -> None:
    """Save named results, with truth values as logical arrays."""
    _save(path, values, [name for name, value in values.items() if _kind(value) == "b"])


def save_problem(path: PathLike, problem: Problem) -> None:
    """Save a problem's data, so that `load_problem` can make it again.

    Parameters
    ----------
    path : path
        A `.npz` or `.mat` file. In a `.mat`, the k-th matrix of a stack is `A(:,:,k)`.
    problem : Problem
        A built-in problem, or an instance of your own class or formulation.

    Raises
    ------
    InputError
        If a datum is not numeric, or the file cannot be written.
    """
    parameters = inspect.signature(type(problem)).parameters
    data = {  # an option in words comes back as its default
        name: value
        for name, value in problem.data.items()
        if not (isinstance(value, str) and value == parameters[name].default)
    }
    arrays = {name: _doubles(name, value) for name, value in data.items()}
    if problem._program is not None:
        # A function can take data in another shape without complaint, and pose another problem.
        data |= {f"{KIND}{x.ndim}{_kind(data[name])}_{name}": 1 for name, x in arrays.items()}
    elif output_format(path) == ".mat" and not problem.validates:
        # Its class may not expect a column, and would broadcast it into another problem.
        data |= {FLAT + name: 1 for name, array in arrays.items() if array.ndim == 1}
    masks = [name for name in arrays if _kind(data[name]) == "b"]
    _save(path, data | arrays, masks)


def save_answer(path: PathLike, problem: Problem, x: Answer) -> None:
    """Save an answer under the names of its parts.

    Parameters
    ----------
    path : path
        A `.npz` or `.mat` file. It is replaced only once the new one is whole.
    problem : Problem
        The problem, whose `parts` give the names and shapes.
    x : array or dict
        The answer.

    Raises
    ------
    InputError
        If the answer does not fit the problem, or the file cannot be written.
    """
    _save(path, problem.named(problem.as_answer(x)))
