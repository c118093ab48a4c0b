"""A linear map with one matrix for each column, held densely or as a fast product."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, adjoint, gaussian, inner, row_norms, squared_norm
from mmcvx.problems.validate import dims


class VaryingOperator(ABC):
    """T matrices Aₜ of m×n, of which Aₜ acts on column t.

    A subclass sets `shape` = (T, m, n) and defines `forward` and `backward`. The rest follows from
    those two, and is worth overriding where it has a closed form. `np.asarray` gives the matrices.
    """

    shape: tuple[int, int, int]

    @abstractmethod
    def forward(self, X: Array) -> Array:
        """Apply each matrix to its column.

        Parameters
        ----------
        X : array, n×T
            One column for each matrix.

        Returns
        -------
        array, m×T
            Column t is Aₜ times column t of X.
        """

    @abstractmethod
    def backward(self, R: Array) -> Array:
        """Apply each matrix's adjoint to its column.

        Parameters
        ----------
        R : array, m×T
            One column for each matrix.

        Returns
        -------
        array, n×T
            Column t is Aₜᴴ times column t of R.
        """

    def _column(self, index: int) -> Array:
        X = np.zeros((self.shape[2], self.shape[0]))
        X[index] = 1
        return self.forward(X).T

    @cached_property
    def _matrices(self) -> Array:
        require_size("A", self.shape)
        return np.stack([self._column(index) for index in range(self.shape[2])], axis=-1)

    def columns(self, indices: Array, times: slice = slice(None)) -> Array:
        """Pick columns of the matrices.

        Parameters
        ----------
        indices : array, k
            The columns, counted from 0.
        times : slice
            The matrices. By default, all T.

        Returns
        -------
        array, T×m×k
            A new array.
        """
        return self._matrices[times].take(indices, axis=2)

    def gram(self, powers: Array) -> Array:
        """Form each Aₜ diag(powers) Aₜᴴ.

        Parameters
        ----------
        powers : array, n
            Non-negative numbers.

        Returns
        -------
        array, T×m×m
            A new array.
        """
        used = np.flatnonzero(powers)
        B = self.columns(used) * np.sqrt(powers[used])
        return B @ adjoint(B)

    @cached_property
    def lengths(self) -> Array:
        """The length of each of the n columns, over all T matrices together."""
        return np.sqrt([squared_norm(self._column(index)) for index in range(self.shape[2])])

    @cached_property
    def lipschitz(self) -> float:
        """The largest ‖Aₜ‖₂², which is the Lipschitz constant of the gradient of the fit."""
        _, m, n = self.shape
        tall = self.columns(np.arange(n)) if m > n else None
        gram = self.gram(np.ones(n)) if tall is None else adjoint(tall) @ tall
        return float(np.linalg.eigvalsh(gram)[:, -1].max())

    @property
    def flops(self) -> float:
        """About how many real operations one product takes."""
        return 8.0 * self.size

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        require_size("A", self.shape)
        return np.asarray(self.columns(np.arange(self.shape[2])), dtype=dtype)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({dims(self.shape)})"


class Stack(VaryingOperator):
    """The matrices themselves, as a T×m×n array that is not copied."""

    def __init__(self, matrices: Array) -> None:
        self._matrices = matrices
        self.shape = matrices.shape

    def forward(self, X: Array) -> Array:
        return (self._matrices @ np.ascontiguousarray(X.T)[:, :, None])[:, :, 0].T

    def backward(self, R: Array) -> Array:
        rows = np.conjugate(R.T, order="C")[:, None, :] @ self._matrices
        return np.conjugate(rows[:, 0].T, order="C")

    @cached_property
    def lengths(self) -> Array:
        T, m, n = self.shape
        return row_norms(self._matrices.reshape(T * m, n).T)


def require_consistent(name: str, A: VaryingOperator) -> None:
    """Refuse an operator that is not what it says: a wrong adjoint would prove false bounds."""
    (T, m, n), rng = A.shape, np.random.default_rng(0)
    X, R, factors = gaussian(rng, n, T), gaussian(rng, m, T), gaussian(rng, T)
    image, back = A.forward(X), A.backward(R)
    for method, got, shape in ("forward", image, (m, T)), ("backward", back, (n, T)):
        if np.shape(got) != shape or not np.isfinite(got).all():
            raise InputError(
                f"{name}: expected {method} to give {dims(shape)} finite numbers, "
                f"got {dims(np.shape(got))} with a sum of {np.sum(got):.3g}"
            )
    allowed = 1e-10 * np.sqrt(squared_norm(image))
    if np.linalg.norm(A.forward(X * factors) - image * factors) > allowed:
        raise InputError(f"{name}: expected forward to be linear in each column alone; it is not")
    if abs(inner(R, image) - inner(back, X)) > allowed:
        raise InputError(f"{name}: expected backward to be the adjoint of forward; it is not")
