"""The constraints of a composite problem."""

from typing import Any

import numpy as np

from mmcvx.problems.linalg import EPS, TINY, Array, hermitian_part, project_psd
from mmcvx.problems.terms.function import Set
from mmcvx.problems.terms.norms import Norm


class Box(Set):
    """lower ≤ z ≤ upper for real z. A limit may be infinite."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self.lower, self.upper = lower, upper

    def prox(self, z: Array, t: Any) -> Array:
        return np.minimum(np.maximum(z, self.lower), self.upper)

    def conjugate(self, y: Array) -> float:
        return float(np.sum(y * np.where(y > 0, self.upper, np.where(y < 0, self.lower, 0))))

    def excess(self, y: Array) -> Array:
        return np.maximum(
            np.where(self.upper < np.inf, -1, y), np.where(self.lower > -np.inf, -1, -y)
        )

    def covers(self, y: Array) -> Any:
        return (y != 0) | np.isfinite(self.upper - self.lower)

    def room(self, y: Array) -> Array:
        return y * y

    @property
    def is_cone(self) -> bool:
        return all(np.all((limit == 0) | np.isinf(limit)) for limit in (self.lower, self.upper))


class Radii(Set):
    """Each part that a norm measures is at most that norm's weight, which may be infinite.

    That gives discs, l2 and spectral balls, and with a weight of zero an equality.
    """

    def __init__(self, norm: Norm) -> None:
        self.norm = norm

    def prox(self, z: Array, t: Any) -> Array:
        return self.norm.resized(z, lambda sizes: np.minimum(sizes, self.norm.weights))

    def conjugate(self, y: Array) -> float:
        return self.norm(y)

    def covers(self, y: Array) -> Any:
        return self.norm.by_entry(self.norm.weights < np.inf)

    def levelled(self, curvatures: Array) -> Any:
        return self.norm.levelled(curvatures)

    @property
    def is_symmetric(self) -> bool:
        return self.norm.is_symmetric

    @property
    def is_equality(self) -> bool:
        return not np.any(self.norm.weights)

    def outside(self, z: Array, terms: Array) -> float:
        radii = self.norm.weights
        units = radii if np.all(radii) else np.where(radii > 0, radii, self.norm.sizes(terms))
        return float(np.max(np.maximum(self.norm.sizes(z) - radii, 0) / units))


class Ball(Set):
    """A norm with positive weights is at most `radius`."""

    def __init__(self, norm: Norm, radius: float) -> None:
        self.norm, self.radius = norm, radius

    def prox(self, z: Array, t: Any) -> Array:
        return self.norm.resized(z, self._shrunk)

    def _shrunk(self, sizes: Array) -> Array:
        weights = np.broadcast_to(self.norm.weights, sizes.shape)
        order = np.argsort(-sizes / weights, axis=None)
        ranked, w = sizes.take(order), weights.take(order)
        level = np.max((np.cumsum(w * ranked) - self.radius) / np.cumsum(w * w), initial=0)
        return np.maximum(sizes - level * weights, 0)

    def conjugate(self, y: Array) -> float:
        return self.radius * float(np.max(self.norm.sizes(y) / self.norm.weights))

    def levelled(self, curvatures: Array) -> float:
        return float(np.mean(curvatures))

    @property
    def is_symmetric(self) -> bool:
        return self.norm.is_symmetric

    def outside(self, z: Array, terms: Array) -> float:
        return max(self.norm(z) / self.radius - 1, 0)


class Semidefinite(Set):
    """A Hermitian z is positive semidefinite."""

    def prox(self, z: Array, t: Any) -> Array:
        return project_psd(z)

    def conjugate(self, y: Array) -> float:
        return 0.0

    def excess(self, y: Array) -> Array:
        values = np.linalg.eigvalsh(hermitian_part(y))
        return values[-1:] + 4 * len(y) * EPS * np.abs(values).max()

    def inward(self, y: Array) -> Array:
        spare = 4 * len(y) * EPS * np.linalg.norm(y)
        return y - max(self.excess(y).item() + spare, 0) * np.eye(len(y))

    def levelled(self, curvatures: Array) -> float:
        return float(np.mean(curvatures))

    def outside(self, z: Array, terms: Array) -> float:
        return max(-float(np.linalg.eigvalsh(z)[0]), 0) / max(terms.max(), TINY)
