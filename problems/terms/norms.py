"""The penalties of a composite problem: weighted sums of the sizes of an array's parts."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms
from mmcvx.problems.terms.function import Function
from mmcvx.problems.terms.steps import Shape

Resize = Callable[[Array], Array]
INSIDE = 1e-13  # of a weight, so that rounding cannot take a dual point past it
GRAM_RANGE = 1e-3  # of the largest singular value: the Gram matrix keeps ten digits down to this


class Norm(Function):
    """Σ wᵢ·sizeᵢ."""

    def __init__(self, weights: Any) -> None:
        self.weights = weights

    @abstractmethod
    def sizes(self, z: Array) -> Array: ...

    def by_entry(self, values: Any) -> Any:
        """A value for each part, as one for each entry."""
        return values

    def by_part(self, values: Any) -> Any:
        """The inverse of `by_entry`."""
        return values

    def resized(self, z: Array, resize: Resize) -> Array:
        """z with the sizes of its parts changed."""
        sizes = self.sizes(z)
        return z * self.by_entry(resize(sizes) / np.maximum(sizes, TINY))

    def __call__(self, z: Array) -> float:
        sizes = self.sizes(z)
        return float(np.sum(np.where(sizes > 0, self.weights, 0) * sizes))

    def prox(self, z: Array, t: Any) -> Array:
        amounts = self.by_part(t) * self.weights
        return self.resized(z, lambda sizes: np.maximum(sizes - amounts, 0))

    def conjugate(self, y: Array) -> float:
        return 0.0

    def excess(self, y: Array) -> Array:
        return self.sizes(y) - self.weights

    def inward(self, y: Array) -> Array:
        return self.resized(y, lambda sizes: np.minimum(sizes, (1 - INSIDE) * self.weights))

    def covers(self, y: Array) -> Any:
        return self.by_entry(self.weights > 0)

    def room(self, y: Array) -> Any:
        return super().room(y) * self.by_entry(self.weights / np.max(self.weights)) ** 2


class Entries(Norm):
    """The l1 norm."""

    def sizes(self, z: Array) -> Array:
        return np.abs(z)

    def labels(self, shape: Shape) -> Array:
        return np.arange(np.prod(shape, dtype=int)).reshape(shape)


class Groups(Norm):
    """The l2 norms of a matrix's rows, or of the groups that `owners` numbers from zero."""

    def __init__(self, weights: Any, owners: Array | None = None) -> None:
        self.weights, self.owners = weights, owners

    @property
    def is_whole(self) -> bool:
        return self.owners is not None and not self.owners.any()

    def labels(self, shape: Shape) -> Array:
        owners = np.arange(shape[0])[:, None] if self.owners is None else self.owners
        return np.broadcast_to(owners, shape)

    def sizes(self, z: Array) -> Array:
        if self.owners is None:
            return row_norms(z)
        squares = (z * z.conj()).real.ravel()
        return np.sqrt(np.bincount(self.owners.ravel(), squares, np.size(self.weights)))

    def by_entry(self, values: Any) -> Any:
        if not np.ndim(values):
            return values
        return values[:, None] if self.owners is None else values[self.owners]

    def by_part(self, values: Any) -> Any:
        if not np.ndim(values) or self.owners is None:
            return values[:, 0] if np.ndim(values) else values
        found = np.zeros(max(self.owners.max() + 1, np.size(self.weights)))
        found[self.owners] = values
        return found

    def levelled(self, curvatures: Array) -> Array:
        labels = self.labels(curvatures.shape)
        sums = np.bincount(labels.ravel(), curvatures.ravel())
        return sums[labels] / np.bincount(labels.ravel())[labels]

    @property
    def is_symmetric(self) -> bool:
        return self.owners is not None and np.array_equal(self.owners, self.owners.T)


class Nuclear(Norm):
    """The sum of the singular values, under one weight."""

    def sizes(self, z: Array) -> Array:
        return np.linalg.svd(z, compute_uv=False)

    def resized(self, z: Array, resize: Resize) -> Array:
        U, sizes, Vh = np.linalg.svd(z, full_matrices=False)
        return (U * resize(sizes)) @ Vh

    def prox(self, z: Array, t: Any) -> Array:
        """By the smaller Gram matrix where that is accurate, since it takes half the time."""
        if len(z) < z.shape[1]:
            return self.prox(z.T, t).T
        squares, V = np.linalg.eigh(adjoint(z) @ z)
        if (amount := t * self.weights) ** 2 < GRAM_RANGE**2 * squares[-1]:
            return super().prox(z, t)
        kept = squares > amount**2
        return (z @ (V[:, kept] * (1 - amount / np.sqrt(squares[kept])))) @ adjoint(V[:, kept])

    def inward(self, y: Array) -> Array:
        return y  # it would cost a decomposition, and shortening all of y serves as well

    def levelled(self, curvatures: Array) -> float:
        return float(np.mean(curvatures))
