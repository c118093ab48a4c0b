"""The subproblem of a projected Newton method."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from mmcvx.problems.linalg import Array

MANY = 600  # variables, past which adding them one at a time is the slower way


def bounded_step(H: Array, gradient: Array, x: Array, rough: bool = False) -> Array | None:
    """The p that minimises ½pᵀHp + gradient·p subject to x + p ≥ 0; None unless H ≻ 0.

    Exchanging all wrong variables at once usually ends in two or three solves. Where it cycles, as
    on nearly equal columns, the Lawson-Hanson method takes over. For many variables, a `rough`
    step comes from an interior-point method instead, and gains 99.9% of what the best one does.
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
    return (_interior_point if rough and len(x) > MANY else _lawson_hanson)(H, gradient, x)


def _interior_point(H: Array, gradient: Array, x: Array) -> Array | None:
    """Mehrotra's predictor and corrector on y = x + p and its multipliers z."""
    unit = 1 / np.sqrt(H.diagonal())
    H, gradient, x = H * unit * unit[:, None], gradient * unit, x / unit
    size = np.abs(gradient).max()
    y, z = x + size, np.full(len(x), size)

    def longest(dy: Array, dz: Array) -> float:
        return 1 / max(1, (-dy / y).max(), (-dz / z).max())

    for _ in range(60):
        slopes, mean = gradient + H @ (y - x), y @ z / len(y)
        # What is rounded to zero must cost next to nothing of what the step gains.
        step = y * (y > z) - x
        value = step @ (gradient + H @ step / 2)
        loss = value - (y - x) @ (gradient + slopes) / 2 + y @ z + abs(y @ (slopes - z))
        if loss <= -1e-3 * value:
            break
        R, failed = lapack.dpotrf((H + np.diag(z / y)).T, lower=1, overwrite_a=1, clean=0)
        if failed:
            return None
        dy = lapack.dpotrs(R, -slopes, lower=1)[0]
        dz = -z - z / y * dy
        length = longest(dy, dz)
        aim = mean * ((y + length * dy) @ (z + length * dz) / (y @ z)) ** 3 - dy * dz
        dy = lapack.dpotrs(R, aim / y - slopes, lower=1)[0]
        dz = (aim - z * dy) / y - z
        length = 0.995 * longest(dy, dz)
        y, z = y + length * dy, z + length * dz
    return step * unit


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
