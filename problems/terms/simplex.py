"""The probability simplex."""

import numpy as np

from mmcvx.problems.linalg import Array


def simplex_violations(theta: Array) -> dict[str, float]:
    """How far a vector, or the worst row of a matrix, is from a probability distribution."""
    return {
        "theta ≥ 0": max(-float(theta.min()), 0.0),
        "sum(theta) = 1": float(np.abs(theta.sum(axis=-1) - 1).max()),
    }


def onto_simplex(theta: Array) -> Array:
    """Each row clipped at zero and scaled to sum to one; uniform if nothing is left of it."""
    theta = np.maximum(theta, 0)
    total = theta.sum(axis=-1, keepdims=True)
    return theta / total if total.all() else onto_simplex(theta + (total == 0))


def centred(Q: Array) -> Array:
    """Q on the directions that keep the sum."""
    Q = Q - Q.mean(axis=0)
    return Q - Q.mean(axis=1, keepdims=True)
