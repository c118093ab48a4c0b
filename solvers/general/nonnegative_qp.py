"""The subproblem of a projected Newton method."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mmcvx.problems.linalg import Array


def bounded_step(H: Array, gradient: Array, x: Array) -> Array | None:
    """The p that minimises ½pᵀHp + gradient·p subject to x + p ≥ 0; None unless H ≻ 0.

    Exchanging all wrong variables at once usually ends in two or three solves. Where it cycles, as
    on nearly equal columns, the Lawson-Hanson method takes over.
    """
    held = (x <= 0) & (gradient >= 0)
    for _ in range(8):
        step, kept = -x * held, (~held).nonzero()[0]
        if len(kept):
            block = H if len(kept) == len(H) else H.take(kept, 0).take(kept, 1)
            _, solved, failed = lapack.dposv(block.T, (gradient + H @ step)[kept], lower=1)
            if failed:
                return None
            step[kept] = -solved
        wrong = np.where(held, gradient + H @ step, x + step) < 0
        if not np.count_nonzero(wrong):
            return step
        held ^= wrong
    return _lawson_hanson(H, gradient, x)


def _lawson_hanson(H: Array, gradient: Array, x: Array) -> Array | None:
    from scipy.optimize import nnls  # slow to import, and seldom needed

    unit = 1 / np.sqrt(H.diagonal())
    R, failed = lapack.dpotrf(H * unit * unit[:, None])
    if failed:
        return None
    target = R @ (x / unit) - solve_triangular(R, gradient * unit, trans="T")
    try:
        return nnls(R, target, maxiter=30 * len(x))[0] * unit - x
    except RuntimeError:
        return None
