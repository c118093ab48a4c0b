"""Tables as text, with commas, semicolons, tabs, bars or spaces between the cells.

NumPy reads the long, plain ones. It knows nothing of titles, labels, decimal commas or MATLAB's
complex numbers, and `csv.Sniffer` guesses where we must refuse, so the others are read here.
"""

import csv
import io
import re
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

from mmcvx.files.cells import decimal_mark, is_number
from mmcvx.files.contents import Note
from mmcvx.files.rows import parse_row
from mmcvx.files.tables import to_matrix
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

_DELIMITERS = "\t;|, "  # the first wins a tie
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.I)  # Excel's way to name the delimiter
_COMMENT = re.compile(r"\s*(%|//|```|#(?!N/A|[A-Z/0]+[!?]|[,;\t]|#+(?:[,;\t]|$)))")
# Between spaces: a quotation, a bracket, a complex number with spaces inside, or one word.
_WORD = re.compile(
    r'"([^"]*)"|(\([^()]*\)|'
    r'\S+(?: +[-+] +|(?<=[-+]) +)(?:[^\s"]+[ij]m?|[ij]\*?[\d.][^\s"]*)(?!\S)|\S+)'
)
_PART = r"[\d.]+(?:[eEdD][-+]?\d+)?"
_PAIR = re.compile(rf"\( *([-+]?{_PART}) *, *(?:\+|(-))?({_PART}) *\)")
_HEAD = 100  # lines that show whether a long table is plain
_SAMPLE = 2000  # characters of a line that are enough to tell its delimiter


def _cells(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of its line."""
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            if re.search(r'["(]|[-+] ', line):
                yield number, [quoted or word for quoted, word in _WORD.findall(line)]
            elif cells := line.split():
                yield number, cells
        return
    reader = csv.reader([*lines, ""], delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        if cells and reader.line_num > len(lines) > 1:
            raise InputError(f"a quotation mark in row {number} is never closed")
        if cells and (len(cells) > 1 or lines[number - 1].strip()):
            yield number, cells
        number = reader.line_num + 1


def _is_two_cells(word: str) -> bool:
    return re.search(r"[,;|][-+]?\d", word) is not None and not is_number(word)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the most digits inside numbers."""
    filled = [line[:_SAMPLE] for line in lines if line.strip()]
    sample = filled[:: max(len(filled) // 20, 1)] + filled[-3:]

    def score(delimiter: str) -> int:
        rows = [cells for line in sample for _, cells in _cells([line], delimiter)]
        if delimiter != " ":
            if not any(len(row) > 1 and any(map(is_number, row)) for row in rows):
                return -1
        elif 2 * sum(any(map(_is_two_cells, row)) for row in rows) > len(rows):
            return 0
        return sum(sum(map(str.isdigit, cell)) for row in rows for cell in row if is_number(cell))

    best = max(_DELIMITERS, key=score)
    rows = [words for line in sample if (words := line.split()) and is_number(words[0])]
    widths = set(map(len, rows))
    if best == " " and widths == {1}:
        return ";"  # one column, so the spaces of a title or a bad cell separate nothing
    if best == "\t" and len(widths) == 1 and score(" ") == score("\t"):
        cells = (cell for line in sample for cell in line.split("\t") if is_number(cell))
        if cell := next((cell for cell in cells if re.search(r"\d \d", cell)), None):
            raise InputError(f"{cell!r} may be one number or two; remove the space, or use a tab")
    return best


def _is_one_column(lines: list[str], note: Note) -> bool:
    """Whether lines such as 1,5 are one number each. They could be two whole numbers."""
    numeric = [line.strip() for line in lines if re.match(r"\s*[-+]?\d[-+\d,.eE\s]*$", line)]
    pairs = [line.split(",") for line in numeric if "," in line]
    if not pairs or not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", x) for x in numeric):
        return False
    words = [line for line in lines if re.match(r'\s*"?[^\W\d]', line)]
    if words and words[-1].count(",") == 1:
        return False
    if any(whole == "-0" or re.match(r"0\d", part) for whole, part in pairs):
        note("read its commas as decimal marks")
        return True
    doubt = (
        f"{','.join(pairs[0])} may be two numbers or one with a decimal comma; "
        "a first line sep=, says two, and sep=; says one"
    )
    lopsided = median(len(part) - len(whole) for whole, part in pairs) >= 2
    fractions = len(pairs) > 1 and all(whole == "0" for whole, _ in pairs)
    if words or lopsided or fractions or len(pairs) < len(numeric):
        raise InputError(doubt)
    note(f"read two columns, though {doubt}")
    return False


def _plain_matrix(text: str, missing: bool, note: Note, names: list[str]) -> Array | None:
    """A long table by NumPy's reader, which is far quicker, if that reads its head as we do."""
    head = re.match(rf"(?:.*\n){{{_HEAD}}}", text)
    if not head or "\n\n" in text or not text.isascii():
        return None
    lines, notes = head[0].splitlines(), list[str]()
    try:
        start = _any_matrix(head[0], missing, notes.append, names)
        delimiter, skipped = _delimiter(lines), len(lines) - len(start)
        # Further down, something may show 1,5 to be one number, or 1.234 to be a whole one.
        if (delimiter == "," and "." not in lines[-1]) or (delimiter == ";" and ";" in text):
            return None
        options: Any = {"delimiter": delimiter.strip(" ") or None, "comments": None, "ndmin": 2}
        matrix = np.loadtxt(io.BytesIO(text.encode()), skiprows=skipped, **options)
    except ValueError:
        return None
    if not np.array_equal(matrix[: len(start)], start, equal_nan=True):
        return None
    require_size("the table", matrix.shape)
    for remark in notes:
        note(remark)
    return matrix


def delimited_matrix(text: str, missing: bool, note: Note, names: list[str]) -> Array:
    """The table in a text. The headings of its columns, if any, are put in `names`."""
    matrix = _plain_matrix(text, missing, note, names)
    return _any_matrix(text, missing, note, names) if matrix is None else matrix


def _any_matrix(text: str, missing: bool, note: Note, names: list[str]) -> Array:
    if "(" in text and _PAIR.search(text):
        note("read pairs such as (1,2) as a real and an imaginary part")
        text = _PAIR.sub(lambda pair: f"{pair[1]}{pair[2] or '+'}{pair[3]}j", text)
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if hidden := re.search(r"^#\d.*", text, re.M):  # it could be a label
        note(f"skipped rows such as {hidden[0][:30]!r} as comments")
    if declared := _DECLARED.match(text):
        delimiter, lines[0] = declared[1], ""
    elif (delimiter := _delimiter(lines)) == "," and _is_one_column(lines, note):
        delimiter = ";"
    mark = "."
    semicolons = delimiter == ";" and ";" in text
    if '"' in text if delimiter == "," else semicolons or any("," in line for line in lines):
        cells = ((line, cell) for line, row in _cells(lines, delimiter) for cell in row)
        mark = decimal_mark(cells, semicolons=semicolons)
    rows = (parse_row(line, cells, mark) for line, cells in _cells(lines, delimiter))
    return to_matrix(rows, missing, note, names)
