"""Linear algebra that every paper shares. Real input stays real."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = np.random.Generator | int | None

EPS = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
ROUNDING = 64 * EPS  # relative error of a short chain of products


def adjoint(A: Array) -> Array:
    """Conjugate transpose of a matrix, or of each matrix in a stack."""
    return A.conj().swapaxes(-1, -2)


def hermitian_part(A: Array) -> Array:
    return (A + adjoint(A)) / 2


def lift(A: Array) -> Array:
    """The real matrix that maps [Re x; Im x] to [Re Ax; Im Ax].

    Parameters
    ----------
    A : array, m×n
        Real or complex.

    Returns
    -------
    array, 2m×2n
        [[Re A, −Im A], [Im A, Re A]].
    """
    return np.block([[A.real, -A.imag], [A.imag, A.real]])


def inner(A: Array, B: Array) -> float:
    """The real inner product Re tr(AᴴB)."""
    return float(np.vdot(A, B).real)


def squared_norm(A: Array) -> float:
    return inner(A, A)


def row_norms(X: Array) -> Array:
    return np.sqrt(np.vecdot(X, X).real)


def shrink_rows(X: Array, amounts: Array | float, out: Array | None = None) -> Array:
    """Shorten each row by its amount, to zero at most: the proximal map of the l2,1 norm."""
    norms = row_norms(X)
    gains = np.maximum(norms - amounts, 0) / np.maximum(norms, TINY)
    return np.multiply(X, gains[:, None], out=out)


def project_psd(A: Array) -> Array:
    """The nearest Hermitian positive semidefinite matrix."""
    values, vectors = np.linalg.eigh(hermitian_part(A))
    return (vectors * np.maximum(values, 0)) @ adjoint(vectors)


def psd_factor(C: Array) -> Array:
    """F with FFᴴ = C and at least one column, without the eigenvalues that are rounding error."""
    values, vectors = np.linalg.eigh(C)
    keep = values > len(C) * EPS * values[-1]
    keep[-1] = True
    return vectors[:, keep] * np.sqrt(np.maximum(values[keep], 0))


def compress(Y: Array) -> Array:
    """F with FFᴴ = YYᴴ and no more columns than rows."""
    return Y if Y.shape[1] <= len(Y) else np.asarray(np.linalg.qr(Y.T, mode="r")).T


def range_basis(A: Array) -> Array:
    """Orthonormal basis of A's range. Short columns count as much as long ones."""
    U, values, _ = np.linalg.svd(A / np.maximum(row_norms(A.T), TINY), full_matrices=False)
    return U[:, values > max(A.shape) * EPS * values.max(initial=0)]


def gaussian(rng: np.random.Generator, *shape: int, real: bool = False) -> Array:
    """Independent normal entries of unit variance, circular complex unless `real`."""
    if real:
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)
