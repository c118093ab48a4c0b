"""A primal-dual interior-point iteration over positive semidefinite Toeplitz matrices.

It lives here, not among the solvers, because the certificate for rectangular arrays needs it too.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from mmcvx.problems.lags import Lags
from mmcvx.problems.linalg import EPS, Array, adjoint, hermitian_part, inner


class Expansion(NamedTuple):
    """A convex function to second order. Its Hessian is `dense` plus the form of `pairs`."""

    gradient: Array
    pairs: tuple[tuple[Array, Array], ...] = ()
    dense: Array | float = 0.0


def _inverse_factor(S: Array) -> Array | None:
    L, failed = lapack.zpotrf(S, lower=1)
    return None if failed else lapack.ztrtri(L, lower=1, overwrite_c=1)[0]


def _reach(W: Array, change: Array) -> float:
    """One over the longest step along `change` that keeps (WᴴW)⁻¹ positive semidefinite."""
    values = lapack.zheevr(W @ change @ adjoint(W), compute_v=0, range="I", il=1, iu=1)[0]
    return max(-float(values[0]), 0.0)


def _factor(H: Array) -> Array | None:
    """Cholesky factor of H, nudged when lags that the data cannot see make it singular."""
    for nudge in (0, 1e2, 1e4, 1e6, 1e8):
        R, failed = lapack.dpotrf(H + np.diag(nudge * EPS * H.diagonal()))
        if not failed:
            return R
    return None


def follow_path(
    lags: Lags, expand: Callable[[Array], Expansion], x: Array, Q: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Minimise a convex function of x with S = lags.matrix(x) ⪰ 0, from S ≻ 0 and Q ≻ 0.

    Yields x, the multiplier Q and the gradient, until rounding ends the path. At the optimum, the
    gradient equals lags.sums(Q) and SQ = 0. Steps are Mehrotra's, in the HKM direction.
    """
    S, Q = lags.matrix(x), Q.astype(complex)
    while (W := _inverse_factor(S)) is not None and (V := _inverse_factor(Q)) is not None:
        gradient, pairs, dense = expand(x)
        yield x, Q, gradient
        inverse = adjoint(W) @ W
        if (R := _factor(lags.quadratic_form((inverse, Q), *pairs) + dense)) is None:
            return
        gap, aim, length = inner(S, Q), np.zeros_like(Q), 1.0
        for predicting in (True, False):
            dx = cho_solve((R, False), lags.sums(aim) - gradient, check_finite=False)
            dS = lags.matrix(dx)
            turn = inverse @ dS
            dQ = aim - Q - hermitian_part(turn @ Q)
            reach = max(_reach(W, dS), _reach(V, dQ))
            if predicting:
                length = 1 / max(reach, 1)
                shrink = max(inner(S + length * dS, Q + length * dQ) / gap, 0)
                aim = max(shrink**2, 1e-3) * gap / len(S) * inverse - hermitian_part(turn @ dQ)
        length = 1 / max(reach / (0.9 + 0.08 * length), 1)
        if not length > 1e-6:
            return
        x, Q = x + length * dx, Q + length * dQ
        S = lags.matrix(x)
