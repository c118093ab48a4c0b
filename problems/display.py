"""What a user sees of objects and of long runs: short reprs, and progress bars."""

import reprlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from typing import Any

import numpy as np

MOST_LISTED = 10


def brief(value: Any) -> str:
    """A number to six digits, an array by its shape, and anything else cut short."""
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, Enum):
        return str(value.value)
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if shape := getattr(value, "shape", None):
        return "×".join(map(str, shape)) if len(shape) > 1 else counted(shape[0], "value")
    return reprlib.repr(value)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def listed(values: Any) -> str:
    """The first few of a vector's entries, or of a matrix's rows."""
    words = [listed(x) if np.ndim(x) else brief(x) for x in values[:MOST_LISTED]]
    return f"[{', '.join(words + ['...'] * (len(values) > MOST_LISTED))}]"


def shown(title: str, /, *words: str, **fields: Any) -> str:
    """`title(words, name=value)`, with each value in brief."""
    parts = [*words, *(f"{name}={brief(value)}" for name, value in fields.items())]
    return f"{title}({', '.join(parts)})"


def is_watched() -> bool:
    """Whether someone is looking, at a terminal or a notebook."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules


@contextmanager
def progress_bar(label: str, unit: str, total: int | None = None, done: int = 0) -> Iterator[Any]:
    """A `tqdm` bar on standard error. It is plain text, so a notebook needs no widgets."""
    from tqdm import tqdm

    # With `miniters`, a run that slows down is still redrawn.
    options: dict[str, Any] = {"unit": f" {unit}", "miniters": 0, "dynamic_ncols": True}
    with tqdm(desc=label, total=total, initial=done, leave=False, **options) as bar:
        yield bar
