"""The smooth functions of a composite problem."""

from typing import Any

import numpy as np
from scipy.special import entr, expit

from mmcvx.problems.linalg import EPS, TINY, Array, inner
from mmcvx.problems.terms.function import Loss


class Squares(Loss):
    """Σ w|z|²."""

    curvature = 2.0

    def __call__(self, z: Array) -> float:
        return inner(z, self.weights * z)

    def gradient(self, z: Array) -> Array:
        return 2 * self.weights * z

    def prox(self, z: Array, t: Any) -> Array:
        return z / (1 + 2 * t * self.weights)

    def conjugate(self, y: Array) -> float:
        return inner(y, y / np.maximum(self.weights, TINY)) / 4

    def excess(self, y: Array) -> Array:
        return np.zeros(0) if np.all(self.weights) else np.abs(y) * (self.weights == 0)


class Huber(Loss):
    """Σ w|z|² up to |z| = M, and Σ w(2M|z| − M²) beyond."""

    curvature = 2.0

    def __init__(self, weights: Any, M: float) -> None:
        self.weights, self.M = weights, M

    def __call__(self, z: Array) -> float:
        sizes = np.abs(z)
        inside = np.minimum(sizes, self.M)
        return float(np.sum(self.weights * inside * (2 * sizes - inside)))

    def gradient(self, z: Array) -> Array:
        return 2 * self.weights * self.M / np.maximum(np.abs(z), self.M) * z

    def prox(self, z: Array, t: Any) -> Array:
        pull = 2 * t * self.weights
        return z * (1 - pull * self.M / np.maximum(np.abs(z), (1 + pull) * self.M))

    def conjugate(self, y: Array) -> float:
        return Squares(self.weights).conjugate(y)

    def excess(self, y: Array) -> Array:
        return np.abs(y) - 2 * self.M * self.weights


class Logistic(Loss):
    """Σ w·log(1 + eᶻ), for real z."""

    curvature = 0.25

    def __call__(self, z: Array) -> float:
        return float(np.sum(self.weights * np.logaddexp(0, z)))

    def gradient(self, z: Array) -> Array:
        return self.weights * expit(z)

    def prox(self, z: Array, t: Any) -> Array:
        # Newton's method rises or falls steadily from the point of inflection, which is zero.
        pull = t * self.weights
        x = np.clip(0, z - pull, z)
        for _ in range(200):
            share = expit(x)
            step = (x - z + pull * share) / (1 + pull * share * (1 - share))
            x = x - step
            if (np.abs(step) <= np.sqrt(EPS) / 10).all():
                break
        return x

    def conjugate(self, y: Array) -> float:
        share = y / np.maximum(self.weights, TINY)
        return -float(np.sum(self.weights * (entr(share) + entr(1 - share))))

    def excess(self, y: Array) -> Array:
        return np.maximum(-y, y - self.weights)

    def room(self, y: Array) -> Array:
        return np.maximum(y * (self.weights - y), 0)
