"""The plane Bx = 1, and coordinates on it in which the power is a plain norm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import EPS, Array, row_norms, squared_norm


class Plane(NamedTuple):
    """Bx = 1 as x = origin + Nz, with orthonormal N. Both maps act on the last axis."""

    origin: Array
    along: Callable[[Array], Array]  # X ↦ XN
    back: Callable[[Array], Array]  # Z ↦ ZNᵀ


def plane_of(B: Array) -> Plane:
    m, n = B.shape
    if n == 2 * m:
        cos, sin = B.diagonal(), B.diagonal(m)
        lengths = np.hypot(cos, sin)
        if lengths.all() and np.count_nonzero(B) == np.count_nonzero([cos, sin]):
            cos, sin = cos / lengths, sin / lengths
            return Plane(
                np.concatenate([cos / lengths, sin / lengths]),
                lambda X: X[..., m:] * cos - X[..., :m] * sin,
                lambda Z: np.concatenate([-sin * Z, cos * Z], axis=-1),
            )
    lengths = np.maximum(row_norms(B), 1e-100)
    U, s, Vt = np.linalg.svd(B / lengths[:, None], full_matrices=m < n)
    rank = np.count_nonzero(s > max(m, n) * EPS * s[0])
    origin = (((1 / lengths) @ U[:, :rank]) / s[:rank]) @ Vt[:rank]
    if np.abs(B @ origin - 1).max() > 1e-9:
        raise NoOptimumError("the problem is infeasible: no x has Bx = 1")
    N = Vt[rank:].T
    return Plane(origin, lambda X: X @ N, lambda Z: Z @ N.T)


def _svd(A: Array, full_matrices: bool) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(A, full_matrices=full_matrices)
    except np.linalg.LinAlgError:  # LAPACK's fast driver can fail on many equal singular values
        return scipy.linalg.svd(A, full_matrices, lapack_driver="gesvd")


def whiten(A: Array, C: Array, size_A: float, size_C: float) -> tuple[Array, Array]:
    """Rows Y with CYᵀ orthonormal, and rows Z with CZᵀ = 0 and AZᵀ orthonormal and normal to AYᵀ.

    Together they span all that A or C sees. The sizes say what is rounding error in each.
    """
    from scipy.linalg.lapack import dpotrf, dtrtri

    n = C.shape[1]
    if len(C) >= n > 0:
        L, failed = dpotrf(C.T @ C, lower=True)
        if not failed:
            Y = dtrtri(L, lower=True)[0]
            if squared_norm(Y.T) * size_C**2 < 1e8:
                return Y, np.zeros((0, n))
    if 0 < len(C) <= n:  # a relay with spare chains, where A sees nothing that C does not
        Q, R = np.linalg.qr(C.T)
        inverse, failed = dtrtri(R)
        if not failed and np.abs(inverse).max() * size_C < 1e6:
            unseen = A - (A @ Q) @ Q.T
            if np.sqrt(squared_norm(unseen)) <= n * EPS * size_A:
                return inverse @ Q.T, np.zeros((0, n))
    # First drop what neither sees, so that A's rounding cannot pass for a direction free of cost.
    both = np.vstack([A / size_A, C / size_C])
    U, s, Vt = _svd(both, full_matrices=False)
    rank = int(np.count_nonzero(s > max(both.shape) * EPS))
    _, costs, turn = _svd(U[len(A) :, :rank], full_matrices=len(C) < rank)
    rows = (turn / s[:rank]) @ Vt[:rank]
    costs = np.pad(costs, (0, rank - len(costs)))
    paid = costs > max(both.shape) * EPS * row_norms(rows)
    Y, Z = rows[paid] / (size_C * costs[paid, None]), rows[~paid] / size_A
    return Y - ((Y @ A.T) @ (A @ Z.T)) @ Z if len(Z) else Y, Z
