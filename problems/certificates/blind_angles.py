"""Directions to which a set of beams is blind, as DFT beams and subarrays are.

A source there costs nothing at any power, so the dual of the AML SDP has no interior. Its matrix
must vanish on those directions, and is sought in their complement.
"""

import numpy as np
import scipy.fft
from scipy.linalg import lapack

from mmcvx.problems.linalg import ROUNDING, Array, adjoint, row_norms
from mmcvx.problems.terms.lags import Lags
from mmcvx.problems.validate import DATA_ROUNDING

DIP = 0.4  # of the strongest response: on a grid four times oversampled, a null dips below this


def _pattern(B: Array, lags: Lags) -> Array:
    """‖Ba(u)‖ over a grid of angles, as a share of its largest value."""
    axes, grid = range(1, 1 + len(lags.shape)), [4 * n for n in lags.shape]
    spectrum = scipy.fft.fftn(B.reshape(-1, *lags.shape), grid, tuple(axes))
    lengths = row_norms(spectrum.reshape(len(B), -1).T).reshape(grid)
    return lengths / (lengths.max() or 1.0)


def _deepest(B: Array, lags: Lags, pattern: Array) -> Array:
    """Responses at the dips: on the grid, and for a linear array between its points."""
    places = np.indices(lags.shape).reshape(len(lags.shape), -1).T
    angles = -2 * np.pi * np.argwhere(pattern < DATA_ROUNDING) / pattern.shape
    if pattern.ndim == 1:
        sides = np.minimum(np.roll(pattern, 1), np.roll(pattern, -1))
        # Beside a null the pattern is a V, so the nearest grid point is well below its neighbours.
        sharp = 3 * pattern < np.roll(pattern, 1) + np.roll(pattern, -1)
        u = np.flatnonzero((pattern <= sides) & sharp & (pattern >= DATA_ROUNDING))
        u = -2 * np.pi * u / len(pattern)
        for _ in range(6 if len(u) else 0):  # Gauss-Newton to the bottom of each dip
            A = np.exp(1j * places * u)
            seen, slope = B @ A, B @ (1j * places * A)
            u = u - np.vecdot(slope.T, seen.T).real / (row_norms(slope.T) ** 2 + 1e-300)
        angles = np.vstack([angles, u[:, None]])
    return np.exp(1j * places @ angles.T)


def with_exact_nulls(B: Array, lags: Lags) -> tuple[Array, bool]:
    """B with any nulls restored that rounding has filled in, and whether it may have nulls.

    A near-null lets a huge source there be seen, which changes the optimum.
    """
    if np.count_nonzero(B, axis=1).max() <= 1 or (pattern := _pattern(B, lags)).min() > DIP:
        return B, False
    A, size = _deepest(B, lags, pattern), np.linalg.norm(B) * np.sqrt(B.shape[1])
    depths = row_norms((B @ A).T) / size
    nulls = depths < DATA_ROUNDING / 4
    if not (depths[nulls] > ROUNDING).any():
        return B, bool(nulls.any() or pattern.ndim == 2)
    U, values, _ = np.linalg.svd(A[:, nulls], full_matrices=False)
    U = U[:, values > 1e-9 * values[0]]
    change = (B @ U) @ adjoint(U)
    if np.linalg.norm(change) > 10 * DATA_ROUNDING * np.linalg.norm(B):
        return B, True
    return B - (change.real if np.isrealobj(B) else change), True


def faces(B: Array, lags: Lags) -> list[Array]:
    """Real bases U, in the coordinates of `lags.real_responses`, for a dual matrix UQUᵀ.

    The first leaves out each Toeplitz matrix that B maps to zero, and is absent if there is none.
    The last spans only B's rows. Any basis gives a valid bound.
    """
    rows, V = lags.realise(adjoint(B) / np.maximum(row_norms(B), 1e-300)), lags.real_responses
    seen, values, _ = np.linalg.svd(np.hstack([rows.real, rows.imag]), full_matrices=False)
    seen = seen[:, values > 1e-13 * values[0]]
    values, vectors = np.linalg.eigh((V.T @ seen @ seen.T @ V) * (V.T @ V))
    unseen = vectors[:, values < 1e-13 * values[-1]]
    if not unseen.size:
        return [seen]
    # The sum of the squares of those matrices has their joint range.
    values, vectors = np.linalg.eigh(V @ ((unseen @ unseen.T) * (V.T @ V)) @ V.T)
    first = vectors[:, values < 1e-11 * values[-1]]
    return [first, seen] if first.shape[1] > seen.shape[1] else [seen]


def independent(V: Array) -> Array:
    """Columns vₖ whose vₖvₖᵀ are a basis for those of all the columns."""
    gram = (V.T @ V) ** 2
    _, order, rank, _ = lapack.dpstrf(gram, tol=1e-11 * gram.max())
    return np.sort(order[:rank] - 1)
