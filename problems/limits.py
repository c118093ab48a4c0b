"""Limits on size, each of which an environment variable can raise."""

import math
import os

from mmcvx.problems.errors import InputError

DEFAULTS = {
    "MMCVX_MAX_ELEMENTS": 1e8,  # numbers in one array
    "MMCVX_MAX_CVXPY_SIZE": 2e6,  # non-zeros in the conic form that CVXPY is asked to solve
    "MMCVX_MAX_CVXPY_SECONDS": 60.0,  # one call of a conic solver
}


def limit(name: str) -> float:
    """The current value of a limit in `DEFAULTS`."""
    text = os.environ.get(name)
    if text is None:
        return DEFAULTS[name]
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"{name}: expected a positive number, got {text!r}")
    return value


def require_size(name: str, shape: tuple[int, ...]) -> None:
    """Refuse an array of this shape, before it is made, if it is past the limit."""
    size, most = math.prod(shape), limit("MMCVX_MAX_ELEMENTS")
    if size > most:
        raise InputError(
            f"{name}: expected at most {most:.3g} numbers, got {size:.3g} (shape {shape}). "
            "Set MMCVX_MAX_ELEMENTS to raise the limit."
        )
