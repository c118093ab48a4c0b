"""MAT-files of versions 4 to 7.

Versions 5 to 7 are parsed here because `scipy.io.loadmat` can crash the interpreter on a damaged
file, and allocates what a struct's fields declare before anyone can look at their sizes.
"""

import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from mmcvx.files.contents import Variable, cell_array, dense, from_columns, joined
from mmcvx.problems.linalg import Array

_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 5, range(6, 16), 17
_OTHERS = {2: "an array of structs", 4: "text", 16: "a function handle"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_CHUNK = 1 << 20


class _Stream:
    """The bytes of one top-level variable, inflated only as far as they are read."""

    def __init__(self, file: IO[bytes], size: int, order: str, compressed: bool) -> None:
        self.file, self.left, self.order = file, size, order
        self.inflater = zlib.decompressobj() if compressed else None
        self.position = 0
        self.used = False  # whether numbers were taken from it

    def _next(self, most: int) -> bytes:
        while True:
            data = self.inflater.unconsumed_tail if self.inflater else b""
            if not data:
                data = self.file.read(min(self.left, 1 << 16 if self.inflater else most))
                self.left -= len(data)
            if self.inflater is None:
                return data
            if (inflated := self.inflater.decompress(data, most)) or not data or self.inflater.eof:
                return inflated

    def read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if not (piece := self._next(min(size - len(data), _CHUNK))):
                raise ValueError("a variable ends early")
            data += piece
        self.position += size
        return data

    def skip_to(self, position: int) -> None:
        if position < self.position:
            raise ValueError("a field is longer than it declares")
        while self.position < position:
            self.read(min(position - self.position, _CHUNK))

    def verify(self) -> None:
        """Reach the checksum, which is all that shows damage to compressed numbers."""
        while self.inflater and not self.inflater.eof:
            if not self._next(_CHUNK) and not self.inflater.eof:
                raise ValueError("a compressed variable ends early")

    def tag(self) -> tuple[int, int]:
        self.read(-self.position % 8)
        return struct.unpack(f"{self.order}II", self.read(8))

    def element(self, most: int = _CHUNK) -> tuple[int, bytearray]:
        """The type and bytes of the next element, which may hold `most` bytes."""
        kind, size = self.tag()
        if kind >> 16:  # up to four bytes are packed into the tag
            return kind & 0xFFFF, bytearray(struct.pack(f"{self.order}I", size)[: kind >> 16])
        if size > most:
            raise ValueError("a variable is longer than its shape allows")
        return kind, self.read(size)

    def numbers(self, most: int = 64) -> Array:
        kind, data = self.element(8 * most)
        if kind not in _TYPES:
            raise ValueError(f"numbers are stored in the unknown type {kind}")
        return np.frombuffer(data, self.order + _TYPES[kind])


def _full(stream: _Stream, shape: tuple[int, ...], flags: int) -> Array:
    stream.used = True
    values = stream.numbers(math.prod(shape))
    if flags & _LOGICAL and values.itemsize == 4:  # Octave marks a sparse logical as full
        return from_columns(shape, values, stream.numbers(shape[1] + 1), np.ones(len(values)))
    if flags & _COMPLEX:
        values = joined(values, stream.numbers(len(values)))
    return values.reshape(shape, order="F")


def _sparse(stream: _Stream, shape: tuple[int, ...], flags: int) -> Array:
    stream.used = True
    most = math.prod(shape) + _CHUNK  # spalloc may reserve more than the matrix can hold
    rows, starts = stream.numbers(most), stream.numbers(most)
    if flags & _LOGICAL:  # MATLAB mislabels the type of these values, and each is true anyway
        return from_columns(shape, rows, starts, np.ones(len(rows)))
    values = stream.numbers(most)
    if flags & _COMPLEX:
        values = joined(values, stream.numbers(most))
    return from_columns(shape, rows, starts, values)


def _text(data: bytearray) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


def _cells(stream: _Stream, name: str, count: int) -> Iterator[Variable]:
    for _ in range(count):
        inner, size = stream.tag()
        if inner != _MATRIX:
            raise ValueError(f"a cell of {name} is not an array")
        end = stream.position + size
        yield next(_matrix(stream, name), Variable(name)) if size else Variable(name)
        stream.skip_to(end)


def _matrix(stream: _Stream, name: str = "") -> Iterator[Variable]:
    flags = int(stream.numbers()[0])
    kind = flags & 0xFF
    shape = () if kind == _OPAQUE else tuple(map(int, stream.numbers()))
    own_name = _text(stream.element()[1])
    if not (name := name or own_name):  # MATLAB's private store for objects
        return
    if kind in _NUMERIC or kind == _SPARSE:
        load = _sparse if kind == _SPARSE else _full
        yield Variable(name, shape, partial(load, stream, shape, flags))
    elif kind == _CELL:
        yield cell_array(name, partial(_cells, stream, name, math.prod(shape)))
    elif kind == _STRUCT and math.prod(shape) == 1:
        width = int(stream.numbers()[0])
        fields, end = stream.element()[1], stream.position
        for start in range(0, len(fields), max(width, 1)):
            stream.skip_to(end)
            inner, size = stream.tag()
            if inner != _MATRIX:
                raise ValueError(f"a field of {name} is not an array")
            end = stream.position + size
            if size:
                yield from _matrix(stream, f"{name}.{_text(fields[start : start + width])}")
    else:
        yield Variable(name, holds=_OTHERS.get(kind, "an object, such as a table or a string"))


def mat5_variables(path: Path) -> Iterator[Variable]:
    length = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(128)[126:])
        if order is None:
            raise ValueError("its header is incomplete")
        while tag := file.read(8):
            kind, size = struct.unpack(f"{order}II", tag.ljust(8, b"\xff"))
            if (end := file.tell() + size) > length:
                raise ValueError("it ends inside a variable")
            stream = _Stream(file, size, order, kind == _COMPRESSED)
            if (stream.tag()[0] if kind == _COMPRESSED else kind) != _MATRIX:
                raise ValueError(f"no variable starts at byte {end - size - 8}")
            yield from _matrix(stream)
            if stream.used:
                stream.verify()
            file.seek(end)


def is_mat4(head: bytes) -> bool:
    """Version 4 has no signature, so ask whether the first variable's header makes sense."""
    for order in "<>" if len(head) >= 20 else "":
        kind, rows, columns, imaginary, letters = struct.unpack_from(f"{order}5I", head)
        if kind < 1053 and max(rows, columns) < 2**31 and imaginary < 2 and 1 < letters < 256:
            return True
    return False


def mat4_variables(path: Path) -> Iterator[Variable]:
    """SciPy's reader for this version is plain Python, and lists sizes without loading."""
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Array:
        value = loadmat(path, appendmat=False, variable_names=[name])[name]
        if isinstance(value, np.ndarray):
            return value
        return dense(value.shape, value.row, value.col, value.data)

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # it only warns of a byte order it misreads
        for name, shape, kind in whosmat(path, appendmat=False):
            numeric = None if kind == "char" else partial(load, name)
            yield Variable(name, tuple(map(int, shape)), numeric, "text")
