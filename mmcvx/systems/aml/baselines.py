"""The paper's baselines. Both complete a low-rank matrix, and know nothing of the array."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.linalg import TINY, Array, Seed, adjoint, gaussian, hermitian_part, squared_norm
from mmcvx.systems.aml.sampling import Selection, as_sampling


def _selection(sampling: ArrayLike | Selection, T: int, m: int) -> Selection:
    B = as_sampling(sampling, T, m)
    if len(B.shape) == 2:
        B = as_sampling(np.broadcast_to(B, (T, *B.shape)), T, m)
    if not isinstance(B, Selection):
        raise InputError("sampling: expected a selection of distinct antennas, got other matrices")
    return B


def svt(
    sketches: ArrayLike, sampling: ArrayLike | Selection, noise: float, *, max_iter: int = 2000
) -> Array:
    """Estimate the covariance by completing the channels with singular value thresholding.

    It is a baseline, by Cai, Candès and Shen. On data of unit power the threshold is 5√(MT), and
    the step is 1.2 over the sampling ratio, kept below 2. It stops at a residual of half the noise
    power: stopping at the whole of it leaves out weak directions.

    Parameters
    ----------
    sketches : array, m×T
        What the selected antennas received.
    sampling : array, T×m×M, or Selection
        The antenna selections.
    noise : float
        The noise power at each antenna.
    max_iter : int
        The most iterations. It warns if they run out.

    Returns
    -------
    array, M×M
        The sample covariance of the completed channels.

    Raises
    ------
    InputError
        If the sizes disagree, or the sampling is not antenna selection.
    """
    X = validate.matrix("sketches", sketches)
    noise, (m, T) = validate.positive("noise", noise, or_zero=True), X.shape
    B = _selection(sampling, T, m)
    M, power = B.shape[2], squared_norm(X) / X.size
    threshold, step = 5 * np.sqrt(M * T * power), min(1.2 * M / m, 1.9)
    seen, Y = (B.indices.T, np.arange(T)), np.zeros((M, T), X.dtype)
    Y[seen] = X
    # The iterate stays zero until Y passes the threshold, so those steps can be skipped.
    Y *= step * np.ceil(threshold / max(step * np.linalg.norm(Y, 2), TINY))
    for _ in range(validate.integer("max_iter", max_iter)):
        squares, U = np.linalg.eigh(Y @ adjoint(Y))
        values, U = np.sqrt(squares[squares > threshold**2]), U[:, squares > threshold**2]
        residual = X - ((U * (1 - threshold / values)) @ (adjoint(U) @ Y))[seen]
        if squared_norm(residual) <= X.size * max(noise / 2, 1e-8 * power):
            break
        Y[seen] += step * residual
    else:
        message = f"svt did not fit the sketches within the noise in {max_iter} iterations"
        warn(message)
    return (U * (values - threshold) ** 2) @ adjoint(U) / T


class Petrels:
    """Chi, Eldar and Calderbank's PETRELS, a baseline that tracks a subspace of known rank.

    Each row of `basis` (M×rank) is a recursive least-squares fit.

    Parameters
    ----------
    M : int
        The number of antennas.
    rank : int
        The dimension of the subspace.
    forgetting : float
        In (0, 1]. The past is discounted by this at each sketch.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Raises
    ------
    InputError
        If an argument is out of range.
    """

    def __init__(self, M: int, rank: int, forgetting: float = 0.98, rng: Seed = None) -> None:
        M, rank = validate.integer("M", M), validate.integer("rank", rank)
        self.forgetting = validate.positive("forgetting", forgetting)
        if rank > M:
            raise InputError(f"rank: expected at most M = {M}, got {rank}")
        if self.forgetting > 1:
            raise InputError(f"forgetting: expected at most 1, got {forgetting:g}")
        self.basis = np.linalg.qr(gaussian(np.random.default_rng(rng), M, rank))[0]
        self._grams = np.zeros((M, rank, rank), complex)
        self._moments = np.zeros((rank, rank), complex)
        self._weight = 0.0

    @property
    def covariance(self) -> Array:
        """The discounted mean of ĥĥᴴ, which puts the directions of the subspace in order."""
        mean = self._moments / (self._weight or 1.0)
        return hermitian_part(self.basis @ mean @ adjoint(self.basis))

    def update(self, sketch: ArrayLike, sampling: ArrayLike) -> None:
        """Take one sketch, and update `basis` and `covariance`.

        Parameters
        ----------
        sketch : array, m
            What the selected antennas received.
        sampling : array, m×M
            The antenna selection, with a single one in each row.
        """
        x, (M, rank) = validate.vector("sketch", sketch, real=False), self.basis.shape
        seen = _selection(validate.matrix("sampling", sampling, len(x), M), 1, len(x)).indices[0]
        a = np.linalg.lstsq(self.basis[seen], x)[0]
        outer = np.outer(a, a.conj())
        if not self._moments.any():  # a start that follows the units of the data
            self._grams[:] = squared_norm(a) / rank * np.eye(rank)
        self._grams *= self.forgetting
        self._grams[seen] += outer
        self._moments = self.forgetting * self._moments + outer
        self._weight = self.forgetting * self._weight + 1
        if a.any():
            # The ridge matters only where a row's past has been discounted to nothing.
            grams = self._grams[seen] + 1e-12 * squared_norm(a) * np.eye(rank)
            self.basis[seen] += (x - self.basis[seen] @ a)[:, None] * np.linalg.solve(
                grams, a
            ).conj()

    def __repr__(self) -> str:
        return shown("Petrels", basis=self.basis, forgetting=self.forgetting)
