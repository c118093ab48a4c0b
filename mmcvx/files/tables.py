"""Find the numbers in a table, among its title, header, labels and blank rows.

Whatever is left out is noted, and whatever could be read two ways is refused.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcvx.files.cells import NO_VALUE, looks_numeric, number
from mmcvx.files.contents import Note
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit, require_size
from mmcvx.problems.linalg import Array

_COUNTERS = {"index", "idx", "id", "row", "no", "no.", "nr", "nr.", "#", "unnamed: 0"}
_SUMMARIES = {"total", "totals", "grand total", "sum", "subtotal", "mean", "average"}
_HEADINGS = 20  # rows with numbers that may stand above the data


@dataclass(slots=True)
class Row:
    line: int  # as an editor or a spreadsheet counts
    values: Array
    others: dict[int, str]  # the cells that hold no number, by column

    @property
    def numeric(self) -> bool:
        return len(self.others) < len(self.values)

    @property
    def words(self) -> list[int]:
        return [k for k, text in self.others.items() if text.lower() not in NO_VALUE]

    @property
    def filled(self) -> list[int]:
        return [k for k in range(len(self.values)) if self.others.get(k) != ""]

    def text(self, column: int) -> str | None:
        """What a cell holds if it is no number."""
        return self.others.get(column) if column < len(self.values) else ""


def parse_row(line: int, cells: Sequence[Any], mark: str) -> Row:
    """Cells may be text, numbers or None."""
    with suppress(TypeError, ValueError):
        # Most rows are plain numbers, but float also reads 1_0 and foreign digits.
        text = "".join(cell for cell in cells if isinstance(cell, str))
        if text.isascii() and "_" not in text and (mark == "." or "." not in text):
            return Row(line, np.array(list(map(float, cells))), {})
    values: list[float | complex] = []
    others = {}
    for column, cell in enumerate(cells):
        text = "" if cell is None else str(cell)
        value = cell if isinstance(cell, int | float) else number(text, mark) if text else None
        if value is None:
            others[column] = text.strip()
        values.append(math.nan if value is None else value)
    return Row(line, np.array([0.0, *values])[1:], others)


def _is_prose(row: Row) -> bool:
    """Whether a row is words alone, as a title, a header or a footnote is."""
    words = row.words
    return bool(words) and not row.numeric and not any(looks_numeric(row.others[k]) for k in words)


def _margin(rows: Sequence[Row]) -> int:
    """How many columns on the left hold no number."""
    column = 0
    while all(row.text(column) is not None for row in rows):
        column += 1
    return column


def _counts(values: Array) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _is_heading(row: Row, body: Sequence[Row], left: int, right: int) -> bool:
    """Whether a row that holds numbers is a title or a header all the same, given those below."""
    words, filled = row.words, row.filled
    if any(looks_numeric(row.others[k]) for k in words):
        return False
    labelled = any(body[0].text(k) for k in range(left))
    if words and words[0] == filled[0]:  # such as "Measured at 28 GHz" or "Antennas, 64"
        in_margin = words[-1] < left
        return not (labelled and in_margin) and (filled[-1] + 1 != right or len(words) > 1 + left)
    if words:
        return False
    if labelled:  # numbers above the columns, and nothing above the labels
        return filled == list(range(left, right)) and all(r.text(left - 1) for r in body)
    # pandas, when neither rows nor columns have names.
    index = np.array([r.values[left] if r.text(left) is None else math.nan for r in body])
    numbered = filled == list(range(left + 1, right)) and _counts(row.values[left + 1 : right])
    return numbered and _counts(index) and index[0] == row.values[left + 1]


def _extent(rows: Sequence[Row]) -> int:
    """How many columns reach the last cell that holds anything."""
    return max(row.filled[-1] + 1 if row.others else len(row.values) for row in rows)


def _split(rows: list[Row], missing: bool) -> tuple[int, int]:
    """Where the rows of data start and end."""
    numeric = [k for k, row in enumerate(rows) if row.numeric]
    if not numeric:
        for row in reversed(rows):
            if row.words:
                raise _not_a_number(row, row.words[0])
        raise InputError("expected numbers, got none")
    start = 0
    for rank, k in enumerate(numeric[:-1][:_HEADINGS]):
        body = [rows[n] for n in numeric[max(rank + 1, min(_HEADINGS, len(numeric) // 2)) :]]
        if not _is_heading(rows[k], body, _margin(body), _extent(body)):
            break
        start = k + 1
    numeric = [k for k in numeric if k >= start]
    left = _margin([rows[k] for k in numeric])
    labelled = any(rows[numeric[0]].text(k) for k in range(left))

    def is_text(row: Row) -> bool:
        return _is_prose(row) and not (labelled and row.words[-1] < left)

    def is_bare_label(row: Row) -> bool:
        return _is_prose(row) and not is_text(row)

    # A label with no values is a row of data when it adjoins the table, below the header.
    above = [k + 1 for k in range(start, numeric[0]) if is_text(rows[k])]
    if not above and not start:
        above = [k + 1 for k in range(numeric[0]) if is_bare_label(rows[k])]
        if above and missing:
            raise InputError(
                f"row {rows[above[-1] - 1].line} may be a title or a row with no values. "
                "Add a header, or write NaN in its cells"
            )
    start, end = max([start, *above]), numeric[-1] + 1
    while end < len(rows) and not is_text(rows[end]):
        adjoins = rows[end].line == rows[end - 1].line + 1 and rows[end - 1].filled
        if is_bare_label(rows[end]) and not adjoins:
            break
        end += 1
    return start, end


def _not_a_number(row: Row, column: int) -> InputError:
    text, where = row.text(column), f"row {row.line}, column {column + 1}"
    if not text:
        return InputError(f"expected a number at {where}, got an empty cell")
    return InputError(f"expected a number at {where}, got {text!r:.60}")


def _columns(header: Row | None, body: list[Row], missing: bool, note: Note) -> range:
    """The columns of data: not labels, row numbers, or the empty ones around the table."""
    numeric = [row for row in body if row.numeric]
    left, right = _margin(numeric), _extent(numeric)
    labels = [k for k in range(left) if any(k in row.words for row in numeric)]
    for row in body:
        for text, k in ((row.text(k) or "", k) for k in labels):
            if looks_numeric(text):
                raise _not_a_number(row, k)
            if text.lower().rstrip(":") in _SUMMARIES:
                raise InputError(f"row {row.line} is labelled {text!r}; remove it, or rename it")
    if labels:
        note(f"skipped the labels in column {', '.join(str(k + 1) for k in labels)}")

    named = header.filled if header else []
    if len(named) > 1 or (named and right - left <= 2):
        # A named column is data even if it is empty.
        assert header
        after = labels[-1] + 1 if labels else 0
        if len(named) >= right - left:
            left, right = min([left, *(k for k in named if k >= after)]), max(right, named[-1] + 1)
        heading = header.text(left)
        if right - left > 1 and heading is not None and all(r.text(left) is None for r in numeric):
            counts = _counts(np.array([row.values[left] for row in numeric]))
            unnamed = heading == "" and named == list(range(left + 1, right))
            short = not labels and named == list(range(left, right - 1)) == list(
                range(len(header.values))
            )
            if counts and (unnamed or short or heading.lower() in _COUNTERS):
                note(f"skipped the row numbers in column {left + 1}")
                return range(left + 1, right)
            if unnamed:
                raise InputError(
                    f"column {left + 1} has no heading, so it may be labels or data. "
                    "Give it a heading, or remove it"
                )
            if counts and len(numeric) > 2:
                note(f"column {left + 1} counts the rows, but is kept; head it 'index' to skip it")
    elif missing:
        left, right = labels[-1] + 1 if labels else 0, max(len(row.values) for row in numeric)
    return range(left, right)


def _require_no_numbered_header(matrix: Array, line: int, note: Note) -> None:
    if min(matrix.shape) < 2 or not _counts(matrix[0]):
        return
    if matrix.shape[1] > 2 and matrix[0, 0] == 0 and (matrix[1:] != matrix[1:].round()).all():
        raise InputError(
            f"row {line} counts 0, 1, 2..., so it may be a header or data. "
            "Remove it, or put a header of words above it"
        )
    if matrix.shape[1] > 2:
        note(f"row {line} counts the columns, but is kept as data")


def to_matrix(given: Iterable[Row], missing: bool, note: Note, *, ragged: bool = False) -> Array:
    """The numbers of a table. `missing` reads empty cells as NaN. `ragged` rows may be short."""
    rows, cells, most = [], 0, limit("MMCVX_MAX_ELEMENTS")
    for row in given:
        rows.append(row)
        if (cells := cells + len(row.values)) > 2 * most + 1000:  # room for labels and headings
            require_size("the table", (cells,))
    start, end = _split(rows, missing)
    headings = [row for row in rows[:start] if row.filled]
    if skipped := [row.line for row in rows[:start] + rows[end:] if row.filled]:
        shown = ", ".join(map(str, skipped[:8])) + ", ..." * (len(skipped) > 8)
        note(f"skipped the text in row {shown}")
    # Where empty cells are values, so is a row of them.
    body = [row for row in rows[start:end] if missing or not row.others or row.filled]
    columns = _columns(headings[-1] if headings else None, body, missing, note)
    if missing and (columns.start and any(row.words for row in body)):
        body = [row for row in body if row.filled]  # in a labelled table, each row has its label
    elif missing and (blank := [row.line for row in body if not row.filled]):
        note(f"read {len(blank)} empty row(s), from row {blank[0]}, as rows with no values")
    require_size("the table", (len(body), len(columns)))

    kind = complex if any(row.values.dtype.kind == "c" for row in body) else float
    matrix = np.full((len(body), len(columns)), np.nan, kind)
    for row, target in zip(body, matrix, strict=True):
        for k, text in row.others.items():
            if k in columns and not (missing and text.lower() in NO_VALUE):
                raise _not_a_number(row, k)
        if len(row.values) < columns.stop and not (ragged and missing):
            if ragged:
                raise _not_a_number(row, max(len(row.values), columns.start))
            raise InputError(
                f"row {row.line} ends before column {len(row.values) + 1} of {columns.stop}: "
                "a cell is empty or extra, or the file is truncated"
            )
        values = row.values[columns.start : columns.stop]
        target[: len(values)] = values
    if not headings or len(headings[-1].filled) < len(columns):
        _require_no_numbered_header(matrix, body[0].line, note)
    return matrix
