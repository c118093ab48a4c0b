"""The rows of a table, and which of them are data rather than a title, a header or a footnote."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcvx.files.cells import NO_VALUE, looks_numeric, number
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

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
    words = [row.others[k] for k in row.words]
    return bool(words) and not row.numeric and not any(map(looks_numeric, words))


def margin(rows: Sequence[Row]) -> int:
    """How many columns on the left hold no number."""
    column = 0
    while all(row.text(column) is not None for row in rows):
        column += 1
    return column


def counts(values: Array) -> bool:
    """Whether these are 0, 1, 2... or 1, 2, 3..."""
    return values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(len(values)))


def _is_heading(row: Row, following: Row, body: Sequence[Row], left: int, right: int) -> bool:
    """Whether a row that holds numbers is a title or a header all the same, given those below."""
    words, filled = row.words, row.filled
    if any(looks_numeric(row.others[k]) for k in words):
        return False
    labelled = any(body[0].text(k) for k in range(left))
    if words and words[0] == filled[0]:  # such as "Measured at 28 GHz" or "Antennas, 64"
        in_margin = words[-1] < left
        return not (labelled and in_margin) and (filled[-1] + 1 != right or len(words) > 1 + left)
    if words:
        return 2 * len(words) > len(filled)
    if labelled:  # numbers above the columns, and nothing above the labels
        return filled == list(range(left, right)) and all(r.text(left - 1) for r in body)
    # pandas, when neither rows nor columns have names.
    index = np.array([r.values[left] if r.text(left) is None else math.nan for r in body])
    numbered = filled == list(range(left + 1, right)) and counts(row.values[left + 1 : right])
    starts = (
        following.text(left) is None and numbered and following.values[left] == row.values[left + 1]
    )
    return bool(starts) and counts(index - index[0])


def extent(rows: Sequence[Row]) -> int:
    """How many columns reach the last cell that holds anything."""
    return max(row.filled[-1] + 1 if row.others else len(row.values) for row in rows)


def data_rows(rows: list[Row], missing: bool) -> tuple[int, int]:
    """Where the rows of data start and end."""
    numeric = [k for k, row in enumerate(rows) if row.numeric]
    if not numeric:
        last = next((row for row in reversed(rows) if row.words), None)
        such = f"; row {last.line} holds {last.text(last.words[0])!r:.60}" if last else ""
        raise InputError(f"expected numbers, got none{such}")
    start = 0
    for rank, k in enumerate(numeric[:-1][:_HEADINGS]):
        body = [rows[n] for n in numeric[max(rank + 1, min(_HEADINGS, len(numeric) // 2)) :]]
        if not _is_heading(rows[k], rows[numeric[rank + 1]], body, margin(body), extent(body)):
            break
        start = k + 1
    numeric = [k for k in numeric if k >= start]
    left = margin([rows[k] for k in numeric])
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
    if end < len(rows) and rows[-1].text(0) in (
        "-",
        "+",
        "(",
        ".",
    ):  # a number cut short, not a footnote
        raise not_a_number(rows[-1], 0)
    return start, end


def not_a_number(row: Row, column: int) -> InputError:
    text, where = row.text(column), f"row {row.line}, column {column + 1}"
    if not text:
        return InputError(f"expected a number at {where}, got an empty cell")
    return InputError(f"expected a number at {where}, got {text!r:.60}")
