"""The Cramér-Rao bound on the angles."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array, adjoint
from mmcvx.systems.doa.geometry import Geometry, to_cosines
from mmcvx.systems.doa.likelihood import correlated_information, uncorrelated_information

SINGULAR = 1e-13  # an eigenvalue of the scaled information below this is rounding error


def deviations(
    array: Geometry, cosines: Array, P: Array, noise: float, count: int, angles: Array
) -> Array:
    """The bound at `angles`, of which `cosines` may be aliases. A vector P means uncorrelated."""
    if not (K := len(cosines)):
        return angles
    if P.ndim == 2:
        J = correlated_information(array, cosines, P, noise)
    else:
        A = array.responses(cosines)
        inverse = np.linalg.inv((A * P) @ adjoint(A) + noise * np.eye(len(A)))
        J = uncorrelated_information(array, cosines, P, inverse)
    units = 1 / np.sqrt(np.maximum(J.diagonal(), TINY**0.5))
    values, vectors = np.linalg.eigh(J * np.outer(units, units))
    root = units[:, None] * vectors / np.sqrt(count * np.maximum(values, SINGULAR))
    if array.axes == 1:
        return np.linalg.norm(root[:K], axis=1) / np.cos(angles)
    azimuth, elevation = angles.T[:, :, None]
    tilt = root[K : 2 * K] / np.cos(elevation)
    turn = (root[:K] + np.sin(azimuth) * np.sin(elevation) * tilt) / np.cos(azimuth)
    return np.linalg.norm([turn / np.cos(elevation), tilt], axis=2).T


def cramer_rao(
    angles: ArrayLike,
    powers: ArrayLike,
    noise: float,
    samples: int,
    spacing: float = 0.5,
    elements: ArrayLike | None = None,
    *,
    shape: ArrayLike | None = None,
) -> Array:
    """The least standard deviation of any unbiased estimate of each angle, for Gaussian sources.

    Parameters
    ----------
    angles : K, or K×2 for a plane
        In radians from broadside. For a plane, each row is an azimuth and an elevation.
    powers : K, or K×K
        Each source's power at one antenna, if they are known to be uncorrelated. Otherwise their
        covariance matrix at position 0, of which the estimator is taken to know nothing.
    noise : float
        The noise power at one antenna, in the same unit.
    samples : int
        The number of snapshots.
    spacing : float
        The unit of the elements' positions, in wavelengths.
    elements : M, or M×2 for a plane, optional
        The positions of a sparse or irregular array.
    shape : int or (Mx, My), optional
        In its place, the size of a full line or rectangle.

    Returns
    -------
    array
        Radians, shaped as `angles`. An angle that the array cannot find gets a huge value.

    Raises
    ------
    InputError
        If the sizes disagree, or correlated sources are as many as the antennas.
    """
    array = Geometry(None, spacing, elements, shape)
    if array.axes == 1:
        directions = validate.vector("angles", angles)
    else:
        directions = validate.matrix("angles", angles, None, 2, real=True, why="azimuth, elevation")
    if (peak := np.abs(directions).max()) > np.pi / 2:
        raise InputError(f"angles: expected radians within ±π/2, got a size of {peak:g}")
    K, why = len(directions), "one for each angle"
    if K > 1 and validate.numbers("powers", powers).shape == (K, K):
        turns = np.exp(2j * np.pi * to_cosines(directions) @ array.centre)
        P = validate.covariance("powers", powers, K) * np.outer(turns, turns.conj())
        if array.size <= K:
            raise InputError(
                f"powers: expected fewer than {array.size} correlated sources, got {K}"
            )
    else:
        P = validate.nonnegative("powers", validate.vector("powers", powers, K, why=why))
    relative = P / validate.positive("noise", noise)
    count = validate.integer("samples", samples)
    return deviations(array, to_cosines(directions), relative, 1.0, count, directions)
