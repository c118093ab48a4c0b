"""Proximal maps and projections, for solvers of your own. Each takes real or complex arrays.

A `shrink_` map minimises t·penalty(X) + ½‖X − V‖², and a `project_` map gives the nearest point of
a set. None changes its input, and real input stays real.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import linalg
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.lags import Lags
from mmcvx.problems.terms.norms import Entries, Nuclear
from mmcvx.problems.validate import dims

__all__ = [
    "project_ball",
    "project_psd",
    "project_toeplitz",
    "shrink_entries",
    "shrink_rows",
    "shrink_singular_values",
]


def _matrix(V: ArrayLike, *, square: bool = False) -> Array:
    array = np.asarray(V) * 1.0
    if array.ndim != 2 or (square and len(array) != array.shape[1]):
        raise InputError(f"V: expected a{' square' * square} matrix, got {dims(array.shape)}")
    return array


def _amount(name: str, value: ArrayLike, shape: tuple[int, ...] = ()) -> Array:
    array = np.asarray(value)
    if array.shape not in ((), shape):
        expected = f"a scalar or {dims(shape)}" if shape else "a scalar"
        raise InputError(f"{name}: expected {expected}, got {dims(array.shape)}")
    if np.iscomplexobj(array) or not (array >= 0).all():
        raise InputError(f"{name}: expected no negative, complex or missing value")
    return array


def shrink_entries(V: ArrayLike, t: ArrayLike) -> Array:
    """The proximal map of t times the l1 norm: soft thresholding, which keeps each phase.

    Parameters
    ----------
    V : array
        The point, of any shape.
    t : float, or array of V's shape
        The threshold, in the unit of V.

    Returns
    -------
    array
        V with each magnitude lowered by t, to zero at most.

    Raises
    ------
    InputError
        If t is negative, or has another shape.
    """
    array = np.asarray(V) * 1.0
    return Entries(_amount("t", t, array.shape)).prox(array, 1.0)


def shrink_rows(V: ArrayLike, t: ArrayLike) -> Array:
    """The proximal map of Σ tᵢ‖Xᵢ‖ over the rows: each is shortened by tᵢ, to zero at most.

    Parameters
    ----------
    V : array, n×T
        The point, real or complex.
    t : float or array, n
        The threshold, in the unit of V.

    Returns
    -------
    array, n×T
        The shortened rows.

    Raises
    ------
    InputError
        If V is no matrix, or t is negative or has another shape.
    """
    matrix = _matrix(V)
    return linalg.shrink_rows(matrix, _amount("t", t, matrix.shape[:1]))


def shrink_singular_values(V: ArrayLike, t: float) -> Array:
    """The proximal map of t times the nuclear norm.

    Parameters
    ----------
    V : array, m×n
        The point, real or complex.
    t : float
        The threshold, in the unit of V.

    Returns
    -------
    array, m×n
        V with each singular value lowered by t, to zero at most.

    Raises
    ------
    InputError
        If V is no matrix, or t is negative.
    """
    return Nuclear(_amount("t", t)).prox(_matrix(V), 1.0)


def project_ball(V: ArrayLike, radius: float) -> Array:
    """The nearest array whose Euclidean or Frobenius norm is at most `radius`.

    Parameters
    ----------
    V : array
        The point, of any shape.
    radius : float
        In the unit of V. For a ball around Y, use `Y + project_ball(V - Y, radius)`.

    Returns
    -------
    array
        V, scaled down if it lies outside.

    Raises
    ------
    InputError
        If the radius is negative.
    """
    array, most = np.asarray(V), _amount("radius", radius)
    length = np.sqrt(linalg.squared_norm(array))
    return array * (most / length if length > most else 1.0)


def project_psd(V: ArrayLike) -> Array:
    """The nearest Hermitian positive semidefinite matrix.

    Parameters
    ----------
    V : array, n×n
        It need not be Hermitian.

    Returns
    -------
    array, n×n
        V's Hermitian part without its negative eigenvalues.

    Raises
    ------
    InputError
        If V is not square.
    """
    return linalg.project_psd(_matrix(V, square=True))


def project_toeplitz(V: ArrayLike) -> Array:
    """The nearest Toeplitz matrix: each diagonal gets its mean. A Hermitian V stays Hermitian.

    Parameters
    ----------
    V : array, n×n
        The point, real or complex.

    Returns
    -------
    array, n×n
        The projection.

    Raises
    ------
    InputError
        If V is not square.
    """
    matrix = _matrix(V, square=True)
    return Lags(len(matrix)).project(matrix)
