"""The steps that a linear map is written in. Each is linear over the reals, on arrays."""

from abc import ABC, abstractmethod
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import sparse

from mmcvx.problems.linalg import Array

Shape = tuple[int, ...]


class Step(ABC):
    """A map from arrays of the shape `before` to those of the shape `after`."""

    #: Whether it keeps a real array real.
    real = True

    def __init__(self, before: Shape, after: Shape) -> None:
        self.before, self.after = before, after

    @abstractmethod
    def __call__(self, x: Array) -> Array: ...

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """For the inner product Re⟨·,·⟩."""

    @abstractmethod
    def on_columns(self, J: Any) -> Any:
        """The step on each column of a dense or sparse matrix, read as a flattened array."""

    def sized(self, power: int) -> "Step":
        """The step with each coefficient replaced by this power of its size."""
        return self


class Take(Step):
    """A slice, transpose, reshape or stack: the flat place that each entry comes from, or −1."""

    def __init__(self, before: Shape, index: Array) -> None:
        super().__init__(before, index.shape)
        self.index = index

    @cached_property
    def is_padded(self) -> bool:
        return bool((self.index < 0).any())

    @cached_property
    def _inverse(self) -> "Take | None":
        """None if some entry is taken twice."""
        places = np.full(prod(self.before) + 1, -1)
        places[self.index.ravel()] = np.arange(self.index.size)
        distinct = np.count_nonzero(places[:-1] >= 0) == np.count_nonzero(self.index >= 0)
        return Take(self.after, places[:-1].reshape(self.before)) if distinct else None

    @cached_property
    def is_permutation(self) -> bool:
        return self.index.size == prod(self.before) and not self.is_padded and bool(self._inverse)

    @cached_property
    def keeps_order(self) -> bool:
        """Whether it only reshapes, row by row."""
        size = self.index.size
        return size == prod(self.before) and bool((self.index.ravel() == np.arange(size)).all())

    @cached_property
    def _matrix(self) -> Any:
        index = self.index.ravel()
        rows = np.flatnonzero(index >= 0)
        shape = index.size, prod(self.before)
        return sparse.csr_array((np.ones(len(rows)), (rows, index[rows])), shape)

    def __call__(self, x: Array) -> Array:
        return (np.append(x, 0) if self.is_padded else x).take(self.index)

    def adjoint(self, y: Array) -> Array:
        if self._inverse:
            return self._inverse(y)
        return (y.ravel() @ self._matrix).reshape(self.before)

    def on_columns(self, J: Any) -> Any:
        return self._matrix @ J

    def then(self, other: "Take") -> "Take":
        return Take(self.before, other(self.index + 1) - 1)


class Total(Step):
    """A sum along some axes, or along all."""

    def __init__(self, before: Shape, axis: Any, after: Shape) -> None:
        super().__init__(before, after)
        self.axis = tuple(range(len(before))) if axis is None else axis

    def __call__(self, x: Array) -> Array:
        return x.sum(self.axis).reshape(self.after)

    def adjoint(self, y: Array) -> Array:
        kept = np.array(self.before, int)
        kept[np.array(self.axis, int)] = 1
        return np.broadcast_to(y.reshape(kept), self.before)

    def on_columns(self, J: Any) -> Any:
        owners = self.adjoint(np.arange(prod(self.after)))
        return Take(self.after, owners)._matrix.T @ J


class Mask(Step):
    """A product entry by entry."""

    def __init__(self, gains: Array) -> None:
        super().__init__(gains.shape, gains.shape)
        self.gains, self.real = gains, np.isrealobj(gains)

    def __call__(self, x: Array) -> Array:
        return self.gains * x

    def adjoint(self, y: Array) -> Array:
        return self.gains.conj() * y

    def on_columns(self, J: Any) -> Any:
        return sparse.diags_array(self.gains.ravel()) @ J

    def sized(self, power: int) -> Step:
        return Mask(np.abs(self.gains) ** power)


class Product(Step):
    """M·x for a vector or matrix x, or x·M for a matrix if `right`. M is dense or sparse."""

    def __init__(self, M: Any, before: Shape, right: bool = False) -> None:
        super().__init__(before, (before[0], M.shape[1]) if right else (M.shape[0], *before[1:]))
        self.M, self.right, self.real = M, right, np.isrealobj(M)
        #: How many vectors M acts on.
        self.repeats = before[0] if right else prod(before[1:])

    @cached_property
    def _adjoint(self) -> Any:
        return self.M.T.conj()

    def __call__(self, x: Array) -> Array:
        return self._times(self.M, x)

    def _times(self, M: Any, x: Array) -> Array:
        if self.real and np.iscomplexobj(x):  # NumPy would copy M as complex, each time
            return self._times(M, x.real.copy()) + 1j * self._times(M, x.imag.copy())
        return x @ M if self.right else M @ x

    def adjoint(self, y: Array) -> Array:
        return self._times(self._adjoint, y)

    def on_columns(self, J: Any) -> Any:
        if self.repeats == 1:
            return (self.M.T if self.right else self.M) @ J
        identity = sparse.eye_array(self.repeats)
        factors = (identity, self.M.T) if self.right else (self.M, identity)
        return sparse.kron(*factors, format="csr") @ J

    def sized(self, power: int) -> Step:
        sizes = abs(self.M)
        return Product(sizes if power == 1 else sizes**power, self.before, self.right)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """For a dense M: its squared singular values, and their vectors on the side of x."""
        M = self._adjoint if self.right else self.M
        _, values, Vh = np.linalg.svd(M, full_matrices=False)
        return values**2, Vh.conj().T


class Conjugate(Step):
    def __call__(self, x: Array) -> Array:
        return x.conj()

    def adjoint(self, y: Array) -> Array:
        return y.conj()

    def on_columns(self, J: Any) -> Any:
        return J.conj()


class RealPart(Step):
    """Re(c·x). With c = −i it is the imaginary part."""

    def __init__(self, shape: Shape, c: complex) -> None:
        super().__init__(shape, shape)
        self.c = c

    def __call__(self, x: Array) -> Array:
        return (x * self.c).real

    def adjoint(self, y: Array) -> Array:
        return y.real * self.c.conjugate()

    def on_columns(self, J: Any) -> Any:
        return (self.c * J).real

    def sized(self, power: int) -> Step:
        return RealPart(self.before, abs(self.c) ** power)
