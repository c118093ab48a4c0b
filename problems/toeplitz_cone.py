"""A primal-dual interior-point iteration over positive semidefinite Toeplitz matrices.

It lives here, not among the solvers, because the certificate for rectangular arrays needs it too.
With V = Lags.real_responses the cone is V diag(x) Vᵀ ⪰ 0, so all arithmetic is real and the Newton
matrix is an entrywise product.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from mmcvx.problems.linalg import EPS, Array, inner


def samples(V: Array, Q: Array) -> Array:
    """vₖᵀQvₖ for each column of V: the adjoint of x ↦ V diag(x) Vᵀ."""
    return np.einsum("ik,ik->k", V, Q @ V)


def _reach(L: Array, change: Array) -> float:
    """One over the longest step along `change` that keeps LLᵀ positive semidefinite."""
    whitened = lapack.dsygst(change.T, L, lower=1)[0]
    values = lapack.dsyevx(whitened, compute_v=0, range="I", lower=1, il=1, iu=1, abstol=1e-4)[0]
    return max(-float(values[0]), 0.0)


def _factor(H: Array) -> Array | None:
    """Cholesky factor of H, nudged when lags that the data cannot see make it singular."""
    for nudge in (0, 1e1, 1e3, 1e5, 1e7):
        H.flat[:: len(H) + 1] *= 1 + nudge * EPS
        R, failed = lapack.dpotrf(H.T, lower=1, clean=0)
        if not failed:
            return R
    return None


def follow_path(
    V: Array, expand: Callable[[Array], tuple[Array, Array]], x: Array, Q: Array
) -> Iterator[tuple[Array, Array, Array, float]]:
    """Minimise a convex function of x with S = V diag(x) Vᵀ ⪰ 0, from S ≻ 0 and Q ≻ 0.

    `expand` gives its gradient and Hessian. Yields x, the multiplier Q, the gradient and tr(SQ),
    until rounding ends the path. At the optimum the gradient is samples(V, Q), and SQ = 0.
    Steps are Mehrotra's, in the HKM direction.
    """
    S = (V * x) @ V.T
    while True:
        (LS, bad_S), (LQ, bad_Q) = lapack.dpotrf(S.T, lower=1), lapack.dpotrf(Q.T, lower=1)
        if bad_S or bad_Q:
            return
        (gradient, curvature), gap = expand(x), inner(S, Q)
        yield x, Q, gradient, gap
        W = lapack.dtrtri(LS, lower=1)[0]
        WV, QV, inverse = W @ V, LQ.T @ V, W.T @ W
        if (R := _factor((WV.T @ WV) * (QV.T @ QV) + curvature)) is None:
            return
        aim, pull, length = np.zeros_like(Q), -gradient, 1.0
        for predicting in (True, False):
            dx = lapack.dpotrs(R, pull, lower=1)[0]
            dS = (V * dx) @ V.T
            turn = inverse @ dS
            dQ = aim - Q - turn @ Q
            dQ = (dQ + dQ.T) / 2
            reach = max(_reach(LS, dS), _reach(LQ, dQ))
            if predicting:
                length = 1 / max(reach, 1)
                shrink = max(inner(S + length * dS, Q + length * dQ) / gap, 0)
                aim = max(shrink**2, 1e-3) * gap / len(S) * inverse - turn @ dQ
                pull = samples(V, aim) - gradient
        length = 1 / max(reach / (0.9 + 0.08 * length), 1)
        if not length > 1e-6:
            return
        x, S, Q = x + length * dx, S + length * dS, Q + length * dQ
