"""One matrix's share of each row, in the form that makes an interior-point step cheap."""

from typing import NamedTuple

import numpy as np

from mmcvx.problems.linalg import EPS, TINY, Array, adjoint, hermitian_part
from mmcvx.problems.trace_sdp import Traces


class Factored(NamedTuple):
    """Row i has Σⱼ weightsᵢⱼ·fⱼfⱼᴴ over the columns of F, and likewise over the `dense` matrices.

    With a `basis` Q, the user's matrix is QXQᴴ for a smaller X.
    """

    F: Array
    dense: Array
    weights: Array
    basis: Array | None

    def _atoms(self, X: Array) -> Array:
        thin = np.vecdot(self.F.T, (X @ self.F).T).real
        if not len(self.dense):
            return thin
        return np.concatenate([thin, (self.dense.reshape(-1, X.size) @ X.ravel().conj()).real])

    def __call__(self, X: Array) -> Array:
        return self.weights @ self._atoms(X)

    def adjoint(self, y: Array) -> Array:
        shares, count = y @ self.weights, self.F.shape[1]
        S = (self.F * shares[:count]) @ adjoint(self.F)
        return S + np.tensordot(shares[count:], self.dense, 1) if len(self.dense) else S

    def schur(self, X: Array, Z: Array) -> Array:
        """The matrix of Re tr(AᵢXAⱼZ)."""
        Fh, count = adjoint(self.F), self.F.shape[1]
        G = np.empty((self.weights.shape[1],) * 2)
        G[:count, :count] = ((Fh @ X @ self.F) * (Fh @ Z @ self.F).T).real
        for j, D in enumerate(self.dense, count):
            G[j] = G[:, j] = self._atoms(X @ D @ Z)
        return self.weights @ G @ self.weights.T

    def lifted(self, X: Array) -> Array:
        return hermitian_part(X if self.basis is None else self.basis @ X @ adjoint(self.basis))


def factored(traces: Traces) -> Factored:
    """Matrices of rank one become vectors. If the rest are multiples of I, their span is enough."""
    diagonals, rows, matrices = traces
    m, n = diagonals.shape
    vectors, gains, thin = _rank_one(matrices)
    weights = np.zeros((m, len(rows)))
    weights[rows, np.arange(len(rows))] = np.where(thin, gains, 1)
    F, basis = vectors[thin].T, None
    if thin.all() and F.shape[1] + 1 < n and (diagonals == diagonals[:, :1]).all():
        n = F.shape[1] + 1  # one direction outside the span stands for them all
        basis = np.linalg.qr(np.column_stack([F, np.ones(len(F))]))[0]
        F, diagonals = adjoint(basis) @ F, diagonals[:, :n]
    used = diagonals.any(axis=0)
    F = np.hstack([F, np.eye(n)[:, used]])
    weights = np.hstack([weights[:, thin], diagonals[:, used], weights[:, ~thin]])
    return Factored(F, matrices[~thin], weights, basis)


def _rank_one(matrices: Array) -> tuple[Array, Array, Array]:
    """For each matrix, a unit vector f and a gain g, and whether it is g·ffᴴ to rounding."""
    every, diagonals = np.arange(len(matrices)), np.einsum("kii->ki", matrices).real
    columns = matrices[every, :, np.abs(diagonals).argmax(axis=1)]
    vectors = columns / np.maximum(np.linalg.norm(columns, axis=1, keepdims=True), TINY)
    gains = diagonals.sum(axis=1)
    thin = [
        np.abs(A - np.outer(gain * f, f.conj())).max() <= 16 * EPS * np.abs(d).max()
        for A, gain, f, d in zip(matrices, gains, vectors, diagonals, strict=True)
    ]
    return vectors, gains, np.array(thin, bool)
