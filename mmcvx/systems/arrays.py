"""Array responses for all five papers.

A response is a column exp(+j2π⟨position, direction⟩) with entries of modulus one. Positions are in
wavelengths, angles in radians from broadside, and the first element is the phase reference.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

__all__ = ["response", "ula", "ura"]


def response(positions: ArrayLike, directions: ArrayLike) -> Array:
    """The responses exp(j2π·position·direction) of an array of any geometry.

    Parameters
    ----------
    positions : array, M×d
        The elements' coordinates, in wavelengths.
    directions : array, G×d
        The cosine of each direction along the same d axes.

    Returns
    -------
    array, M×G
        A column for each direction, with entries of modulus one.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is not real and finite.
    """
    places = validate.matrix("positions", positions, real=True)
    why = "one column for each coordinate of the positions"
    cosines = validate.matrix("directions", directions, None, places.shape[1], real=True, why=why)
    return np.exp(2j * np.pi * (places @ cosines.T))


def ula(size: int, angles: ArrayLike, spacing: float = 0.5) -> Array:
    """The responses exp(j2π·spacing·n·sin θ) of a uniform linear array, for n = 0, 1 and so on.

    Parameters
    ----------
    size : int
        The number of elements, M.
    angles : float or array
        The θ, in radians from broadside.
    spacing : float
        The distance between the elements, in wavelengths.

    Returns
    -------
    array
        M for one angle, and M×G for G of them: the elements, then the axes of `angles`.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    sines = np.sin(validate.numbers("angles", angles, real=True, ranged=False))
    places = validate.positive("spacing", spacing) * np.arange(validate.integer("size", size))
    return np.exp(2j * np.pi * np.multiply.outer(places, sines))


def ura(
    shape: tuple[int, int], azimuths: ArrayLike, elevations: ArrayLike, spacing: float = 0.5
) -> Array:
    """The responses of an upright uniform rectangular array.

    Element (x, y) has index x·My + y, with x horizontal and y vertical. Its phase is
    2π·spacing·(x·sin(azimuth)·cos(elevation) + y·sin(elevation)).

    Parameters
    ----------
    shape : (Mx, My)
        The numbers of elements.
    azimuths, elevations : float or array
        In radians from broadside. They are broadcast against each other.
    spacing : float
        The distance between the elements, in wavelengths.

    Returns
    -------
    array
        The Mx·My elements, then the axes of the angles.

    Raises
    ------
    InputError
        If the sizes disagree, a value is not finite, or a size or the spacing is not positive.
    """
    sizes = [validate.integer("shape", n) for n in validate.vector("shape", shape, 2)]
    azimuth = validate.numbers("azimuths", azimuths, real=True, ranged=False)
    elevation = validate.numbers("elevations", elevations, real=True, ranged=False)
    try:
        azimuth, elevation = np.broadcast_arrays(azimuth, elevation)
    except ValueError:
        raise InputError(
            f"elevations: expected the azimuths' shape {azimuth.shape}, got {elevation.shape}"
        ) from None
    places = validate.positive("spacing", spacing) * np.indices(sizes).reshape(2, -1).T
    cosines = np.stack([np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    return np.exp(2j * np.pi * np.tensordot(places, cosines, 1))
