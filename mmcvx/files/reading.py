"""Tell a file's format from its content, read it, and name the file in whatever goes wrong."""

from __future__ import annotations

import logging
import re
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from mmcvx.files.contents import (
    FLAT,
    FORMAT_VERSION,
    KIND,
    VERSION_NAME,
    Contents,
    Note,
    PathLike,
    Variable,
    collect,
    plain,
)
from mmcvx.files.decoding import decode
from mmcvx.files.formats import instances, mat, numpy_files
from mmcvx.files.formats.delimited import delimited_matrix
from mmcvx.files.formats.json_files import json_variables
from mmcvx.files.formats.mat73 import mat73_contents
from mmcvx.files.formats.matrix_market import is_matrix_market, matrix_market_variables
from mmcvx.files.formats.octave_text import is_octave, octave_variables
from mmcvx.files.formats.workbook import workbook_variables
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

log: Note = logging.getLogger("mmcvx.files").warning

# Each format in words, and the extension that it should have.
_FORMATS = {
    "npy": ("a NumPy array", ".npy"),
    "npz": ("a NumPy archive", ".npz"),
    "sparse": ("a SciPy sparse matrix", ".npz"),
    "mat4": ("a version 4 MAT-file", ".mat"),
    "mat5": ("a MAT-file", ".mat"),
    "mat73": ("a version 7.3 MAT-file", ".mat"),
    "hdf5": ("plain HDF5", ".h5"),
    "octave": ("Octave's text format", ".mat"),
    "xlsx": ("an Excel workbook", ".xlsx"),
    "text": ("plain text", ".txt"),
}
_BINARY = {
    "npy": numpy_files.npy_variables,
    "npz": numpy_files.npz_variables,
    "sparse": numpy_files.sparse_variables,
    "mat4": mat.mat4_variables,
    "mat5": mat.mat5_variables,
}
_TEXT_EXTENSIONS = (".txt", ".csv", ".tsv")
_FOREIGN = {
    b"Octave-1-": "Octave's own binary format; save with -v7 or -text",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as .xlsx or .csv",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    **{bytes([0x80, n]): "a pickle, which is never loaded; use numpy.savez" for n in range(2, 6)},
}


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name before an `InputError`, and keep the whole message plain text."""
    try:
        yield
    except InputError as error:
        raise InputError(plain(f"{path}: {error}")) from None


def _identify(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(1024)
    if not head:
        raise InputError("the file is empty")
    for signature, what in _FOREIGN.items():
        if head.startswith(signature):
            raise InputError(f"expected a file of arrays, got {what}")
    if head.startswith(b"\x89HDF"):
        return "hdf5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return "xlsx"
        if members and not any(name.endswith(".npy") for name in members):
            raise InputError("expected .npz or .xlsx, got another kind of zip archive")
        return "sparse" if numpy_files.is_sparse(members) else "npz"
    if head[124:128] in (b"\0\2IM", b"\2\0MI"):
        return "mat73"
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or head.startswith(b"MATLAB 5.0 MAT-file"):
        return "mat5"
    if mat.is_mat4(head):
        return "mat4"
    return "text"


def _require_extension(path: Path, kind: str) -> None:
    """An extension that we know must tell the truth. Any other is ignored."""
    what, right = _FORMATS[kind]
    suffix = path.suffix.lower()
    if suffix in _TEXT_EXTENSIONS and kind in ("text", "octave"):
        return
    if suffix != right and suffix in (".npy", ".npz", ".mat", ".xlsx", *_TEXT_EXTENSIONS):
        raise InputError(
            f"its extension is {suffix}, but it holds {what}. If it is whole, rename it to {right}"
        )


def _text_variables(path: Path, text: str, missing: bool, note: Note) -> Iterator[Variable] | None:
    """The variables of a text file, unless it is a bare table."""
    if instances.is_sdpa(path):
        return instances.sdpa_variables(text, note)
    if instances.is_biq_mac(path, text):
        return instances.biq_mac_variables(path, text, note)
    if path.suffix.lower() in (".json", ".jsonl"):
        return json_variables(text, path.stem, missing)
    return None


def _contents(path: Path, wanted: Collection[str] | None, missing: bool, note: Note) -> Contents:
    kind = _identify(path)
    text = decode(path) if kind == "text" else ""
    if is_octave(text):
        kind = "octave"
    _require_extension(path, kind)
    nameless = kind in ("npy", "sparse")
    if kind == "mat73":
        contents = mat73_contents(path, wanted)
    elif kind == "hdf5":
        contents = mat73_contents(path, wanted, matlab=False)
        note("read with the axes that h5py shows; those of MATLAB or Julia come reversed")
    elif kind == "octave":
        contents = collect(octave_variables(text), wanted)
    elif kind == "xlsx":
        contents = collect(workbook_variables(path, missing, note), wanted)
        nameless = len(contents.names) == 1  # a lone sheet's name rarely means anything
        if nameless and contents.names[0] not in contents.arrays | contents.refused:
            contents = collect(workbook_variables(path, missing, note), None)
    elif kind != "text":
        contents = collect(_BINARY[kind](path), None if nameless else wanted)
    elif is_matrix_market(text):
        contents, nameless = collect(matrix_market_variables(text, path.stem), None), True
    elif variables := _text_variables(path, text, missing, note):
        contents = collect(variables, wanted)
    else:
        names: list[str] = []
        load = partial(delimited_matrix, text, missing, note, names)
        table = Variable(path.stem, (), load, headings=names)
        contents, nameless = collect([table], None), True
    contents.nameless = nameless
    contents.column_major = _FORMATS[kind][1] == ".mat"
    return contents


def scan(path: Path, wanted: Collection[str] | None, missing: bool, note: Note) -> Contents:
    """List a file's variables and load the wanted ones. `missing` reads empty cells as NaN."""
    with naming(path):
        try:
            if not path.is_file():
                found = "a folder" if path.is_dir() else "a device or a pipe"
                raise InputError(
                    f"expected a file, got {found}" if path.exists() else "no such file"
                )
            contents = _contents(path, wanted, missing, lambda text: note(plain(f"{path}: {text}")))
        except InputError:
            raise
        except PermissionError:
            raise InputError("no permission to read it") from None
        except MemoryError:
            raise InputError("what it declares does not fit in memory") from None
        except Exception as error:  # the libraries raise a dozen types on a damaged file
            raise InputError(f"the file is truncated or damaged ({error!s:.200})") from None
        if VERSION_NAME in contents.names:
            version = contents.array(VERSION_NAME).ravel().tolist()
            if version not in [[known] for known in range(1, FORMAT_VERSION + 1)]:
                raise InputError(
                    f"expected format version {FORMAT_VERSION}, got {version!s:.40}; upgrade mmcvx"
                )
            contents.names.remove(VERSION_NAME)
        contents.flat = {x.removeprefix(FLAT) for x in contents.names if x.startswith(FLAT)}
        marks = (re.fullmatch(rf"{KIND}(\d[bif])_(.+)", name) for name in contents.names)
        contents.kinds = {mark[2]: mark[1] for mark in marks if mark}
        contents.names = [name for name in contents.names if not name.startswith((FLAT, KIND))]
        return contents


def read(path: PathLike, *, missing: bool = False, note: Note = log) -> dict[str, Array]:
    """Read every numeric array in a file.

    Parameters
    ----------
    path : path
        A MATLAB, Octave, NumPy, HDF5, Excel, JSON, MatrixMarket or delimited text file. The content
        decides the format.
    missing : bool
        Whether to read empty cells as NaN. Otherwise they are an error.
    note : callable
        Is told each choice made in reading, such as a skipped header. By default these are warnings
        of the `mmcvx.files` logger.

    Returns
    -------
    dict of array
        Dense, in double precision and in the shape stored. A struct's fields are named as in `s.A`.
        The array of a format without names is named after its file.

    Raises
    ------
    InputError
        If the file is missing, damaged, ambiguous or too large. The message names the cause.

    Examples
    --------
    >>> from pathlib import Path
    >>> from mmcvx import files
    >>> _ = Path("taps.csv").write_text("1+2i,0.5-1i")
    >>> files.read("taps.csv")
    {'taps': array([[1. +2.j, 0.5-1.j]])}
    """
    contents = scan(Path(path), None, missing, note)
    with naming(path):
        if contents.refused and not contents.names:
            raise InputError(next(iter(contents.refused.values())))
        return {name: contents.array(name) for name in contents.names}
