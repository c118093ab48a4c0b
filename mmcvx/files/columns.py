"""What the headings of a table say about its numbers, and the columns that a user picks."""

import re
from collections.abc import Sequence

from mmcvx.files.complex_parts import joined_columns
from mmcvx.files.contents import Note
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

_DECIBELS = re.compile(
    r"(?<![A-Za-z])(?i:db(?:m|w|fs|i|c|v|uv|µv)?)(?![a-z])|(?<=[a-z])(?:dB|Db)(?![a-ln-z])"
)


def _position(word: str, headings: Sequence[str], width: int) -> int:
    named = [k for k, heading in enumerate(headings) if word in (heading, *heading.split(" / "))]
    if len(named) == 1:
        return named[0]
    if re.fullmatch(r"[0-9]{1,9}", word) and 1 <= int(word) <= width:
        return int(word) - 1
    known = f"one of {', '.join(filter(None, headings[:20]))}, or " * any(headings)
    raise InputError(f"expected a column: {known}a number from 1 to {width}; got {word!r}")


def interpreted(array: Array, headings: Sequence[str], columns: str, note: Note) -> Array:
    """The `columns` that are listed with commas, or else all, with their complex parts joined."""
    if columns:
        if array.ndim != 2:
            raise InputError(f"expected a table to pick the columns {columns!r} from")
        picked = [_position(word.strip(), headings, array.shape[1]) for word in columns.split(",")]
        array, headings = array[:, picked], [headings[k] for k in picked] if headings else []
    if heading := next(filter(_DECIBELS.search, headings), None):
        note(
            f"the heading {heading!r} says dB. Its values are taken as they stand, not made linear"
        )
    return joined_columns(array, headings, note)
