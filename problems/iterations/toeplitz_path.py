"""A primal-dual interior-point iteration over positive semidefinite Toeplitz matrices.

With V = Lags.real_responses the cone is V diag(x) Vᵀ ⪰ 0, so all arithmetic is real and the Newton
matrix is an entrywise product.
"""

from bisect import bisect
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import lapack

from mmcvx.problems.iterations.predictor_corrector import Prediction, corrected_aim
from mmcvx.problems.linalg import EPS, Array, inner

LENGTHS = [*(0.1 * 0.5 ** np.arange(16, 0, -1)), 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.68, 0.75, 0.82]
LENGTHS += [0.88, 0.93, 0.97, 0.99, 0.999, 1.02, 1.1]
CUTS = 12
MISS = 0.1  # of the gap: by how much a step may exceed what its slope foresees


def samples(V: Array, Q: Array) -> Array:
    """vₖᵀQvₖ for each column of V: the adjoint of x ↦ V diag(x) Vᵀ."""
    return np.einsum("ik,ik->k", V, Q @ V)


def _longest(S: Array, dS: Array, Q: Array, dQ: Array) -> float:
    """The longest of `LENGTHS` that keeps both positive definite, or zero.

    A few Cholesky factorisations cost less than the two eigenvalues that would give it exactly.
    """

    def inside(length: float) -> bool:
        steps = (X + length * dX for X, dX in ((S, dS), (Q, dQ)))
        return not any(lapack.dpotrf(X.T, lower=1, clean=0, overwrite_a=1)[1] for X in steps)

    if not inside(LENGTHS[-16]):
        return next(filter(inside, LENGTHS[-17::-1]), 0.0)
    return LENGTHS[bisect(LENGTHS, False, len(LENGTHS) - 15, key=lambda a: not inside(a)) - 1]


def _factor(H: Array) -> Array | None:
    """Cholesky factor of H, nudged when lags that the data cannot see make it singular."""
    for nudge in (0, 1e1, 1e3, 1e5, 1e7):
        H.flat[:: len(H) + 1] *= 1 + nudge * EPS
        R, failed = lapack.dpotrf(H.T, lower=1, clean=0)
        if not failed:
            return R
    return None


def _product(inverse: Array, dS: Array, Q: Array) -> Array:
    return inverse @ dS @ Q


def _direction(
    R: Array, V: Array, inverse: Array, Q: Array, aim: Array | float, pull: Array
) -> tuple[Array, Array, Array]:
    """The moves of x, S and Q that take Q to `aim`, given the Newton matrix's factor R."""
    dx = lapack.dpotrs(R, pull, lower=1)[0]
    dS = (V * dx) @ V.T
    dQ = aim - Q - _product(inverse, dS, Q)
    return dx, dS, (dQ + dQ.T) / 2


def follow_path(
    V: Array,
    expand: Callable[[Array], tuple[float, Array, Array]],
    x: Array,
    Q: Array,
    leash: float = np.inf,
) -> Iterator[tuple[Array, Array, Array, float]]:
    """Minimise a convex function of x with S = V diag(x) Vᵀ ⪰ 0, from S ≻ 0 and Q ≻ 0.

    `expand` gives its value, gradient and Hessian. Yields x, the multiplier Q, the gradient and
    tr(SQ), until rounding ends the path. At the optimum the gradient is samples(V, Q), and SQ = 0.
    Steps are Mehrotra's, in the HKM direction. The barrier would push S without limit along a
    direction that the function does not see; it gains tr(S)/`leash` to hold it near that size.
    """
    S, traces = (V * x) @ V.T, np.vecdot(V.T, V.T)
    (value, gradient, curvature), wary = expand(x), False
    while True:
        (LS, bad_S), (LQ, bad_Q) = lapack.dpotrf(S.T, lower=1), lapack.dpotrf(Q.T, lower=1)
        if bad_S or bad_Q:
            return
        gap = inner(S, Q)
        yield x, Q, gradient, gap
        W = lapack.dtrtri(LS, lower=1)[0]
        WV, QV, inverse = W @ V, LQ.T @ V, W.T @ W
        if (R := _factor((WV.T @ WV) * (QV.T @ QV) + curvature)) is None:
            return
        system = R, V, inverse, Q
        dx, dS, dQ = _direction(*system, 0.0, -gradient)
        length = min(_longest(S, dS, Q, dQ), 1)
        predicted = Prediction(dS, dQ, length, length, min(float(dx @ curvature @ dx) / gap, 1))
        barrier, aim = corrected_aim(S, Q, gap, predicted, inverse, partial(_product, inverse))
        pull = samples(V, aim) - gradient - barrier / leash * traces
        dx, dS, dQ = _direction(*system, aim, pull)
        length = min(_longest(S, dS, Q, dQ) * (0.92 + 0.07 * length), 1)
        if not length > 1e-6:
            return
        # Newton's model of a function like 1/x overshoots, and the path would then wander. Steps
        # are cut back only once the value has risen, since that costs iterations.
        before, foreseen = value, gradient @ dx
        for _ in range(CUTS):
            value, gradient, curvature = expand(x + length * dx)
            allowed = MISS * gap + 1e-12 * abs(before)
            wary = wary or value - before > allowed
            if not wary or value - before - length * foreseen <= allowed:
                break
            length /= 2
        else:
            return
        x, S, Q = x + length * dx, S + length * dS, Q + length * dQ
