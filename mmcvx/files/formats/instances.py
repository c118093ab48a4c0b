"""Published benchmark instances: SDPA sparse files for `sdr`, and Biq Mac files for `bqp`.

None of our dependencies reads either.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mmcvx.files.contents import Note, Variable, dense
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

_QUBO, _MAX_CUT = (".sparse", ".bqp", ".qubo"), (".mc", ".rud", ".rudy")
_EDGES = re.compile(r"\s*(?:[#%].*\n\s*)*\d+[ \t]+\d+ *\n\s*\d+[ \t]+\d+[ \t]+\S+[ \t]*(\n|$)")


def _lines(text: str, comments: str) -> list[tuple[int, list[str]]]:
    rows = enumerate((line.split() for line in text.split("\n")), 1)
    return [(number, words) for number, words in rows if words and words[0][0] not in comments]


def _entries(lines: list[tuple[int, list[str]]], layout: str) -> Array:
    """Lines of whole numbers followed by one value."""
    table = np.empty((len(lines), len(layout.split())))
    for row, (number, words) in zip(table, lines, strict=True):
        try:
            *indices, value = words
            row[:] = np.array([*map(int, indices), float(value.lower().replace("d", "e"))]).reshape(
                row.shape
            )
        except ValueError:
            raise InputError(
                f"expected '{layout}' in line {number}, got {' '.join(words)!r:.60}"
            ) from None
    return table


def _symmetric(size: int, i: Array, j: Array, values: Array) -> Array:
    """The matrix with these entries, counted from 1, in either triangle."""
    if len(np.unique(np.maximum(i, j) * (size + 1) + np.minimum(i, j))) < len(i):
        raise InputError("expected each entry once, in one triangle, got one twice")
    matrix = dense((size, size), i - 1, j - 1, values)
    matrix += matrix.T
    matrix[np.diag_indices(size)] /= 2
    return matrix


def is_sdpa(path: Path) -> bool:
    return path.suffix.lower() in (".dat-s", ".sdpa")


def sdpa_variables(text: str, note: Note) -> Iterator[Variable]:
    """Maximise tr(F₀Y) subject to tr(FₖY) = cₖ, where each constraint must say Yᵢᵢ = 1."""
    lines = _lines(text.translate(str.maketrans("{}(),=", "      ")), '"*')
    if len(lines) < 4:
        raise ValueError("SDPA's four header lines are not all there")
    count, blocks = int(lines[0][1][0]), int(lines[1][1][0])
    sizes = [abs(int(word)) for word in lines[2][1][:blocks]]
    size = sum(sizes)
    require_size("A", (size, size))
    unit = "only SDPA files whose constraints fix each diagonal entry at 1 can be read, as sdr"
    if count != size:
        raise InputError(f"{unit}; this has {count} constraints on a matrix of order {size}")
    words: list[str] = []
    used = 3
    while len(words) < count and used < len(lines):
        words += lines[used][1]
        used += 1
    if len(words) < count or len(sizes) != blocks:
        raise ValueError("its header ends early")
    matrix, block, i, j, value = _entries(lines[used:], "matrix block i j value").T
    if not ((block >= 1) & (block <= blocks) & (matrix >= 0) & (matrix <= count)).all():
        raise ValueError("an entry names a matrix or a block that the header does not")
    block = block.astype(int) - 1
    if (np.minimum(i, j) < 1).any() or (np.maximum(i, j) > np.array(sizes)[block]).any():
        raise ValueError("an entry lies outside its block")
    offset = np.cumsum([0, *sizes])[block]
    i, j, cost, fixed = i + offset, j + offset, matrix == 0, (matrix > 0) & (value != 0)
    if len(np.unique(matrix[fixed])) < count:
        raise ValueError(f"it declares {count} constraints and has {len(np.unique(matrix[fixed]))}")
    sides = np.array(words[:count], float)[matrix[fixed].astype(int) - 1]
    diagonal = np.array_equal(np.sort(i[fixed]), np.arange(1, size + 1)) and (i == j)[fixed].all()
    if not (diagonal and np.array_equal(sides, value[fixed])):
        raise InputError(f"{unit}; this has others")
    note("SDPA maximises tr(F0 Y), so A = -F0 and the objective is minus the published value")
    yield Variable("A", (size, size), lambda: _symmetric(size, i[cost], j[cost], -value[cost]))


def is_biq_mac(path: Path, text: str) -> bool:
    """By its extension, or by a line `n m` above lines `i j w`, which no table has."""
    suffix = path.suffix.lower()
    by_content = suffix not in (".csv", ".tsv") and _EDGES.match(text[:4096]) is not None
    return by_content or suffix in _QUBO + _MAX_CUT


def biq_mac_variables(path: Path, text: str, note: Note) -> Iterator[Variable]:
    """Minimise xᵀQx over {0,1}ⁿ, or maximise the weight of a cut. Both kinds look alike."""
    (_, first), *lines = _lines(text, "#%")
    if len(first) != 2 or not all(word.isdigit() for word in first):
        raise InputError(f"expected Biq Mac's first line, 'n m', got {' '.join(first)!r:.60}")
    size, count = map(int, first)
    require_size("S", (size, size))
    if len(lines) != count:
        raise InputError(
            f"as a Biq Mac file it declares {count} entries and has {len(lines)}: "
            "it is truncated, or a table whose first row is short"
        )
    i, j, weights = _entries(lines, "i j value").T
    S, suffix = _symmetric(size, i, j, weights), path.suffix.lower()
    if suffix in _QUBO or (suffix not in _MAX_CUT and (i == j).any()):
        note("Biq Mac QUBO: x'Qx is minimised as it stands, so S = Q and v = 0")
    elif suffix in _MAX_CUT or not re.fullmatch(r"\.[a-z]+", suffix):  # such as g05_60.0
        S[np.diag_indices(size)] -= S.sum(axis=1)
        note("Biq Mac max-cut: S = -Laplacian and v = 0, so the objective is minus the cut")
    else:
        raise InputError(
            "this Biq Mac file may be a QUBO or a graph to cut; name it .sparse or .mc to say which"
        )
    yield Variable("S", S.shape, lambda: S)
    yield Variable("v", (size,), lambda: np.zeros(size))
