"""The data of a user's problem, in forms that CVXPY compiles without loss."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from mmcvx.problems import blocks
from mmcvx.problems.linalg import EPS, Array, adjoint, hermitian_part
from mmcvx.problems.validate import DATA_ROUNDING

DUST = 8 * EPS
WELL_CONDITIONED = (
    1e-7  # of the largest eigenvalue: the least that a plain factor keeps 9 digits of
)


def dense(value: Any) -> Array:
    return np.asarray(value.toarray() if sparse.issparse(value) else value)


def ordered(value: Any) -> Any:
    """A sparse product's entries are in no order. Its `.real` and `.imag` share their memory, so
    when SciPy sorts one of those, it scrambles the matrix.
    """
    if getattr(value, "has_canonical_format", True):
        return value
    value = value.copy()
    value.sum_duplicates()
    return value


def in_double(value: Any) -> Any:
    """CVXPY keeps complex data in single precision, whose rounding is that much larger."""
    value = ordered(value)
    if getattr(value, "dtype", None) not in (np.dtype(np.complex64), np.dtype(np.float32)):
        return value
    double = value.astype(np.result_type(value.dtype, float))
    return double if sparse.issparse(value) else _mirrored(double, 8 * np.finfo(np.float32).eps)


def _mirrored(value: Array, dust: Any) -> Array:
    if value.ndim != 2 or value.shape[0] != value.shape[1] or value.dtype.kind not in "fc":
        return value
    roots = np.sqrt(np.abs(value.diagonal()))
    sizes = np.maximum(np.abs(value), np.outer(roots, roots))
    with np.errstate(invalid="ignore"):
        mirrored = (np.abs(value - adjoint(value)) <= dust * sizes).all()
    return hermitian_part(value) if mirrored else value


def cleaned(value: Array) -> Array:
    """A constant that is Hermitian or real to rounding, made exactly so.

    `np.outer` leaves a skew part of 1e-16, with which the exact problem can have an absurd optimum.
    Each entry is judged by its own size, so that nothing is dropped merely for being small.
    """
    value = _mirrored(value, DUST)
    if np.iscomplexobj(value) and (np.abs(value.imag) <= DUST * np.abs(value.real)).all():
        return value.real
    return value


def safe_constant(value: Any) -> cp.Expression:
    value = ordered(value) if sparse.issparse(value) else cleaned(np.asarray(value))
    # CVXPY drops a real part that is below 1e-5 throughout.
    at_risk = np.iscomplexobj(value) and 0 < abs(value.real).max() < 1e-4
    return blocks.constant(value) if at_risk else cp.Constant(value.copy())


def square_root(P: Any) -> Any:
    """F with FᴴF = P, for a Hermitian P; None if P is not positive semidefinite.

    CVXPY's own factor drops small pivots, and its test of P has an absolute tolerance.
    """
    pattern = sparse.csr_array(P != 0)
    count, groups = connected_components(pattern, directed=False)
    if count == 1:
        return _block_root(dense(P))
    P, alone = sparse.csr_array(P), np.bincount(groups)[groups] == 1
    diagonal = P.diagonal().real * alone
    if (diagonal < -DUST * abs(P).max()).any():
        return None
    used, columns = np.flatnonzero(diagonal > 0), sparse.eye_array(P.shape[0], format="csr")
    factors = [sparse.diags_array(np.sqrt(diagonal[used])) @ columns[used]]
    for group in np.unique(groups[~alone]):
        members = np.flatnonzero(groups == group)
        if (F := _block_root(P[members][:, members].toarray())) is None:
            return None
        factors.append(sparse.csr_array(F) @ columns[members])
    return ordered(sparse.vstack(factors, format="csr"))


def is_root_of(F: Any, P: Any) -> bool:
    """Whether FᴴF is P to rounding, which it is not if P had to be made semidefinite."""
    diagonal, largest, entries = P.diagonal().real, abs(P).max(), sparse.coo_array(P)
    if (diagonal < 0).any() or abs(F.conj().T @ F - P).max() > 1e-11 * largest:
        return False
    # A faint diagonal entry may be raised by little, and still by many times itself.
    limits = (1 + 1e-9) * np.sqrt(diagonal[entries.row] * diagonal[entries.col]) + DUST * largest
    return bool((np.abs(entries.data) <= limits).all())


def _block_root(P: Array) -> Array | None:
    P, diagonal = hermitian_part(P), P.diagonal().real
    # In units that make the diagonal one, unless a diagonal entry is only rounding.
    for units in [np.sqrt(diagonal)] * bool(diagonal.min() > 0) + [np.ones(len(P))]:
        scaled = P / units / units[:, None]
        values, vectors = np.linalg.eigh(scaled)
        kept = values > np.sqrt(len(P)) * 2 * EPS * values[-1]
        faint = values[0] < WELL_CONDITIONED * values[-1]
        if kept.all() and faint and (F := _precise_root(P)) is not None:
            return F
        if kept.all() and values[0] > 1e-10 * values[-1]:  # it keeps more of P's zeros
            return adjoint(np.linalg.cholesky(scaled)) * units
        if values[0] >= -10 * DATA_ROUNDING * values[-1]:
            return adjoint(vectors[:, kept] * np.sqrt(values[kept])) * units
    return None


def _precise_root(P: Array) -> Array | None:
    """Cholesky's factor in extended precision, or None if a pivot is not positive.

    Factoring in double precision changes xᴴPx by 1e-16 of the condition number. Rounding a precise
    factor costs only the square root of that number.
    """
    F = np.triu(P).astype(np.result_type(P.dtype, np.longdouble))
    for k in range(len(F)):
        F[k, k:] -= F[:k, k].conj() @ F[:k, k:]
        if not (pivot := F[k, k].real) > 0:
            return None
        F[k, k] = pivot
        F[k, k:] /= np.sqrt(pivot)
    return F.astype(np.result_type(P.dtype, float))
