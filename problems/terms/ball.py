"""Least squares in a ball, to which every power-limited problem reduces after whitening."""

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np

from mmcvx.problems.linalg import EPS, Array, squared_norm


class Ball(NamedTuple):
    """Minimise ‖b − AZ‖² subject to ‖Z‖² ≤ power, with the maps to and from an answer."""

    A: Array
    b: Array
    power: float
    expand: Callable[[Array], Array]
    reduce: Callable[[Array], Array]


def shrink_to(Z: Array, used: float, power: float) -> Array:
    """Z, which uses `used`, scaled down if that is more than `power`."""
    return Z if used <= power else Z * sqrt(power / used)


def power_multiplier(gains: Array, weights: Array, power: float) -> float:
    """The least λ ≥ 0 with Σ weights / (gains + λ)² ≤ power. Reference: relay:25.

    The reciprocal root of the sum is concave and nearly linear, so Newton's method rises to the
    root from below in a few steps. Plain floats beat NumPy at the usual handful of terms.
    """
    terms = [term for term in zip(gains.tolist(), weights.tolist(), strict=True) if term[1] > 0]
    multiplier = max([0.0] + [sqrt(weight / power) - gain for gain, weight in terms])
    for _ in range(100):
        used = slope = 0.0
        for gain, weight in terms:
            total = gain + multiplier
            share = weight / total / total
            used += share
            slope += share / total
        if used <= power * (1 + 8 * EPS):
            break
        multiplier += (sqrt(used / power) - 1) * used / slope
    return multiplier


def solve_ball(A: Array, b: Array, power: float) -> tuple[Array, float]:
    """For real A and a vector b: the shortest minimiser, and the Lagrangian's minimum."""
    if power == 0 or not A.any():
        return np.zeros(A.shape[1]), squared_norm(b)
    z = None
    if len(A) >= A.shape[1]:
        gains, V = np.linalg.eigh(A.T @ A)
        pull = (b @ A) @ V
        multiplier = power_multiplier(np.maximum(gains, EPS * gains[-1]), pull * pull, power)
        # The Gram matrix is several times cheaper than the SVD, but loses the small gains.
        if gains[0] + multiplier > 1e-6 * gains[-1]:
            z = V @ (pull / (gains + multiplier))
            z += V @ ((((b - A @ z) @ A - multiplier * z) @ V) / (gains + multiplier))
    if z is None:
        U, s, Vt = np.linalg.svd(A, full_matrices=False)
        rank = np.count_nonzero(s > max(A.shape) * EPS * s[0])
        gains, pull = s[:rank] ** 2, s[:rank] * (b @ U[:, :rank])
        multiplier = power_multiplier(gains, pull * pull, power)
        z = (pull / (gains + multiplier)) @ Vt[:rank]
    return z, squared_norm(b - A @ z) + multiplier * (squared_norm(z) - power)
