"""Hermitian Toeplitz matrices of a linear or rectangular array, held by their lags."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from mmcvx.problems.linalg import Array


class Lags:
    """The structure for M elements in a row, or (Mx, My) with element (x, y) at index x·My + y.

    Lags are numbered so that reversing the list negates them. A matrix has one real coordinate for
    each lag: the real plus the imaginary part of its entry there.
    """

    def __init__(self, shape: int | Sequence[int]) -> None:
        self.shape = tuple(int(n) for n in np.atleast_1d(shape) if n > 1) or (1,)
        self.span = tuple(2 * n - 1 for n in self.shape)
        self.size = int(np.prod(self.span))
        place = np.ravel_multi_index(tuple(np.indices(self.shape)), self.span).ravel()
        self.index: Array = place[:, None] - place[None, :] + self.size // 2
        self.counts: Array = np.bincount(self.index.ravel())

    def matrix(self, x: Array) -> Array:
        """The matrix with coordinates `x`."""
        return ((x + x[::-1]) / 2 + 0.5j * (x - x[::-1]))[self.index]

    def sums(self, H: Array) -> Array:
        """The adjoint of `matrix`: tr(H matrix(x)) = sums(H)·x for a Hermitian H."""
        return np.bincount(self.index.ravel(), (H.real + H.imag).ravel())

    def coordinates(self, H: Array) -> Array:
        """Coordinates of the Toeplitz matrix nearest to a Hermitian H."""
        return self.sums(H) / self.counts

    def project(self, H: Array) -> Array:
        S = self.matrix(self.coordinates(H))
        return S if np.iscomplexobj(H) else S.real

    def quadratic_form(self, *pairs: tuple[Array, Array]) -> Array:
        """The matrix of x ↦ Σ Re tr(S U S V), S = matrix(x), over pairs of Hermitian (U, V).

        Its entries are correlations of U with V, so FFTs give it in O(M² log M).
        """
        padded = [scipy.fft.next_fast_len(n) for n in self.span] * 2

        def spectrum(H: Array) -> Array:
            return scipy.fft.fftn(H.reshape(self.shape * 2), padded)

        product = sum(spectrum(U) * spectrum(V).conj() for U, V in pairs)
        wanted = np.ix_(*(np.arange(1 - n, n) for n in self.shape * 2))
        C = scipy.fft.ifftn(product, overwrite_x=True)[wanted].reshape(self.size, self.size)
        return (C.real + C.real[::-1, ::-1] + C.imag[:, ::-1] - C.imag[::-1]) / 2
