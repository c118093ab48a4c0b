"""CVXPY expressions that are safe on complex data of any size."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse

from mmcvx.problems import validate
from mmcvx.problems.forms.convex_concave import convex_concave
from mmcvx.problems.linalg import Array, lift
from mmcvx.problems.terms.lags import Lags

__all__ = [
    "constant",
    "convex_concave",
    "hermitian_variable",
    "l21_norm",
    "lift",
    "toeplitz_variable",
]


def constant(value: Array) -> cp.Expression:
    """Make data safe for CVXPY, which drops a real or imaginary part that is all below 1e-5.

    Parameters
    ----------
    value : array
        Real or complex, of any shape.

    Returns
    -------
    cvxpy.Expression
        The same numbers.
    """
    if np.iscomplexobj(value):
        return cp.Constant(value.real) + 1j * cp.Constant(value.imag)
    return cp.Constant(value)


def real(expression: cp.Expression) -> cp.Expression:
    """The real part. `cp.real` raises in a problem that has nothing complex."""
    return cp.real(expression) if expression.is_complex() else expression


def l21_norm(X: cp.Expression, weights: Any = 1.0) -> cp.Expression:
    """Write Σ wᵢ‖Xᵢ‖, the weighted sum of the norms of a matrix's rows.

    Parameters
    ----------
    X : cvxpy.Expression, n×T
        Real or complex.
    weights : float, array of n, or cvxpy.Parameter
        The wᵢ ≥ 0.

    Returns
    -------
    cvxpy.Expression
        A convex scalar.
    """
    if X.is_complex():
        X = cp.hstack([cp.real(X), cp.imag(X)])
    return cp.sum(cp.multiply(weights, cp.norm(X, 2, axis=1)))


def hermitian_variable(size: int, name: str, *, real: bool = False) -> cp.Variable:
    """Make a Hermitian matrix variable. Add `>> 0` yourself: CVXPY's `PSD=True` means real.

    Parameters
    ----------
    size : int
        Its order n.
    name : str
        Its name in answers and files.
    real : bool
        Whether it is real and symmetric instead.

    Returns
    -------
    cvxpy.Variable
        n×n.
    """
    if real or size == 1:
        return cp.Variable((size, size), symmetric=True, name=name)
    return cp.Variable((size, size), hermitian=True, name=name)


class _Toeplitz:
    """The linear map from real unknowns to a Hermitian Toeplitz matrix, and its inverse."""

    def __init__(self, lags: Lags, real: bool) -> None:
        self.shape, self.real = lags.index.shape, real or lags.size == 1
        lag, entries = lags.index.ravel(), np.arange(lags.index.size)
        shared = np.minimum(lag, lags.size - 1 - lag)  # by a lag and its negative
        size = (len(lag), lags.size // 2 + 1 if self.real else lags.size)
        self.map = scipy.sparse.csc_array((np.ones(len(lag)), (entries, shared)), size)
        if not self.real:
            odd = 1j * np.sign(lag - lags.size // 2)
            self.map = self.map + scipy.sparse.csc_array(
                (odd, (entries, size[1] - 1 - shared)), size
            )

    def matrix(self, x: Array) -> Array:
        return (self.map @ x).reshape(self.shape)

    def unknowns(self, S: Array) -> Array:
        """Those of the nearest such matrix. The map's columns are orthogonal."""
        return (self.map.conj().T @ S.ravel()).real / abs(self.map).sum(axis=0)


def toeplitz_variable(
    shape: int | Sequence[int], name: str = "S", *, real: bool = False
) -> cp.Expression:
    """Make a Hermitian Toeplitz matrix variable, such as the covariance of a uniform array.

    It is a sparse linear map of one real variable, which compiles far faster than a constraint for
    each entry. `check` and `ground_truth` take and give the matrix itself.

    Parameters
    ----------
    shape : int or (Mx, My)
        Its order M. A pair gives Mx×Mx Toeplitz blocks, each of them Toeplitz and My×My.
    name : str
        Its name in answers and files.
    real : bool
        Whether it is real and symmetric instead.

    Returns
    -------
    cvxpy.Expression
        M×M, with M = Mx·My for a pair.

    Raises
    ------
    InputError
        If a size is not a positive whole number.
    """
    sizes = [validate.integer("shape", n) for n in validate.vector("shape", shape)]
    structure = _Toeplitz(Lags(sizes), real)
    x = cp.Variable(structure.map.shape[1], name=name)
    x.toeplitz = structure
    flat = structure.map.real @ x
    if not structure.real:
        flat = flat + 1j * (structure.map.imag @ x)
    return cp.reshape(flat, structure.shape, order="C")


def toeplitz_constraint(S: cp.Expression, lags: Lags) -> cp.Constraint:
    """Each entry of S equals the first entry of its lag."""
    first = np.unique(lags.index, return_index=True)[1]
    entries = cp.vec(S, order="C")
    return entries == entries[first[lags.index.ravel()]]


def inverse_trace(R: cp.Expression, F: Array) -> tuple[cp.Expression, cp.Constraint]:
    """tr(FᴴR⁻¹F), as a term to minimise and the Schur-complement constraint that defines it."""
    K = hermitian_variable(F.shape[1], "K", real=not (R.is_complex() or np.iscomplexobj(F)))
    return real(cp.trace(K)), cp.bmat([[R, constant(F)], [constant(F.conj().T), K]]) >> 0


def gram(A: Array, powers: cp.Expression) -> cp.Expression:
    """A diag(powers) Aᴴ, as one linear map of the powers."""
    outer = (A[:, None, :] * A.conj()[None, :, :]).reshape(-1, A.shape[1])
    flat = outer.real @ powers
    if np.iscomplexobj(A):
        flat = flat + 1j * (outer.imag @ powers)
    return cp.reshape(flat, (len(A), len(A)), order="C")
