"""The sampling matrices B(t), and the fit that they make of a grid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, Seed, adjoint
from mmcvx.problems.terms.varying_operator import Stack, VaryingOperator
from mmcvx.systems.aml.grids import Grid, SelectedGrid, as_grid


def _distinct(indices: Array) -> bool:
    return bool(np.diff(np.sort(indices)).all())


class Selection:
    """The antennas that are read in each of T slots, held as indices to save memory.

    It stands for the T×m×M array of zeros and ones, which `np.asarray` gives.

    Parameters
    ----------
    indices : array, T×m
        Distinct antennas for each slot, counted from 0.
    antennas : int
        M, the number to choose from.

    Raises
    ------
    InputError
        If an index is out of range, or comes twice in one slot.
    """

    def __init__(self, indices: ArrayLike, antennas: int) -> None:
        M = validate.integer("antennas", antennas)
        given = validate.matrix("indices", indices, real=True)
        if (bad := (given % 1 != 0) | (given < 0) | (given >= M)).any():
            raise InputError(f"indices: expected whole numbers below {M}, got {given[bad][0]:g}")
        if not _distinct(given):
            raise InputError("indices: expected distinct antennas in each row, got one twice")
        self.indices = given.astype(np.intp)
        self.indices.flags.writeable = False
        self.shape = (*given.shape, M)

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, time: int | slice) -> Array:
        indices = self.indices[time]
        require_size("sampling", (*indices.shape, self.shape[2]))
        return 1.0 * (indices[..., None] == np.arange(self.shape[2]))

    def __iter__(self) -> Iterator[Array]:
        return (self[time] for time in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype=dtype)

    def __repr__(self) -> str:
        return shown("Selection", indices=self.indices, antennas=self.shape[2])


def _sizes(M: int, m: int, T: int | None) -> tuple[int, int, int]:
    M, m = validate.integer("M", M), validate.integer("m", m)
    if m > M:
        raise InputError(f"m: expected at most M = {M}, got {m}")
    return M, m, 1 if T is None else validate.integer("T", T)


def antenna_selection(M: int, m: int, T: int | None = None, rng: Seed = None) -> Array | Selection:
    """Draw sampling matrices that each read m random antennas.

    Parameters
    ----------
    M, m : int
        The numbers of antennas and of receiver chains.
    T : int, optional
        Draw anew for each of this many slots. By default, draw once.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, m×M, or Selection
        One matrix of zeros and ones, or with T a `Selection`.

    Raises
    ------
    InputError
        If a size is not positive, or m exceeds M.
    """
    M, m, slots = _sizes(M, m, T)
    require_size("T", (slots, M))
    order = np.random.default_rng(rng).random((slots, M)).argsort()
    selection = Selection(np.sort(order[:, :m]), M)
    return selection[0] if T is None else selection


def phase_shifts(M: int, m: int, T: int | None = None, rng: Seed = None, *, bits: int = 5) -> Array:
    """Draw sampling matrices with entries exp(jφ)/√M, for random quantised phases φ.

    Parameters
    ----------
    M, m : int
        The numbers of antennas and of receiver chains.
    T : int, optional
        Draw anew for each of this many slots. By default, draw once.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.
    bits : int
        The resolution of the phase shifters, up to 16.

    Returns
    -------
    array, m×M or T×m×M
        The matrices.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    M, m, slots = _sizes(M, m, T)
    require_size("T", (slots, m, M))
    if (bits := validate.integer("bits", bits)) > 16:
        raise InputError(f"bits: expected at most 16, got {bits}")
    levels = np.exp(2j * np.pi * np.arange(2**bits) / 2**bits) / np.sqrt(M)
    B = levels[np.random.default_rng(rng).integers(2**bits, size=(slots, m, M))]
    return B[0] if T is None else B


def as_sampling(sampling: Any, T: int | None, m: int | None) -> Array | Selection:
    """One checked m×M matrix, or T of them. Those that only pick antennas become a `Selection`."""
    why = "a row for each entry of a sketch, and one matrix or one for each sketch"
    if isinstance(sampling, Selection):
        if T not in (None, len(sampling)) or m not in (None, sampling.shape[1]):
            expected, got = validate.dims((T, m, None)), validate.dims(sampling.shape)
            raise InputError(f"sampling: expected {expected} ({why}), got {got}")
        return sampling
    B = validate.numbers("sampling", sampling)
    if B.ndim < 3:
        return validate.shaped("sampling", B, (m, None), why)
    B = validate.stack("sampling", B, (T, m, None), why)
    ones = B == 1
    if np.count_nonzero(B) == ones.sum() and (ones.sum(axis=2) == 1).all():
        indices = ones.argmax(axis=2)
        return Selection(indices, B.shape[2]) if _distinct(indices) else B
    return B


def whiten(sampling: Array, sketches: Array) -> tuple[Array, Array]:
    """The same observations through orthonormal rows, so that antenna noise stays white.

    A row that repeats the others becomes zero.
    """
    lengths = np.linalg.norm(sampling, axis=-1, keepdims=True)
    lengths[lengths == 0] = 1
    B = sampling / lengths
    values, vectors = np.linalg.eigh(B @ adjoint(B))
    gains = (values > 1e-12) / np.sqrt(np.maximum(values, 1e-12))
    W = gains[..., None] * adjoint(vectors / lengths)
    return W @ sampling, W @ sketches if W.ndim == 2 else Stack(W).forward(sketches)


def grid_operator(sampling: ArrayLike | Selection, grid: ArrayLike | Grid) -> VaryingOperator:
    """The matrices B(t)·G of T sampling matrices and a grid, as the `A` of `VaryingL21`.

    Antenna selection on a `FourierGrid` is applied by FFT.

    Parameters
    ----------
    sampling : array, T×m×M, or Selection
        The matrices B(t).
    grid : int, (Mx, My), FourierGrid or array, M×G
        The directions: the shape of a half-wavelength array, a `FourierGrid`, or the responses of
        any array to G directions.

    Returns
    -------
    VaryingOperator
        Of shape T×m×G.

    Raises
    ------
    InputError
        If the sampling does not have a column for each antenna of the grid.
    """
    B, responses = as_sampling(sampling, None, None), as_grid(grid)
    M = responses.antennas
    if len(B.shape) != 3 or B.shape[2] != M:
        expected = f"{validate.dims((None, None, M))} (a column for each antenna of the grid)"
        raise InputError(f"sampling: expected {expected}, got {validate.dims(B.shape)}")
    if isinstance(B, Selection):
        return SelectedGrid(B.indices, responses)
    require_size("sampling", (*B.shape[:2], responses.size))
    rows = responses.analyse(adjoint(B.reshape(-1, M)))
    return Stack(np.conjugate(rows.T, order="C").reshape(*B.shape[:2], -1))
