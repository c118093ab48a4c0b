"""Track the covariance over a sliding window of sketches."""

from __future__ import annotations

from itertools import islice, repeat

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.iterations.momentum import accelerated
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, shrink_rows
from mmcvx.problems.terms.varying_operator import Stack, VaryingOperator
from mmcvx.systems.aml.estimator import Estimate, grid_powers, visible_weights
from mmcvx.systems.aml.grids import Grid, SelectedGrid, as_grid
from mmcvx.systems.aml.sampling import Selection, as_sampling, grid_operator, whiten


class Tracker:
    """Follow a changing channel with a few warm-started steps of Algorithm 2 for each sketch.

    Give each sketch to `update`. The estimates are not certified. Reference: aml:alg2.

    Parameters
    ----------
    grid : int, (Mx, My), FourierGrid or array, M×G
        The directions: the shape of a half-wavelength array, a `FourierGrid`, or the responses of
        any array to G directions.
    noise : float
        The noise power at each antenna, in the unit of the squared sketches.
    window : int
        How many of the last sketches are kept.
    iterations : int
        The steps for each sketch.
    momentum : float
        In [0, 1). It carries over from one sketch to the next. With 0, Algorithm 2 starts afresh at
        each sketch.

    Raises
    ------
    InputError
        If an argument is out of range.
    """

    def __init__(
        self,
        grid: ArrayLike | Grid,
        noise: float,
        window: int = 100,
        *,
        iterations: int = 1,
        momentum: float = 0.9,
    ) -> None:
        self.grid = as_grid(grid)
        self.noise = validate.positive("noise", noise)
        self.window = validate.integer("window", window)
        self.iterations = validate.integer("iterations", iterations)
        self.momentum = validate.positive("momentum", momentum, or_zero=True)
        if self.momentum >= 1:
            raise InputError(f"momentum: expected a number below 1, got {momentum:g}")
        require_size("window", shape := (self.grid.size, self.window))
        #: How many sketches have been accepted.
        self.count = 0
        #: The estimate after the last of them.
        self.estimate = Estimate(self.grid, np.zeros(self.grid.size))
        # Sketch t lives in slot t mod `window` of each array.
        self._W, self._move = np.zeros(shape, complex), np.zeros(shape, complex)
        self._energies, self._lipschitz = np.zeros(shape), np.zeros(self.window)
        self._sketches = np.zeros((0, self.window), complex)
        self._sampling = np.zeros((self.window, 0), np.intp)  # antenna indices, or each B(t)·G

    def update(self, sketch: ArrayLike, sampling: ArrayLike) -> Estimate:
        """Take one more sketch.

        Parameters
        ----------
        sketch : array, m
            What the m chains received. The first sketch fixes m.
        sampling : array, m×M
            The matrix B(t) behind it.

        Returns
        -------
        Estimate
            The estimate from the sketches in the window.

        Raises
        ------
        InputError
            If the sizes disagree or a value is not finite. The tracker is then as it was.
        """
        x = validate.vector("sketch", sketch, len(self._sketches) or None, real=False)
        why = "a row for each entry of the sketch, a column for each antenna"
        matrix = validate.matrix("sampling", sampling, len(x), self.grid.antennas, why=why)
        B, X = as_sampling(matrix[None], 1, len(x)), x[:, None] / np.sqrt(self.noise)
        if not isinstance(B, Selection):
            B, X = whiten(B, X)
        self._store(grid_operator(B, self.grid), X[:, 0])

        held = slice(min(self.count, self.window))
        sampled, X, W = self._sampling[held], self._sketches[:, held], self._W[:, held]
        A = SelectedGrid(sampled, self.grid) if sampled.ndim == 2 else Stack(sampled)
        weights = visible_weights(np.sqrt(self._energies.sum(axis=1)))
        step, move = 1 / (self._lipschitz.max() or 1.0), self._move[:, held]

        def descend(Z: Array) -> Array:
            return shrink_rows(Z + A.backward(step * (X - A.forward(Z))), step * weights)

        steps = accelerated(descend, W, repeat(self.momentum), move=move)
        W[:], move[:] = next(islice(steps, self.iterations - 1, None))
        self.estimate = Estimate(self.grid, self.noise * grid_powers(W, weights))
        return self.estimate

    def _store(self, A: VaryingOperator, x: Array) -> None:
        """Put a checked sketch and its operator in place of the oldest."""
        slot, selected = self.count % self.window, isinstance(A, SelectedGrid)
        if not selected:
            require_size("window", (self.window, *A.shape[1:]))
        if self.count == 0:
            self._sketches = np.zeros((len(x), self.window), complex)
            self._sampling = np.zeros((self.window, len(x)), np.intp)
        if self._sampling.ndim == 2 and not selected:
            self._sampling = self.grid.matrix[self._sampling].astype(complex, copy=False)
        if isinstance(A, SelectedGrid) and self._sampling.ndim == 2:
            self._sampling[slot] = A.indices[0]
        else:
            self._sampling[slot] = np.asarray(A)[0]
        self._sketches[:, slot], self._energies[:, slot] = x, A.lengths**2
        self._lipschitz[slot] = A.lipschitz
        # A new column starts where it fits its sketch, lest momentum carry that jump any further.
        self._W[:, slot] = A.backward(x[:, None])[:, 0] / (A.lipschitz or 1.0)
        self._move[:, slot] = 0
        self.count += 1

    def __repr__(self) -> str:
        return shown("Tracker", antennas=self.grid.antennas, window=self.window, count=self.count)
