"""Excel workbooks. Each sheet is one table, and a variable of the sheet's name."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path
from typing import Any

from mmcvx.files.cells import decimal_mark, is_number
from mmcvx.files.contents import Note, Variable
from mmcvx.files.rows import parse_row
from mmcvx.files.tables import to_matrix
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit, require_size
from mmcvx.problems.linalg import Array

_BYTES_A_CELL = 100  # of XML, with room to spare
_SLACK = 1 << 20  # for styles and themes


def _cell_count(archive: zipfile.ZipFile, name: str, most: float) -> int:
    """A sheet may declare any size, or none. Counting is far cheaper than parsing."""
    cells = 0
    with archive.open(name) as part:
        while cells <= most and (piece := part.read(1 << 22)):
            cells += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b":c ")
    return cells


def _require_small_parts(path: Path) -> None:
    most = limit("MMCVX_MAX_ELEMENTS")
    with zipfile.ZipFile(path) as archive:
        for part in archive.infolist():
            name, size = part.filename, part.file_size - _SLACK
            if size <= 2 * most or not name.endswith((".xml", ".rels")):
                continue
            # Sheets are streamed, but strings and styles are held whole.
            sheet = name.startswith("xl/worksheets/") and size <= _BYTES_A_CELL * most
            if not sheet or _cell_count(archive, name, most) > most:
                raise InputError(
                    f"expected at most {most:.3g} numbers, got a part that unpacks to more ({name}"
                    f", {part.file_size:.3g} bytes). Set MMCVX_MAX_ELEMENTS to raise the limit."
                )


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some writers declare a size that is too small
    cells, most = 0, limit("MMCVX_MAX_ELEMENTS")
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(row)) > 2 * most + 1000 or line > 2**20:
            require_size("the sheet", (cells,))
            raise ValueError("a sheet has more rows than Excel allows")
        yield list(row)


def _is_formula(cell: Any) -> bool:
    return cell.startswith("=") if isinstance(cell, str) else "Formula" in type(cell).__name__


def _may_be_number(cell: Any) -> bool:
    return cell is not None and (_is_formula(cell) or is_number(str(cell)))


def _is_uncalculated(path: Path) -> bool:
    """Whether the writer left the formulas to the next program, and stored 0 for each."""
    with zipfile.ZipFile(path) as archive:
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))


def _matrix(
    book: Any, title: str, uncalculated: bool, missing: bool, note: Note, names: list[str]
) -> Array:
    """`book(computed)` is the workbook, with either its formulas or their stored results."""
    rows = list(_rows(book(False)[title]))
    if any(_is_formula(cell) for row in rows for cell in row):
        results = book(True)[title]
        results.reset_dimensions()
        for row, computed in zip(rows, results.iter_rows(), strict=True):
            for k, cell in enumerate(computed):
                absent = cell.value is None and cell.data_type != "str"
                if _is_formula(row[k]) and (absent or (uncalculated and cell.value == 0)):
                    raise InputError(
                        f"the formula at row {cell.row}, column {k + 1} has no stored result; "
                        "open the workbook in a spreadsheet program and save it"
                    )
                row[k] = cell.value
    for row in rows:
        while row and row[-1] is None:  # cells that are only formatted
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    texts = ((k, cell) for k, row in enumerate(rows, 1) for cell in row if isinstance(cell, str))
    mark = decimal_mark(texts)
    parsed = (parse_row(k, row, mark) for k, row in enumerate(rows, 1) if row or missing)
    return to_matrix(parsed, missing, note, names, ragged=True)


def workbook_variables(path: Path, missing: bool, note: Note) -> Iterator[Variable]:
    from openpyxl import load_workbook

    _require_small_parts(path)
    with ExitStack() as stack, warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about styles and extensions

        @cache
        def book(computed: bool) -> Any:
            file = stack.enter_context(path.open("rb"))
            opened = load_workbook(file, read_only=True, data_only=computed, keep_links=False)
            return stack.enter_context(closing(opened))

        def load(title: str, names: list[str]) -> Array:
            try:
                return _matrix(
                    book,
                    title,
                    _is_uncalculated(path),
                    missing,
                    lambda text: note(f"{title}: {text}"),
                    names,
                )
            except InputError as error:
                raise InputError(f"{title}: {error}") from None

        for sheet in book(False).worksheets:
            numeric = any(_may_be_number(cell) for row in _rows(sheet) for cell in row)
            names: list[str] = []
            loader = partial(load, sheet.title, names) if numeric else None
            yield Variable(sheet.title, (), loader, "none", names)
