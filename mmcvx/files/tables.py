"""Find the matrix in a table, among its title, header, labels and blank rows.

Whatever is left out is noted, and whatever could be read two ways is refused.
"""

from collections.abc import Iterable

import numpy as np

from mmcvx.files.cells import NO_VALUE, looks_numeric
from mmcvx.files.contents import Note
from mmcvx.files.rows import Row, counts, data_rows, extent, margin, not_a_number
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit, require_size
from mmcvx.problems.linalg import Array

_COUNTERS = {"index", "idx", "id", "row", "no", "no.", "nr", "nr.", "#", "unnamed: 0"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "subtotal", "mean", "average"}


def _described(row: Row) -> str:
    return f"row {row.line} ({row.others[row.words[0]][:30]!r})" if row.words else f"row {row.line}"


def _labels(body: list[Row], left: int) -> list[int]:
    """The columns of words on the left."""
    labels = set()
    for row in body if left else ():
        for k in (k for k in row.words if k < left):
            if looks_numeric(text := row.others[k]):
                raise not_a_number(row, k)
            if text.lower().rstrip(":") in _SUMMARIES:
                raise InputError(f"row {row.line} is labelled {text!r}; remove it, or rename it")
            labels.add(k)
    return sorted(labels)


def _is_remarks(column: int, header: Row | None, numeric: list[Row]) -> bool:
    """Whether a column on the right holds words on purpose, not numbers gone wrong."""
    if any(row.text(column) is None for row in numeric):
        return False
    words = [text for row in numeric if (text := row.text(column) or "").lower() not in NO_VALUE]
    if not words or not all(word[0].isalpha() for word in words):
        return False
    return bool(header and header.text(column)) or len(words) == len(numeric) > 1


def _is_index(header: Row, numeric: list[Row], left: int, right: int, note: Note) -> bool:
    """Whether the first column numbers the rows, as pandas and R write it."""
    heading, named = header.text(left), header.filled
    if right - left < 2 or heading is None or any(row.text(left) is not None for row in numeric):
        return False
    unnamed = heading == "" and named == list(range(left + 1, right))
    if counts(np.array([row.values[left] for row in numeric])):
        if unnamed or heading.lower() in _COUNTERS:
            return True
        if len(numeric) > 2:
            note(f"column {left + 1} counts the rows, but is kept; head it 'index' to skip it")
    elif unnamed:
        raise InputError(
            f"column {left + 1} has no heading, so it may be labels or data. "
            "Give it a heading, or remove it"
        )
    return False


def _columns(heading: Row | None, body: list[Row], missing: bool, note: Note) -> range:
    """The columns of data: not labels, row numbers, remarks, or empty ones around the table."""
    numeric = [row for row in body if row.numeric]
    left, right = margin(numeric), extent(numeric)
    skipped = _labels(body, left)
    after = skipped[-1] + 1 if skipped else 0
    # Unlike a title, a header has a word for about every column.
    header = heading if heading and len(heading.filled) >= max(right - left - 1, 1) else None
    if header and len(header.filled) > 1:  # a column that has a name is data, even if it is empty
        left = min([left, *(k for k in header.filled if k >= after)])
        right = max(right, header.filled[-1] + 1)
    elif missing and not (header and header.filled[0] > 0):
        left, right = after, max(len(row.values) for row in numeric)
    while _is_remarks(right - 1, header, numeric):
        right -= 1
        skipped.append(right)
    if header and _is_index(header, numeric, left, right, note):
        skipped.append(left)
        left += 1
    if skipped:
        note(f"skipped the labels in column {', '.join(str(k + 1) for k in sorted(skipped))}")
    return range(left, right)


def _require_no_numbered_header(matrix: Array, line: int, note: Note) -> None:
    if len(matrix) < 2 or not counts(matrix[0]):
        return
    fractions = matrix[0, 0] == 0 and (matrix[1:] != matrix[1:].round()).all()
    if fractions and matrix.shape[1] == 1:
        note(f"row {line} may be the header 0 that pandas writes, but is kept as data")
    elif fractions:
        raise InputError(
            f"row {line} counts 0, 1, 2..., so it may be a header or data. "
            "Remove it, or put a header of words above it"
        )
    elif matrix.shape[1] > 2 or (matrix.shape[1] == 2 and matrix[0, 0] == 0):
        note(f"row {line} counts the columns, but is kept as data")


def _require_no_empty_row(rows: list[Row], note: Note) -> None:
    """A row of empty cells among the data may stand for readings that are missing."""
    last = max(row.line for row in rows if row.numeric)
    for row in (row for row in rows if row.others and not row.filled):
        if row.line > last:
            return note(f"skipped the empty cells from row {row.line}, below the table")
        if any(other.numeric for other in rows if other.line < row.line):
            raise InputError(f"row {row.line} has only empty cells; fill them in, or remove it")


def to_matrix(
    given: Iterable[Row], missing: bool, note: Note, names: list[str], *, ragged: bool = False
) -> Array:
    """The numbers of a table. The headings of their columns, if any, are put in `names`.

    `missing` reads empty cells as NaN. `ragged` rows may be short.
    """
    rows, cells, most = [], 0, limit("MMCVX_MAX_ELEMENTS")
    for row in given:
        rows.append(row)
        if (cells := cells + len(row.values)) > 2 * most + 1000:  # room for labels and headings
            require_size("the table", (cells,))
    start, end = data_rows(rows, missing)
    headings = [row for row in rows[:start] if row.filled]
    if skipped := [row for row in rows[:start] + rows[end:] if row.filled]:
        shown = ", ".join(map(_described, skipped[:4])) + " and more" * (len(skipped) > 4)
        note(f"skipped {shown}")
    if not missing:
        _require_no_empty_row(rows[start:end], note)
    # Where empty cells are values, so is a row of them.
    body = [row for row in rows[start:end] if missing or not row.others or row.filled]
    heading = headings[-1] if headings else None
    if heading and not ragged and all(len(row.values) <= heading.filled[-1] for row in body):
        heading = None  # it has more words than the table has columns
    columns = _columns(heading, body, missing, note)
    if missing and (columns.start and any(row.words for row in body)):
        body = [row for row in body if row.filled]  # in a labelled table, each row has its label
    elif missing and (blank := [row.line for row in body if not row.filled]):
        note(f"read {len(blank)} empty row(s), from row {blank[0]}, as rows with no values")
    if (ragged or len(columns) == 1) and body[-1].line - body[0].line >= len(body):
        note("skipped blank rows among its data; they are not read as empty cells")
    # A header can have several rows, such as names above units, and leave a column unnamed.
    header = [
        row for row in headings[-3:] if 2 * sum(bool(row.text(k)) for k in columns) > len(columns)
    ]
    names[:] = [" / ".join(filter(None, (row.text(k) for row in header))) for k in columns]
    require_size("the table", (len(body), len(columns)))

    kind = complex if any(row.values.dtype.kind == "c" for row in body) else float
    matrix = np.full((len(body), len(columns)), np.nan, kind)
    for row, target in zip(body, matrix, strict=True):
        for k, text in row.others.items():
            if k in columns and not (missing and text.lower() in NO_VALUE):
                raise not_a_number(row, k)
        if len(row.values) < columns.stop and not (ragged and missing):
            if ragged:
                raise not_a_number(row, max(len(row.values), columns.start))
            raise InputError(
                f"row {row.line} ends before column {len(row.values) + 1} of {columns.stop}: "
                "a cell is empty or extra, or the file is truncated"
            )
        values = row.values[columns.start : columns.stop]
        target[: len(values)] = values
    if not headings or len(headings[-1].filled) < len(columns):
        _require_no_numbered_header(matrix, body[0].line, note)
    return matrix
