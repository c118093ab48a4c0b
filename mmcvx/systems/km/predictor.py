"""A Gaussian process that predicts the log powers of unsounded pairs. It is ours, not the paper's.

A path leaks along its transmit beam's row and its receive beam's column, and a cluster covers
neighbouring beams. The correlation of two pairs has a term for each.
"""

import numpy as np
from scipy.linalg import solve_triangular

from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

REACH = 1.5  # beams over which a correlation falls to 1/e
LINES, NEIGHBOURS, SCATTER = 0.15, 0.5, 0.1  # variances: of a row or column, a patch, and a reading
OPTIMISM = 2.0  # standard deviations that are added to a prediction


def _nearness(size: int) -> Array:
    """Between the beams of a codebook whose last is next to its first."""
    apart = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return np.exp(-size / np.pi * np.sin(np.pi * apart / size) / REACH)


class Predictor:
    """The posterior after each pair's first reading, by one row of a Cholesky factor a pair."""

    def __init__(self, shape: tuple[int, int], budget: int) -> None:
        pairs = shape[0] * shape[1]
        require_size("budget", (min(budget, pairs), pairs))
        self.shape, self.near = shape, [_nearness(size) for size in shape]
        self.seen: list[int] = []
        self.pivots: list[float] = []
        self.factor = np.zeros((min(budget, pairs), pairs))
        self.variance = np.full(pairs, 2 * LINES + NEIGHBOURS)

    def _add(self, index: int) -> None:
        t, r = divmod(index, self.shape[1])
        rows, columns, n = self.near[0][t][:, None], self.near[1][r], len(self.seen)
        prior = (LINES * (rows + columns) + NEIGHBOURS * rows * columns).ravel()
        pivot = np.sqrt(self.variance[index] + SCATTER)
        self.factor[n] = (prior - self.factor[:n, index] @ self.factor[:n]) / pivot
        self.variance -= self.factor[n] ** 2
        self.seen.append(index)
        self.pivots.append(pivot)

    def __call__(self, powers: Array) -> Array:
        """The merit of sounding each pair, given the powers so far: positive, or NaN if unknown."""
        for index in np.setdiff1d(np.flatnonzero(~np.isnan(powers)), self.seen):
            self._add(int(index))
        merit = OPTIMISM * np.sqrt(np.maximum(self.variance, 0))
        if self.seen and (levels := np.log(powers.flat[self.seen])).std() > 1e-9:
            factor = self.factor[: len(self.seen)]
            upper = factor[:, self.seen]
            np.fill_diagonal(upper, self.pivots)
            scores = (levels - levels.mean()) / levels.std()
            merit += solve_triangular(upper, scores, trans="T", check_finite=False) @ factor
        return merit.reshape(self.shape)
