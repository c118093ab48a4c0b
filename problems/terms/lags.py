"""Hermitian Toeplitz matrices of a linear or rectangular array."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mmcvx.problems.linalg import Array, adjoint


class Lags:
    """The structure for M elements in a row, or (Mx, My) with element (x, y) at index x·My + y.

    Lags are numbered so that reversing the list negates them. With as many evenly spread angles as
    there are lags, every such matrix is Σ xₖ aₖaₖᴴ for exactly one real x, of any signs.
    """

    def __init__(self, shape: int | Sequence[int]) -> None:
        self.shape = tuple(int(n) for n in np.atleast_1d(shape) if n > 1) or (1,)
        self.span = tuple(2 * n - 1 for n in self.shape)
        self.size = int(np.prod(self.span))
        place = np.ravel_multi_index(tuple(np.indices(self.shape)), self.span).ravel()
        self.index: Array = place[:, None] - place[None, :] + self.size // 2
        self.counts: Array = np.bincount(self.index.ravel())

    def means(self, H: Array) -> Array:
        """The mean of H's entries on each lag."""
        lag = self.index.ravel()
        sums = np.bincount(lag, H.real.ravel())
        if np.iscomplexobj(H):
            sums = sums + 1j * np.bincount(lag, H.imag.ravel())
        return sums / self.counts

    def project(self, H: Array) -> Array:
        return self.means(H)[self.index]

    @cached_property
    def responses(self) -> Array:
        """The aₖ as columns, with their phase taken at the array's centre."""
        A: Array = np.ones((1, 1))
        for n, span in zip(self.shape, self.span, strict=True):
            turns = np.outer(2 * np.arange(n) - (n - 1), np.arange(span)) % (2 * span)
            A = np.kron(A, np.exp(1j * np.pi * np.arange(2 * span) / span)[turns])
        return A

    @cached_property
    def real_responses(self) -> Array:
        """`realise(responses)`: in that basis all these matrices are real and symmetric."""
        return self.responses.real + self.responses.imag

    @staticmethod
    def realise(A: Array) -> Array:
        """The unitary change of basis that makes the responses real."""
        return ((1 - 1j) * A + (1 + 1j) * A[::-1]) / 2

    def matrix(self, x: Array) -> Array:
        """Σ xₖ aₖaₖᴴ."""
        return (self.responses * x) @ adjoint(self.responses)

    def powers(self, S: Array) -> Array:
        """The x whose `matrix` is nearest to a Hermitian S."""
        by_lag = np.fft.ifftshift(self.means(S).reshape(self.span))
        return np.fft.fftn(by_lag).real.ravel() / self.size
