"""From the bytes of a text file to its text, whatever the encoding and the line ends.

A detector such as charset-normalizer guesses from letters, of which a table has few. Here only the
digits matter, and they are the same in every code page.
"""

import codecs
from pathlib import Path

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BYTES_A_NUMBER = 64  # a complex number in full precision, with room to spare
_SLACK = 1 << 16  # for titles, headers and comments
_SEPARATOR = np.isin(np.arange(256), list(b",;|\t\r\n "))


def _require_few_cells(path: Path) -> None:
    """Text declares no size, so count its cells in pieces before holding all of it."""
    size, most = path.stat().st_size, limit("MMCVX_MAX_ELEMENTS")
    too_large = size > _BYTES_A_NUMBER * most + _SLACK
    if not too_large and size > 2 * most + _SLACK:
        cells = 0
        with path.open("rb") as file:
            while cells <= most + _SLACK and (piece := file.read(1 << 22)):
                gap = _SEPARATOR[np.frombuffer(piece, np.uint8)]
                cells += int(np.count_nonzero(gap[:-1] < gap[1:]))
        too_large = cells > most + _SLACK
    if too_large:
        raise InputError(
            f"expected at most {most:.3g} numbers, got {size:.3g} bytes of text, which hold more. "
            "Set MMCVX_MAX_ELEMENTS to raise the limit."
        )


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 without a mark: every other byte is zero.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise InputError("expected a file of arrays, got binary data of an unknown or damaged kind")
    return "utf-8"


def decode(path: Path) -> str:
    """The file's text, with every line end as \\n."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(4096))
    _require_few_cells(path)
    data = path.read_bytes()
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        # Code pages agree on digits, so the wrong one can only garble a label.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("its text holds zero bytes")
    # A mark can stand in mid-file where two files were joined. DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\r\n", "\n")
    for end in "\r\n", "\r", "\x85", "\u2028":
        text = text.replace(end, "\n")
    return text
