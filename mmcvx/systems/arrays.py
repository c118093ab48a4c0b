"""Array responses for all five papers.

A response is a column exp(+j2π⟨position, direction⟩) with entries of modulus one. Positions are in
wavelengths, angles in radians from broadside, and the first element is the phase reference.
"""

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

__all__ = ["response", "ula", "ura"]


def response(positions: ArrayLike, directions: ArrayLike) -> Array:
    """Responses (M×G) of elements at `positions` (M×d) to direction cosines `directions` (G×d)."""
    places = validate.matrix("positions", positions, real=True)
    why = "one column for each coordinate of the positions"
    cosines = validate.matrix("directions", directions, None, places.shape[1], real=True, why=why)
    return np.exp(2j * np.pi * (places @ cosines.T))


def ula(size: int, angles: ArrayLike, spacing: float = 0.5) -> Array:
    """Responses exp(j2π·spacing·n·sin θ) of a linear array, shaped (size, *angles.shape)."""
    sines = np.sin(validate.numbers("angles", angles, real=True, ranged=False))
    places = validate.positive("spacing", spacing) * np.arange(validate.integer("size", size))
    return np.exp(2j * np.pi * np.multiply.outer(places, sines))


def ura(
    shape: tuple[int, int], azimuths: ArrayLike, elevations: ArrayLike, spacing: float = 0.5
) -> Array:
    """Responses of an upright rectangular array, shaped (Mx·My, *angles.shape).

    Element (x, y) has index x·My + y, with x horizontal and y vertical. Its phase is
    2π·spacing·(x·sin(azimuth)·cos(elevation) + y·sin(elevation)).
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
