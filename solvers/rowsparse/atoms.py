"""The columns that a working-set method holds, and φ in terms of them alone."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.problems.linalg import EPS, Array, adjoint, squared_norm
from mmcvx.solvers.rowsparse.projected_newton import Point


class FullError(Exception):
    """The working set has outgrown the memory that it may take."""


class Atoms:
    """Some columns of a matrix A, as the rows of `rows` and conjugated, with their Gram matrix.

    `fetch(indices)` gives columns of A, and `correlate(Θ)` gives AᴴΘ.
    """

    def __init__(
        self,
        fetch: Callable[[Array], Array],
        correlate: Callable[[Array], Array],
        n: int,
        most: float,
    ) -> None:
        self.fetch, self.correlate, self.n, self.most = fetch, correlate, n, most
        self.indices, self.places = np.zeros(0, int), np.full(n, -1)
        self.rows = adjoint(fetch(self.indices))

    def hold(self, indices: Array) -> Array:
        """Hold these columns and no others. Returns the order in which they are held."""
        if len(indices) > self.most:
            raise FullError
        old = self.places[indices] >= 0
        kept, new = np.sort(self.places[indices[old]]), np.sort(indices[~old])
        if len(new) or len(kept) < len(self.indices):
            rows = np.empty((len(indices), self.rows.shape[1]), self.rows.dtype)
            np.take(self.rows, kept, axis=0, out=rows[: len(kept)], mode="clip")
            np.conjugate(self.fetch(new).T, out=rows[len(kept) :])
            if "gram" in vars(self):
                self.gram = _extended(self.gram[np.ix_(kept, kept)], rows)
            self.places[self.indices] = -1
            self.rows, self.indices = rows, np.concatenate([self.indices[kept], new])
            self.places[self.indices] = np.arange(len(indices))
        return self.indices

    @cached_property
    def gram(self) -> Array:
        return self.rows @ adjoint(self.rows)

    def forget_gram(self) -> None:
        vars(self).pop("gram", None)

    def times(self, X: Array) -> Array:
        """The columns that are held, times X."""
        return adjoint(adjoint(X) @ self.rows)


def _extended(corner: Array, rows: Array) -> Array:
    gram, k = np.empty((len(rows), len(rows)), rows.dtype), len(corner)
    new = rows[k:]
    gram[:k, :k], gram[k:, k:] = corner, new @ adjoint(new)
    gram[:k, k:] = rows[:k] @ adjoint(new)
    gram[k:, :k] = adjoint(gram[:k, k:])
    return gram


class FewColumns:
    """φ with the matrix inversion lemma, so that a step factors the order of the support.

    A point's `W` holds V with VᴴV = (D⁻¹ + AᴴA)⁻¹ on its support, in rising order.
    """

    def __init__(self, atoms: Atoms, Y: Array) -> None:
        self.atoms, self.Y, self.correlate = atoms, Y, atoms.correlate
        self.cholesky, self.invert = get_lapack_funcs(("potrf", "trtri"), dtype=atoms.rows.dtype)

    def _fit(self, V: Array, places: Array, R: Array, less: Array | float = 0.0) -> Array:
        return adjoint(V) @ (V @ ((self.atoms.rows @ R)[places] - less))

    def _residual(self, places: Array, X: Array) -> Array:
        spread = np.zeros((len(self.atoms.rows), X.shape[1]), X.dtype)
        spread[places] = X
        return self.Y - self.atoms.times(spread)

    def evaluate(self, d: Array) -> Point | None:
        if not len(used := d.nonzero()[0]):
            energy = squared_norm(self.Y)
            return Point(d, energy, 8 * EPS * energy, np.zeros((0, 0)), self.Y, self.Y[:0])
        if self.atoms.places[used].min() < 0:
            self.atoms.hold(used)
        places, roots = self.atoms.places[used], np.sqrt(d[used])
        M = self.atoms.gram.take(places, 0).take(places, 1) * roots * roots[:, None]
        M.flat[:: len(M) + 1] += 1
        top = M.diagonal().real.max()
        L, failed = self.cholesky(M, lower=1)
        if failed:
            return None
        V = self.invert(L, lower=1, overwrite_c=1)[0] * roots
        X = self._fit(V, places, self.Y)
        Theta = self._residual(places, X)
        if top > 1e3:  # a second pass removes the error that a large d magnifies
            X = X + self._fit(V, places, Theta, X / d[used, None])
            Theta = self._residual(places, X)
        # In this form, an error in X changes the value only in second order.
        value = squared_norm(Theta) + squared_norm(X / roots[:, None]) + d.sum()
        return Point(d, value, 8 * EPS * value * np.sqrt(top), V, Theta, X)

    def hessian(self, point: Point, rows: Array, P: Array) -> Array:
        self.atoms.hold(rows)
        places, used = self.atoms.places[rows], self.atoms.places[point.d.nonzero()[0]]
        G = self.atoms.gram.take(places, 1)
        Z = point.W @ G.take(used, 0)
        H = G.take(places, 0) - adjoint(Z) @ Z
        return np.ascontiguousarray((H * ((2 * P.conj()) @ P.T)).real)
