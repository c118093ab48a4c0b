"""Numbers as people spell them in the cells of a table."""

import math
import re
from collections.abc import Iterable

from mmcvx.problems.errors import InputError

_REAL = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][-+]?\d+)?|inf(?:inity)?|nan)"
_NUMBER = re.compile(
    rf"(?P<real>[-+]?{_REAL})"
    rf"|(?:(?P<part>[-+]?{_REAL}) *(?=[-+]))?"
    rf"(?P<signs>(?:[-+] *){{0,2}})(?P<imag>{_REAL})? ?\*?[ij]",
    re.A,
)
# As in 1+j2. Without a real part before it, j2 is a heading far more often.
_UNIT_FIRST = re.compile(r"(?<=[-+ ])[ij]\*?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)$")
_SPELLING = str.maketrans({"−": "-", "–": "-", "\xa0": "'", "\u202f": "'", "\u2009": "'", "’": "'"})
_SPELLING |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+(?:[{mark}]\d*)?", re.A)
    for mark, group in (".,", ",.")
}
_TRUTH = {"true": 1.0, "false": 0.0}
_LONGEST = 200  # characters in a number

#: How spreadsheets, R and pandas write that a cell has no value.
NO_VALUE = {"", "na", "n/a", "#n/a", "<na>", "null", "none"}


def _tidy(cell: str) -> str:
    text = cell.strip().lower()
    if text.startswith("(") and text.endswith(")") and text[-2] in "ij ":  # (5) may mean −5
        text = text[1:-1].strip()
    return text if text.isascii() else text.translate(_SPELLING)


def number(cell: str, mark: str = ".") -> float | complex | None:
    """The number in a cell whose decimal mark is `mark`, or None if it holds none."""
    text = _tidy(cell)
    if len(text) > _LONGEST:
        return None
    if text in _TRUTH:
        return _TRUTH[text]
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(r"[,' ]" if mark == "." else r"[.' ]", "", text)
    if mark == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    text = _UNIT_FIRST.sub(r"\1j", text.replace("im", "i")) if "i" in text or "j" in text else text
    # A bare i or j is a heading far more often than the imaginary unit.
    if not (match := _NUMBER.fullmatch(text)) or text in ("i", "j"):
        return None
    real, part, imag = (
        x and float(x.replace("d", "e")) for x in match.group("real", "part", "imag")
    )
    if real is not None:
        return float(real)
    sign = (-1) ** match["signs"].count("-")
    return complex(part or 0.0, math.copysign(1.0 if imag is None else float(imag), sign))


def is_number(cell: str) -> bool:
    return number(cell) is not None or number(cell, ",") is not None


def looks_numeric(cell: str) -> bool:
    """Whether a cell that is no number was meant as one, and so is neither heading nor label."""
    text = _tidy(cell)[:_LONGEST]
    if re.fullmatch(r"\d+([-/.])\d+\1\d+.*|\d+:\d+.*|\d{4}-\d\d", text):  # a date or a time
        return False
    spelled = re.fullmatch(r"[-+.,'()\d\s%$€£eij*]+", text) and re.match(r"[-+.,'(\s$€£]*\d", text)
    # A reading at an instrument's limit, or a level with its unit.
    limited = re.fullmatch(r"([<>≤≥~]=? ?[-+]?|-)[\d.,]*\d(e[-+]?\d+)? ?\w{0,4}", text)
    return bool(
        spelled or limited or re.fullmatch(r"#[a-z/0]+[!?]|#{2,}|[-+]?\d*[.,]\d+\S{1,2}", text)
    )


def decimal_mark(cells: Iterable[tuple[int, str]], *, semicolons: bool = False) -> str:
    """The decimal mark of a table, from its cells and their row numbers.

    A cell such as 1,234 reads either way. Its mark is taken to group thousands only if some cell
    shows that the table groups them. `semicolons` between cells suggest a decimal comma.
    """
    proof: dict[str, str] = {}  # for each mark, a cell that only it reads
    doubt: dict[str, str] = {}  # for each mark, a cell where it may instead group thousands
    grouped = whole = False
    for row, cell in cells:
        if "," not in cell and "." not in cell:
            whole = whole or cell.strip().lstrip("-").isdigit()
            continue
        if "," not in cell and "." in proof:
            continue
        point, comma = number(cell), number(cell, ",")
        if point is None and comma is None:
            continue
        where = f"{cell.strip()!r} in row {row}"
        if point is None or comma is None:
            mark, other = (".", ",") if comma is None else (",", ".")
            proof.setdefault(mark, where)
            grouped |= other in cell
        else:
            doubt.setdefault("," if "," in cell else ".", where)
    seen = proof if grouped else doubt | proof
    if len(seen) == 2:
        raise InputError(
            f"expected one decimal mark, got {seen['.']} and {seen[',']}. "
            "Use the same mark throughout, and no thousands separator"
        )
    mark = next(iter(seen), ".")
    if seen and not proof and (not semicolons if mark == "," else semicolons and whole):
        raise InputError(
            f"{seen[mark]} may have a decimal mark or a thousands separator. "
            "Save with four decimals, or with no thousands separator"
        )
    return mark
