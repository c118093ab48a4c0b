"""The two cones that power readings are fitted over, in coordinates that can be changed.

A cone holds the linear map from a point to the signal power of each reading, a linear cost, and
the way back to the answer's own coordinates. In good coordinates the tests of stationarity see
every direction, however weakly the probes do.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.linalg import Array, adjoint, hermitian_part


class Cone(ABC):
    """`sensing` has a column a reading, and `basis` leads to the answer's coordinates."""

    def __init__(self, sensing: Array, cost: Array, basis: Array) -> None:
        self.sensing, self.cost, self.basis = sensing, cost, basis
        self.order = len(sensing)

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """The signal power of each reading."""

    @abstractmethod
    def backward(self, weights: Array) -> Array:
        """The adjoint of `forward`."""

    @abstractmethod
    def matrix(self) -> Array:
        """`forward` as a real matrix that acts on `flat` points."""

    def gram(self) -> Array:
        """`forward` after `backward`, as a matrix."""
        return self.sensing.T @ self.sensing

    def flat(self, x: Array) -> Array:
        return x

    def unflat(self, x: Array) -> Array:
        return x

    @abstractmethod
    def diagonal(self, values: Array) -> Array:
        """The point with these eigenvalues along the axes."""

    @abstractmethod
    def spectrum(self, x: Array, unit: Array | None = None) -> Array:
        """The eigenvalues of x, relative to `diagonal(unit)` if given."""

    @abstractmethod
    def second_order(self, dx: Array, ds: Array, values: Array) -> Array:
        """Mehrotra's correction: the Jordan product of dx and ds, over `diagonal(values)`."""

    @abstractmethod
    def root(self, x: Array, inverse: bool = False) -> Array:
        """The change of coordinates that takes a point x, or with `inverse` a cost, to one."""

    @abstractmethod
    def balance(self, x: Array, s: Array) -> tuple[Array, Array]:
        """The change that makes a point and a cost one `diagonal`, and its values."""

    @abstractmethod
    def changed(self, R: Array) -> Self:
        """The same cone after a change of coordinates."""

    @abstractmethod
    def leave(self, x: Array) -> Array:
        """A point as an answer."""

    @abstractmethod
    def enter(self, answer: Array) -> Array:
        """An answer as a point, without what no probe sees."""

    def whitened(self, levels: Array) -> Self:
        """Coordinates in which the cost plus the gradient of Σ log(levels) is the identity."""
        return self.changed(self.root(self.cost + self.backward(1 / levels), inverse=True))


class Semidefinite(Cone):
    """Matrices X ⪰ 0, read as pᴴXp through the columns p of `sensing`."""

    def forward(self, x: Array) -> Array:
        return np.vecdot(self.sensing.T, (x @ self.sensing).T).real

    def backward(self, weights: Array) -> Array:
        return (self.sensing * weights) @ adjoint(self.sensing)

    def matrix(self) -> Array:
        outer = self.sensing.T[:, :, None] * adjoint(self.sensing)[:, None, :]
        return (outer.real + outer.imag).reshape(len(outer), -1)

    def gram(self) -> Array:
        return np.abs(adjoint(self.sensing) @ self.sensing) ** 2

    def flat(self, x: Array) -> Array:
        # The real part is symmetric and the imaginary part skew, so their sum loses nothing.
        return (x.real + x.imag).ravel()

    def unflat(self, x: Array) -> Array:
        x = x.reshape(self.order, self.order)
        return hermitian_part(x * (1 + 1j) if np.iscomplexobj(self.sensing) else x)

    def diagonal(self, values: Array) -> Array:
        return np.diag(values)

    def spectrum(self, x: Array, unit: Array | None = None) -> Array:
        return np.linalg.eigvalsh(x if unit is None else x / np.sqrt(unit * unit[:, None]))

    def second_order(self, dx: Array, ds: Array, values: Array) -> Array:
        product = dx @ ds
        return (product + adjoint(product)) / (values + values[:, None])

    def root(self, x: Array, inverse: bool = False) -> Array:
        lower = np.linalg.cholesky(x)
        if not inverse:
            return lower
        return adjoint(get_lapack_funcs("trtri", (lower,))(lower, lower=1)[0])

    def balance(self, x: Array, s: Array) -> tuple[Array, Array]:
        lower = self.root(x)
        squares, vectors = np.linalg.eigh(adjoint(lower) @ s @ lower)
        if not squares[0] > 0:
            raise np.linalg.LinAlgError("the cost has left the cone")
        return lower @ vectors / squares**0.25, np.sqrt(squares)

    def changed(self, R: Array) -> Self:
        back = adjoint(R)
        # A skew part of rounding size would grow with every change.
        cost = hermitian_part(back @ self.cost @ R)
        return type(self)(back @ self.sensing, cost, self.basis @ R)

    def leave(self, x: Array) -> Array:
        return hermitian_part(self.basis @ x @ adjoint(self.basis))

    def enter(self, answer: Array) -> Array:
        inverse = np.linalg.pinv(self.basis, rtol=0)
        x = hermitian_part(inverse @ answer @ adjoint(inverse))
        return x if np.iscomplexobj(self.sensing) else x.real


class Orthant(Cone):
    """Weights x ≥ 0, read as `sensing`ᵀx. A zero in `basis` marks an answer's entry left out."""

    def forward(self, x: Array) -> Array:
        return x @ self.sensing

    def backward(self, weights: Array) -> Array:
        return self.sensing @ weights

    def matrix(self) -> Array:
        return self.sensing.T

    def diagonal(self, values: Array) -> Array:
        return values

    def spectrum(self, x: Array, unit: Array | None = None) -> Array:
        return x if unit is None else x / unit

    def second_order(self, dx: Array, ds: Array, values: Array) -> Array:
        return dx * ds / values

    def root(self, x: Array, inverse: bool = False) -> Array:
        return x**-0.5 if inverse else np.sqrt(x)

    def balance(self, x: Array, s: Array) -> tuple[Array, Array]:
        return (x / s) ** 0.25, np.sqrt(x * s)

    def changed(self, R: Array) -> Self:
        stretch = R * R
        basis = self.leave(stretch)
        return type(self)(self.sensing * stretch[:, None], self.cost * stretch, basis)

    def leave(self, x: Array) -> Array:
        answer = self.basis.copy()
        answer[answer > 0] *= x
        return answer

    def enter(self, answer: Array) -> Array:
        return answer[self.basis > 0] / self.basis[self.basis > 0]
