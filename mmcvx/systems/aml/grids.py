"""Dictionaries of array responses, and their product with antenna selection."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, adjoint
from mmcvx.problems.terms.lags import Lags
from mmcvx.problems.terms.varying_operator import VaryingOperator
from mmcvx.systems.arrays import response


class Grid:
    """Any array geometry, given by its responses `matrix` (M×G) to G directions."""

    #: For a linear array: the angle of each direction in radians, NaN where there is none.
    angles: Array | None = None

    def __init__(self, matrix: ArrayLike) -> None:
        self.matrix = validate.matrix("grid", matrix)
        self.antennas, self.size = self.matrix.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype)

    def columns(self, indices: Array) -> Array:
        return self.matrix[:, indices]

    def synthesise(self, W: Array) -> Array:
        """Add up the responses, with given gains.

        Parameters
        ----------
        W : array, G×T
            A gain for each direction and slot.

        Returns
        -------
        array, M×T
            `matrix` times W.
        """
        return self.matrix @ W

    def analyse(self, H: Array) -> Array:
        """Correlate channels with each response.

        Parameters
        ----------
        H : array, M×T
            A channel for each slot.

        Returns
        -------
        array, G×T
            The adjoint of `matrix` times H.
        """
        return (self.matrix.T @ H.conj()).conj()

    def covariance(self, powers: Array) -> Array:
        """Σ sᵢ aᵢaᵢᴴ over the directions. Reference: aml:6.

        Parameters
        ----------
        powers : array, G
            The sᵢ.

        Returns
        -------
        array, M×M
            The covariance.
        """
        return (self.matrix * powers) @ adjoint(self.matrix)


class FourierGrid(Grid):
    """The grid on which the responses of a linear or rectangular array are an oversampled DFT.

    Along each axis, the points divide one period of the direction cosine evenly, starting from
    −1/(2·spacing).

    Parameters
    ----------
    shape : int or (Mx, My)
        The numbers of elements. Element (x, y) has index x·My + y.
    oversampling : int
        The points for each element, along each axis.
    spacing : float
        The distance between the elements, in wavelengths.

    Attributes
    ----------
    directions : array, G×1 or G×2
        The direction cosines of each point.
    angles : array, G, or None
        For a line, each point's angle in radians, and NaN where it has none.

    Raises
    ------
    InputError
        If an argument is out of range.
    """

    def __init__(self, shape: ArrayLike, oversampling: int = 2, spacing: float = 0.5) -> None:
        self.shape = tuple(validate.integer("shape", n) for n in validate.vector("shape", shape))
        if len(self.shape) > 2:
            raise InputError(f"shape: expected M or (Mx, My), got {self.shape}")
        self.points = tuple(validate.integer("oversampling", oversampling) * n for n in self.shape)
        self.spacing = validate.positive("spacing", spacing)
        self.antennas, self.size = math.prod(self.shape), math.prod(self.points)
        require_size("shape", self.points)
        self._places = np.indices(self.shape).reshape(len(self.shape), -1).T
        steps = np.indices(self.points).reshape(len(self.shape), -1).T
        self.directions = (steps / self.points - 0.5) / self.spacing
        # The DFT starts at a phase step of 0 and this grid at −π, so every other element flips.
        self._signs = (-1.0) ** self._places.sum(axis=1, keepdims=True)
        if len(self.shape) == 1:
            sines = self.directions[:, 0]
            self.angles = np.arcsin(np.where(np.abs(sines) <= 1, sines, np.nan))

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        require_size("grid", (self.antennas, self.size))
        return response(self.spacing * self._places, self.directions)

    def columns(self, indices: Array) -> Array:
        return np.exp(2j * np.pi * self.spacing * self._places @ self.directions[indices].T)

    @cached_property
    def _lags(self) -> Array:
        return Lags(self.shape).index

    def synthesise(self, W: Array) -> Array:
        H = W.reshape(*self.points, -1)
        for axis, count in enumerate(self.shape):
            H = scipy.fft.ifft(H, axis=axis, norm="forward")[
                (slice(None),) * axis + (slice(count),)
            ]
        return H.reshape(self.antennas, -1) * self._signs

    def analyse(self, H: Array) -> Array:
        W = (H * self._signs).reshape(*self.shape, -1)
        for axis, count in enumerate(self.points):
            W = scipy.fft.fft(W, count, axis=axis, overwrite_x=True)
        return W.reshape(self.size, -1)

    def covariance(self, powers: Array) -> Array:
        lags = np.ix_(*(np.arange(1 - n, n) for n in self.shape))
        values = scipy.fft.ifftn(powers.reshape(self.points), norm="forward")[lags]
        return (values * (-1.0) ** sum(lags)).ravel()[self._lags]

    def __repr__(self) -> str:
        return shown("FourierGrid", shape=self.shape, size=self.size, spacing=self.spacing)


def as_grid(grid: ArrayLike | Grid) -> Grid:
    """A grid from itself, from the responses (M×G), or from an array's shape, M or (Mx, My)."""
    if isinstance(grid, Grid):
        return grid
    given = validate.numbers("grid", grid)
    return Grid(given) if given.ndim > 1 else FourierGrid(given)


class SelectedGrid(VaryingOperator):
    """Aₜ = the rows `indices[t]` of a grid's responses, which must be distinct.

    On a `FourierGrid`, a product costs O(TG log G) and forms no matrix.
    """

    def __init__(self, indices: Array, grid: Grid) -> None:
        self.indices, self.grid = indices, grid
        T, m = indices.shape
        self.shape = (T, m, grid.size)
        self._picks = (indices * T + np.arange(T)[:, None]).T.copy()  # in a flat M×T matrix

    def forward(self, X: Array) -> Array:
        return self.grid.synthesise(X).take(self._picks)

    def backward(self, R: Array) -> Array:
        H = np.zeros(self.grid.antennas * self.shape[0], R.dtype)
        H[self._picks] = R
        return self.grid.analyse(H.reshape(self.grid.antennas, -1))

    def columns(self, indices: Array, times: slice = slice(None)) -> Array:
        return self.grid.matrix.take(indices, axis=1)[self.indices[times]]

    def gram(self, powers: Array) -> Array:
        return self.grid.covariance(powers)[self.indices[:, :, None], self.indices[:, None, :]]

    @cached_property
    def lengths(self) -> Array:
        if isinstance(self.grid, FourierGrid):
            return np.full(self.grid.size, math.sqrt(self.indices.size))
        counts = np.bincount(self.indices.ravel(), minlength=self.grid.antennas)
        return np.sqrt(counts @ np.abs(self.grid.matrix) ** 2)

    @cached_property
    def lipschitz(self) -> float:
        # The rows of an oversampled DFT are orthogonal.
        return float(self.grid.size) if isinstance(self.grid, FourierGrid) else super().lipschitz

    @property
    def flops(self) -> float:
        G = self.grid.size
        each = (
            5 * math.log2(2 * G) if isinstance(self.grid, FourierGrid) else 8 * self.grid.antennas
        )
        return float(self.shape[0] * G * each)
