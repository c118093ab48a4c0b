"""Turn what a user passes into checked double-precision arrays, or say what is wrong with it.

Each function returns a copy. A vector may come as a row, a column or flat, and a scalar as 1×1.
A matrix is never transposed.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import EPS, ROUNDING, Array, adjoint, hermitian_part, project_psd

# A covariance that went through single precision or six printed digits is still a covariance.
DATA_ROUNDING = 1e-6
# Beyond these, the squares and products that every objective needs leave double precision.
SMALLEST, LARGEST = 1e-60, 1e60


def dims(shape: tuple[int | None, ...]) -> str:
    """A shape as people write it, with ? for a free size."""
    if len(shape) < 2:
        return f"a vector of {shape[0]}" if shape else "a scalar"
    return "×".join("?" if n is None else str(n) for n in shape)


def _at(bad: Array) -> str:
    index = np.argwhere(bad)[0] + 1
    if bad.ndim == 2:
        return f" at row {index[0]}, column {index[1]}"
    return f" at position {', '.join(map(str, index))}" if bad.ndim else ""


def numbers(
    name: str, value: Any, *, real: bool = False, missing: bool = False, ranged: bool = True
) -> Array:
    """Finite numbers of any shape. `missing` lets NaN through; `ranged` refuses extreme units."""
    if type(value) is np.ndarray:
        pass
    elif hasattr(value, "toarray"):
        require_size(name, value.shape)
        value = value.toarray()
    elif np.ma.is_masked(value):
        value = np.where(value.mask, np.nan, value.data)
    try:
        given = np.asarray(value)
    except (ValueError, TypeError):
        raise InputError(f"{name}: expected a rectangular array of numbers") from None
    if given.dtype.kind not in "biufc":
        raise InputError(f"{name}: expected numbers, got {type(value).__name__} {value!r:.40}")
    if given.size == 0:
        raise InputError(f"{name}: expected numbers, got an empty array")
    require_size(name, given.shape)
    array = np.array(given, dtype=complex if given.dtype.kind == "c" else float, order="C")
    parts = array.reshape(-1).view(float)
    peak = float(np.abs(parts).max() if parts.size < 4096 else max(parts.max(), -parts.min()))
    if not math.isfinite(peak):
        bad = np.isinf(array) if missing else ~np.isfinite(array)
        if bad.any():
            raise InputError(f"{name}: expected finite numbers, got {array[bad][0]}{_at(bad)}")
    if ranged and (0 < peak < SMALLEST or peak > LARGEST):
        raise InputError(
            f"{name}: expected its largest entry between {SMALLEST:g} and {LARGEST:g}, "
            f"got {peak:.3g}. Change its units."
        )
    if array.dtype.kind == "c" and (real or not (parts[1] or parts[1::2].any())):
        if (bad := np.abs(array.imag) > ROUNDING * peak).any():
            raise InputError(f"{name}: expected real numbers, got {array[bad][0]}{_at(bad)}")
        return array.real.copy()
    return array


def shaped(name: str, array: Array, shape: tuple[int | None, ...], why: str = "") -> Array:
    """`array` in `shape`, where None is any size. Only a vector or a scalar is ever reshaped."""
    if array.shape == shape:
        return array
    if array.ndim == len(shape) and all(
        n in (None, k) for n, k in zip(shape, array.shape, strict=True)
    ):
        return array
    if sum(n > 1 for n in array.shape) <= 1:
        # A fixed size that fits comes first; otherwise a flat vector is a column.
        axes = sorted(range(len(shape)), key=lambda axis: shape[axis] != array.size)
        for axis in axes:
            trial = [array.size if k == axis else 1 for k in range(len(shape))]
            if all(n in (None, k) for n, k in zip(shape, trial, strict=True)):
                return array.reshape(trial)
        if not shape and array.size == 1:
            return array.reshape(())
    expected = "a vector" if shape == (None,) else dims(shape)
    raise InputError(f"{name}: expected {expected}{why and f' ({why})'}, got {dims(array.shape)}")


def matrix(
    name: str,
    value: Any,
    rows: int | None = None,
    columns: int | None = None,
    *,
    real: bool = False,
    missing: bool = False,
    why: str = "",
) -> Array:
    """A matrix. `why` tells the reader of an error where the sizes come from."""
    return shaped(name, numbers(name, value, real=real, missing=missing), (rows, columns), why)


def vector(
    name: str, value: Any, size: int | None = None, *, real: bool = True, why: str = ""
) -> Array:
    return shaped(name, numbers(name, value, real=real), (size,), why)


def nonnegative(name: str, array: Array) -> Array:
    if (bad := array < 0).any():
        raise InputError(f"{name}: expected no negative value, got {array[bad][0]:g}{_at(bad)}")
    return array


def weights(name: str, value: Any, size: int) -> Array:
    """One non-negative weight, or `size` of them, as a vector of `size`."""
    array = nonnegative(name, numbers(name, value, real=True))
    if array.size == 1:
        return np.full(size, array.item())
    return shaped(name, array, (size,), "one for each row of X, or a scalar")


def scalar(name: str, value: Any) -> float:
    if type(value) in (float, int) and (value == 0 or SMALLEST <= abs(value) <= LARGEST):
        return float(value)  # the usual case, and every solve asks twice
    return float(shaped(name, numbers(name, value, real=True), ()))


def positive(name: str, value: Any, *, or_zero: bool = False) -> float:
    number = scalar(name, value)
    if number < 0 or (number == 0 and not or_zero):
        kind = "non-negative" if or_zero else "positive"
        raise InputError(f"{name}: expected a {kind} number, got {number:g}")
    return number


def integer(name: str, value: Any, least: int = 1) -> int:
    number = scalar(name, value)
    if number != round(number) or number < least:
        raise InputError(f"{name}: expected a whole number of at least {least}, got {number:g}")
    return round(number)


def stack(
    name: str, value: Any, shape: tuple[int | None, int | None, int | None], why: str = ""
) -> Array:
    """Matrices stacked on the first axis, or on the last as in MATLAB if only that fits."""
    array = numbers(name, value)
    # MATLAB drops trailing sizes of one, so a matrix can be either kind of stack.
    first = array[..., None] if array.ndim == 2 else array
    for candidate in [first, np.moveaxis(first, -1, 0)] if first.ndim == 3 else []:
        if all(n in (None, k) for n, k in zip(shape, candidate.shape, strict=True)):
            return np.ascontiguousarray(candidate)
    return shaped(name, array, shape, why)


def hermitian(name: str, array: Array, *, psd: bool = False) -> Array:
    """The Hermitian part of a matrix, or stack of them, that is Hermitian up to rounding."""
    if array.shape[-1] != array.shape[-2]:
        raise InputError(f"{name}: expected a square matrix, got {dims(array.shape)}")
    kind = "Hermitian" if np.iscomplexobj(array) else "symmetric"
    size = np.abs(array).max(axis=(-1, -2), keepdims=True)
    if (bad := np.abs(array - adjoint(array)) > 10 * DATA_ROUNDING * size).any():
        raise InputError(f"{name}: expected a {kind} matrix, got one that is not{_at(bad)}")
    array = hermitian_part(array)
    if psd:
        values = np.linalg.eigvalsh(array)
        if (bad := values[..., 0] < -10 * DATA_ROUNDING * np.abs(values[..., -1])).any():
            raise InputError(
                f"{name}: expected a {kind} positive semidefinite matrix, "
                f"got an eigenvalue of {values[..., 0][bad][0]:.3g}{_at(np.asarray(bad))}"
            )
    return array


def covariance(name: str, value: Any, size: int | None = None, why: str = "") -> Array:
    """A Hermitian positive semidefinite matrix, without negative eigenvalues from rounding."""
    C = hermitian(name, matrix(name, value, size, size, why=why))
    if len(C) > 100:  # a factorisation tells the usual case at a tenth of the cost
        with suppress(np.linalg.LinAlgError):
            np.linalg.cholesky(C + len(C) * EPS * C.diagonal().real.max() * np.eye(len(C)))
            return C
    values = np.linalg.eigvalsh(C)
    if values[0] >= -len(C) * EPS * values[-1]:
        return C
    return hermitian_part(project_psd(hermitian(name, C, psd=True)))
