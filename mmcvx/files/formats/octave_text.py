"""Octave's text format, which its `save` writes unless told otherwise. SciPy cannot read it."""

import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from mmcvx.files.contents import Variable, cell_array, dense
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

_START = re.compile(r"^[#%] name: (.*)\n[#%] type: (?:global )?(.*)\n", re.M)
_KEY = re.compile(r"[#%] (\w+): (.*)\n")
_LENGTH = re.compile(r"\n*[#%] length: (\d+)\n")
_NUMERIC = re.compile(
    r"(float |sparse |u?int\d+ |null_)?(complex |bool )?(diagonal |permutation )?"
    r"(matrix|scalar)|bool"
)


def is_octave(text: str) -> bool:
    return _START.search(text, 0, 4096) is not None


def _numbers(body: str, count: int) -> Array:
    if "#" in body or "%" in body:
        body = re.sub(r"[#%].*", "", body)
    words = body.translate(str.maketrans("(,)", "   ")).replace("NA", "NaN").split()
    if len(words) != count:
        raise ValueError(f"a variable declares {count} numbers and has {len(words)}")
    return np.array(words, float)


def _load(kind: str, keys: dict[str, str], shape: tuple[int, ...], body: str) -> Array:
    width = 2 if "complex" in kind else 1

    def values(table: Array) -> Array:
        single = table.astype(np.float32) if "float" in kind else table  # printed to 9 digits
        return np.ascontiguousarray(single, float).view(complex if width == 2 else float).ravel()

    if "sparse" in kind:
        require_size("its entries", (count := int(keys["nnz"]),))
        table = _numbers(body, count * (2 + width)).reshape(count, 2 + width)
        return dense(shape, table[:, 0] - 1, table[:, 1] - 1, values(table[:, 2:]))
    if "diagonal" in kind:
        index = np.arange(min(shape))
        return dense(shape, index, index, values(_numbers(body, len(index) * width)))
    if "permutation" in kind:
        matrix = dense(shape, _numbers(body, shape[0]) - 1, np.arange(shape[0]), np.ones(shape[0]))
        return matrix if keys["orient"] == "c" else matrix.T
    flat = values(_numbers(body, math.prod(shape) * width))
    return flat.reshape(shape, order="F" if "ndims" in keys else "C")


def _range(name: str, body: str) -> Variable:
    base, last, step = map(float, _numbers(body, 3))
    if step == 0:  # a constant row, whose length stands in the limit's place
        return Variable(name, (1, int(last)), lambda: np.full((1, int(last)), base))
    steps = (last - base) / step
    if not math.isfinite(steps):
        return Variable(name, holds="a range without end")
    # The limit may be the last element itself, rounded either way.
    count = max(math.floor(steps + 1e-15 * (abs(base) + abs(last)) / abs(step)) + 1, 0)
    low, high = sorted((base, last))
    return Variable(
        name, (1, count), lambda: np.clip(base + step * np.arange(count), low, high)[None]
    )


class _Parser:
    """Reads text decoded byte for byte, because the lengths of strings count bytes."""

    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def _header(self) -> tuple[dict[str, str], tuple[int, ...]]:
        keys = {}
        while (match := _KEY.match(self.text, self.at)) and match[1] != "name":
            keys[match[1]], self.at = match[2].strip(), match.end()
            if match[1] == "elements":
                break
            if match[1] == "ndims":
                end = self.text.index("\n", self.at)
                keys["dims"], self.at = self.text[self.at : end], end + 1
        if "dims" in keys:
            sizes = keys["dims"].split()
        elif "rows" in keys:
            sizes = [keys["rows"], keys["columns"]]
        else:
            sizes = [keys.get("size", "1")] * 2
        return keys, tuple(map(int, sizes))

    def _body(self) -> str:
        following = _START.search(self.text, self.at)
        start, self.at = self.at, following.start() if following else len(self.text)
        return self.text[start : self.at]

    def _skip_string(self, keys: dict[str, str], shape: tuple[int, ...]) -> None:
        self.at += math.prod(shape) if "dims" in keys else 0
        for _ in range(int(keys.get("elements", 0))):
            if not (match := _LENGTH.match(self.text, self.at)):
                raise ValueError("a string has no length")
            self.at = match.end() + int(match[1])

    def variable(self, prefix: str = "") -> Iterator[Variable]:
        if not (start := _START.match(self.text, self.at)):
            raise ValueError("a struct or cell array ends early")
        name = prefix + start[1].encode("latin-1").decode(errors="replace").strip()
        kind, self.at = start[2].strip(), start.end()
        keys, shape = self._header()
        if kind.endswith("string"):
            self._skip_string(keys, shape)
        body = self._body()
        if _NUMERIC.fullmatch(kind):
            yield Variable(name, shape, partial(_load, kind, keys, shape, body))
        elif kind in ("range", "double_range"):
            yield _range(name, body)
        elif kind == "scalar struct":
            for _ in range(int(keys["length"])):
                yield from self.variable(f"{name}.")
        elif kind == "cell":
            parsed = [list(self.variable()) for _ in range(math.prod(shape))]
            plain = (len(cell) == 1 and cell[0].name == "<cell-element>" for cell in parsed)
            cells = [
                c[0]._replace(name=name) if is_plain else Variable(name)
                for c, is_plain in zip(parsed, plain, strict=True)
            ]
            yield cell_array(name, lambda: cells)
        else:
            yield Variable(name, holds="text" if kind.endswith("string") else f"a {kind:.40}")
            # What it contains must not pass for variables of the file.
            captured = _LENGTH.search(body) if kind == "function handle" else None
            inside = captured[1] if captured else keys.get("length", 0)
            for _ in range(int(inside)):
                for _ in self.variable():
                    pass


def octave_variables(text: str) -> Iterator[Variable]:
    if not text.endswith("\n"):
        raise ValueError("its last line is cut short")
    parser = _Parser(text.encode().decode("latin-1"))
    first = _START.search(parser.text)
    parser.at = first.start() if first else len(parser.text)
    while parser.at < len(parser.text):
        yield from parser.variable()
