"""What every reader yields, and the one place where declared sizes meet the limit."""

import math
import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

FORMAT_VERSION = 1
VERSION_NAME = "mmcvx_format"
#: Says where a file stacks its matrices: 1 for the first axis, 3 for the last.
STACK_AXIS = "stack_axis"
#: Before a variable's name: a mark that it was a flat vector, which a MAT-file cannot hold.
FLAT = "mmcvx_flat_"
#: Then a formulation's datum as it was: its axes, NumPy's letter for its kind, "_" and its name.
KIND = "mmcvx_kind_"

PathLike: TypeAlias = str | os.PathLike[str]
#: Receives a sentence on each choice that was made in reading a file.
Note: TypeAlias = Callable[[str], None]


class Variable(NamedTuple):
    """A variable as its file declares it. `load` works until the reader's next variable."""

    name: str
    shape: tuple[int, ...] = ()
    load: Callable[[], Array] | None = None
    holds: str = "no numbers"  # what it is instead, where there is no `load`
    headings: Sequence[str] = ()  # of a table's columns, which `load` fills in
    cells: bool = False  # only `load` can tell whether it holds numbers


@dataclass
class Contents:
    """The variables of one file."""

    names: list[str] = field(default_factory=list)  # all that hold numbers, loaded or not
    arrays: dict[str, Array] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)  # why a variable cannot be used
    flat: set[str] = field(default_factory=set)
    kinds: dict[str, str] = field(default_factory=dict)  # by name, such as "2b" for a mask
    headings: dict[str, Sequence[str]] = field(default_factory=dict)
    nameless: bool = False  # the format has no names, so the file's own stands in
    column_major: bool = False  # from MATLAB or Octave, whose users stack on the last axis

    def array(self, name: str) -> Array:
        if name in self.refused:
            raise InputError(self.refused[name])
        return self.arrays[name]


def leaf(name: str) -> str:
    """A variable's name without the structs around it."""
    return name.rpartition(".")[2]


def plain(text: object) -> str:
    """Text from a file, with whatever a terminal would obey spelled out instead."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def collect(variables: Iterable[Variable], wanted: Collection[str] | None) -> Contents:
    """Load the variables whose `leaf` is wanted, or all. A bad one matters only if it is used."""
    contents, loaded, seen = Contents(), 0, set()
    for name, shape, load, holds, headings, cells in variables:
        if name in seen:
            contents.refused[name] = f"{name}: the file holds two variables of this name"
            continue
        seen.add(name)
        asked = wanted is None or leaf(name) in wanted or name == VERSION_NAME
        if load is None or (cells and not asked):
            contents.refused[name] = f"{name}: expected numbers, got {holds}"
            continue
        if min(shape, default=0) < 0:
            raise ValueError(f"{name} declares a negative size")
        contents.names.append(name)
        if asked:
            try:
                require_size(name, shape)
                require_size(f"{name} with the variables before it", (loaded + math.prod(shape),))
                array = load()
                with np.errstate(invalid="ignore", over="ignore"):  # as from a signalling NaN
                    kind = complex if array.dtype.kind == "c" else float
                    contents.arrays[name] = np.require(array, kind, "W")
                loaded += array.size
                contents.headings[name] = headings
            except InputError as error:
                contents.refused[name] = str(error)
                if cells:
                    contents.names.pop()
    return contents


def cell_array(name: str, cells: Callable[[], Iterable[Variable]]) -> Variable:
    """A cell array of equal matrices, as their stack on the last axis."""

    def load() -> Array:
        matrices: list[Array] = []
        for cell in cells():
            alike = not matrices or cell.shape == matrices[0].shape
            if cell.name != name or cell.load is None or len(cell.shape) != 2 or not alike:
                raise InputError(f"{name}: expected numbers, got a cell array of unlike things")
            require_size(name, (len(matrices) + 1, *cell.shape))
            matrices.append(cell.load())
        if not matrices:
            raise InputError(f"{name}: expected numbers, got a cell array with none")
        return np.stack(matrices, axis=-1)

    return Variable(name, (), load, "a cell array", cells=True)


def dense(shape: tuple[int, ...], rows: Array, columns: Array, values: Array) -> Array:
    """The matrix with these entries, counted from 0. Repeated entries add up."""
    for index, size in zip((rows, columns), shape, strict=True):
        if not ((index >= 0) & (index < size) & (index == np.floor(index))).all():
            raise ValueError("an entry lies outside its matrix")
    matrix = np.zeros(shape, np.result_type(values, float))
    np.add.at(matrix, (rows.astype(int), columns.astype(int)), values)
    return matrix


def from_columns(shape: tuple[int, ...], rows: Array, starts: Array, values: Array) -> Array:
    """The matrix behind MATLAB's compressed sparse columns."""
    counts: Array = np.diff(starts.astype(np.int64))
    if len(counts) != shape[1] or starts[0] or (counts < 0).any() or starts[-1] > len(rows):
        raise ValueError("the columns of a sparse matrix do not add up")
    columns = np.repeat(np.arange(shape[1]), counts)
    if len(values) < len(columns):
        raise ValueError("a sparse matrix lacks some of its values")
    return dense(shape, rows[: len(columns)], columns, values[: len(columns)])


def joined(real: Array, imaginary: Array) -> Array:
    """real + 1j·imaginary, without the NaN that this product makes of an infinity."""
    if real.shape != imaginary.shape:
        raise ValueError("the real and imaginary parts differ in size")
    array = np.empty(real.shape, complex)
    with np.errstate(invalid="ignore"):
        array.real, array.imag = real, imaginary
    return array
