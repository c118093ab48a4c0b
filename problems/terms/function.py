"""What the solvers and the certificate of a composite problem ask of each convex function."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from mmcvx.problems.linalg import Array, squared_norm
from mmcvx.problems.terms.affine import Affine


class Function(ABC):
    """A convex function of an array. Its parameters are numbers, or have one entry for each."""

    @abstractmethod
    def __call__(self, z: Array) -> float: ...

    @abstractmethod
    def prox(self, z: Array, t: Any) -> Array:
        """The minimiser of the function plus ‖· − z‖²/(2t), for steps that `levelled` allows."""

    @abstractmethod
    def conjugate(self, y: Array) -> float:
        """The largest Re⟨y,z⟩ less the function, for a y that has no `excess`."""

    def excess(self, y: Array) -> Array:
        """Convex functions of y, none of which is positive where the conjugate is finite."""
        return np.zeros(0)

    def inward(self, y: Array) -> Array:
        """y, without an excess that no shortening would remove."""
        return y

    def covers(self, y: Array) -> Any:
        """The entries in which y may move any way, at a small cost."""
        return True

    def room(self, y: Array) -> Any:
        """The square of a move of each entry of y that it would just feel."""
        return squared_norm(y) / y.size

    def levelled(self, curvatures: Array) -> Any:
        """Curvatures that are equal wherever `prox` needs equal steps."""
        return curvatures

    @property
    def is_symmetric(self) -> bool:
        """Whether `prox` keeps a Hermitian matrix Hermitian."""
        return all(np.array_equal(value, np.transpose(value)) for value in vars(self).values())


class Loss(Function):
    """A smooth function: a weighted sum over the entries."""

    #: The largest second derivative under a weight of one.
    curvature: ClassVar[float]

    def __init__(self, weights: Any) -> None:
        self.weights = weights

    @abstractmethod
    def gradient(self, z: Array) -> Array: ...

    def covers(self, y: Array) -> Any:
        return self.weights > 0

    def room(self, y: Array) -> Any:
        return super().room(y) * self.weights / np.max(self.weights)


class Set(Function):
    """Zero on a convex set. Its `prox` is the nearest point there."""

    def __call__(self, z: Array) -> float:
        return 0.0

    def outside(self, z: Array, terms: Array) -> float:
        """How far z is outside, relative to the size of its `terms` before they cancel."""
        return float(np.max(np.abs(z - self.prox(z, 1.0)) / terms))


class Term(NamedTuple):
    """A function of an affine map of the unknowns."""

    function: Function
    argument: Affine
