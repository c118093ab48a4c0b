"""Directions to which a set of beams is blind, as DFT beams and subarrays are.

A source there costs nothing at any power, so the dual of the AML SDP has no interior. Its matrix
must vanish on those directions, and is sought in their complement.
"""

import numpy as np
import scipy.fft

from mmcvx.problems.linalg import ROUNDING, Array, adjoint, range_basis, row_norms
from mmcvx.problems.terms.lags import Lags
from mmcvx.problems.validate import DATA_ROUNDING

DIP = 0.4  # of the strongest response: on a grid four times oversampled, a null dips below this


def _pattern(B: Array, lags: Lags) -> Array:
    """‖Ba(u)‖ over a grid of angles, as a share of its largest value."""
    axes, grid = range(1, 1 + len(lags.shape)), [4 * n for n in lags.shape]
    spectrum = scipy.fft.fftn(B.reshape(-1, *lags.shape), grid, tuple(axes))
    lengths = row_norms(spectrum.reshape(len(B), -1).T).reshape(grid)
    return lengths / (lengths.max() or 1.0)


def _null_responses(B: Array, lags: Lags) -> Array:
    """Responses at the deepest dips: on the grid, and for a linear array between its points."""
    pattern, places = _pattern(B, lags), np.indices(lags.shape).reshape(len(lags.shape), -1).T
    angles = -2 * np.pi * np.argwhere(pattern < DATA_ROUNDING) / pattern.shape
    if pattern.ndim == 1:
        lowest = (pattern <= np.roll(pattern, 1)) & (pattern < np.roll(pattern, -1))
        between = lowest & (pattern >= DATA_ROUNDING) & (pattern < DIP)
        u = -2 * np.pi * np.flatnonzero(between) / len(pattern)
        for _ in range(6 if len(u) else 0):  # Gauss-Newton to the bottom of each dip
            A = np.exp(1j * places * u)
            seen, slope = B @ A, B @ (1j * places * A)
            u = u - np.vecdot(slope.T, seen.T).real / (row_norms(slope.T) ** 2 + 1e-300)
        angles = np.vstack([angles, u[:, None]])
    return np.exp(1j * places @ angles.T)


def with_exact_nulls(B: Array, lags: Lags) -> Array:
    """B itself, or B with the nulls restored that rounding to single precision has filled in.

    A near-null lets a huge source there be seen, which changes the optimum.
    """
    if not (B.any() and has_dips(B, lags)):
        return B
    A, size = _null_responses(B, lags), np.linalg.norm(B) * np.sqrt(B.shape[1])
    depths = row_norms((B @ A).T) / size
    nulls = depths < DATA_ROUNDING / 4
    if not (depths[nulls] > ROUNDING).any():
        return B
    U, values, _ = np.linalg.svd(A[:, nulls], full_matrices=False)
    U = U[:, values > 1e-9 * values[0]]
    change = (B @ U) @ adjoint(U)
    if np.linalg.norm(change) > 10 * DATA_ROUNDING * np.linalg.norm(B):
        return B
    return B - (change.real if np.isrealobj(B) else change)


def faces(B: Array, lags: Lags) -> list[Array]:
    """Real bases U, in the coordinates of `lags.real_responses`, for a dual matrix UQUᵀ.

    The first leaves out each Toeplitz matrix that B maps to zero, and is absent if there is none.
    The last spans only B's rows. Any basis gives a valid bound.
    """
    rows = lags.realise(adjoint(B))
    seen, V = range_basis(np.hstack([rows.real, rows.imag])), lags.real_responses
    values, vectors = np.linalg.eigh((V.T @ seen @ seen.T @ V) * (V.T @ V))
    unseen = vectors[:, values < 1e-13 * values[-1]]
    if not unseen.size:
        return [seen]
    # The sum of the squares of those matrices has their joint range.
    values, vectors = np.linalg.eigh(V @ ((unseen @ unseen.T) * (V.T @ V)) @ V.T)
    first = vectors[:, values < 1e-11 * values[-1]]
    return [first] if first.shape[1] == seen.shape[1] else [first, seen]


def has_dips(B: Array, lags: Lags) -> bool:
    """Whether B may be blind to some angle. With one antenna a row, it is not."""
    return np.count_nonzero(B) > len(B) and bool(_pattern(B, lags).min() < DIP)
