"""Nested lists of real numbers in JSON, and in JSON with one object a line."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from mmcvx.files.contents import Variable
from mmcvx.problems.limits import require_size


def _variables(name: str, value: Any, missing: bool) -> Iterator[Variable]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _variables(f"{name}.{key}" if name else key, item, missing)
        return
    if missing and value and isinstance(value, list) and all(isinstance(x, list) for x in value):
        width = max(map(len, value))
        require_size(name, (len(value), width))
        value = [row + [None] * (width - len(row)) for row in value]
    cells = np.array(value, object)
    if all(cell is None or isinstance(cell, int | float) for cell in cells.ravel()):
        yield Variable(name, cells.shape, lambda: cells.astype(float))  # null becomes NaN
    else:
        yield Variable(name, holds="text, or lists of unequal lengths")


def json_variables(text: str, stem: str, missing: bool) -> Iterator[Variable]:
    """An object is a struct. The objects of several lines are `line1`, `line2` and so on.

    `missing` fills short rows with NaN.
    """
    try:
        whole = json.loads(text)
    except json.JSONDecodeError as error:
        if not error.msg.startswith("Extra data"):
            raise
        for number, line in enumerate(text.split("\n"), 1):
            if line.strip():
                yield from _variables(f"line{number}", json.loads(line), missing)
    else:
        yield from _variables("" if isinstance(whole, dict) else stem, whole, missing)
