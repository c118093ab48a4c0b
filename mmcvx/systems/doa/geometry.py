"""Where an array's elements are, and which directions it can tell apart.

A direction is a row of direction cosines: sin θ for a line, and for a plane
(sin(azimuth)·cos(elevation), sin(elevation)), as in `arrays.ura`.
"""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array

POINTS_IN_A_BEAM = {1: 8, 2: 4}  # of the search grid, along each axis of a line or a plane


def _listed(antennas: int | None, elements: ArrayLike | None, shape: ArrayLike | None) -> Array:
    """The elements (M×1 or M×2) in units of the spacing."""
    if elements is not None and shape is not None:
        raise InputError("shape: expected either shape or elements, got both")
    if elements is not None:
        listed = validate.numbers("elements", elements, real=True)
        listed = listed.reshape(-1, 1) if listed.size == max(listed.shape, default=1) else listed
        why = "a position, or a row (x, y), for each antenna"
        if listed.ndim != 2 or listed.shape[1] > 2 or antennas not in (None, len(listed)):
            wanted = f"{antennas or 'M'} positions"
            raise InputError(
                f"elements: expected {wanted} ({why}), got {validate.dims(listed.shape)}"
            )
        return listed
    if shape is None and antennas is None:
        raise InputError("shape: expected the array's shape or its elements, got neither")
    given = validate.vector("shape", antennas if shape is None else shape)
    sizes = [validate.integer("shape", n) for n in given]
    if len(sizes) > 2 or antennas not in (None, np.prod(sizes)):
        raise InputError(
            f"shape: expected M or (Mx, My) with {antennas or 'M'} antennas, got {sizes}"
        )
    require_size("shape", tuple(sizes))
    return np.indices([n for n in sizes if n > 1] or [1], float).reshape(-1, np.prod(sizes)).T


class Geometry:
    """A line or a plane of antennas. `places` (M×1 or M×2) is in wavelengths from their centre."""

    def __init__(
        self,
        antennas: int | None,
        spacing: float,
        elements: ArrayLike | None = None,
        shape: ArrayLike | None = None,
    ) -> None:
        listed, spacing = _listed(antennas, elements, shape), validate.positive("spacing", spacing)
        self.centre = spacing * listed.mean(axis=0)
        self.places = spacing * listed - self.centre
        self.size, self.axes = listed.shape
        if self.size < 2:
            name = "snapshots" if antennas else "elements" if shape is None else "shape"
            raise InputError(f"{name}: expected two antennas or more, as in shape=8, got one")
        if np.linalg.matrix_rank(self.places, rtol=1e-9) < self.axes:
            advice = (
                "give a line as one position for each antenna" if self.axes == 2 else "spread them"
            )
            raise InputError(f"elements: they cannot tell directions apart; {advice}")
        steps = listed - listed[0]
        regular = (np.abs(steps - steps.round()) < 1e-9).all(axis=0)
        pitch = np.maximum(np.gcd.reduce(steps.round().astype(int), axis=0), 1) * spacing
        #: Along each axis, cosines this far apart look alike.
        self.periods = np.where(regular, 1 / pitch, np.inf)
        #: The distance from a beam's centre to its first null, in cosines.
        self.beam = 1 / (np.ptp(self.places, axis=0) * (1 + self.size ** (-1 / self.axes)))

    @cached_property
    def most_sources(self) -> int:
        """How many uncorrelated sources leave no more unknowns than the covariance has lags."""
        lags = (self.places[:, None] - self.places).reshape(-1, self.axes) * self.beam
        return (len(np.unique(lags.round(9) + 0.0, axis=0)) - 1) // (self.axes + 1)

    def responses(self, cosines: Array) -> Array:
        """M×K, for K directions."""
        return np.exp(2j * np.pi * (self.places @ cosines.T))

    def slopes(self, responses: Array) -> Array:
        """Derivatives of the responses along the first axis, and then along the second."""
        return np.hstack([2j * np.pi * place[:, None] * responses for place in self.places.T])

    @cached_property
    def ticks(self) -> list[Array]:
        """The search grid's cosines along each axis."""
        reaches = np.minimum(self.periods / 2, 1)
        counts = np.ceil(POINTS_IN_A_BEAM[self.axes] * reaches / self.beam).astype(int) + 1
        require_size("the search grid (is spacing in wavelengths?)", (self.size, *2 * counts))
        return [r * (np.arange(-n, n) + 0.5) / n for r, n in zip(reaches, counts, strict=True)]

    @cached_property
    def grid(self) -> Array:
        """The points of `ticks` that are real directions."""
        points = np.stack(np.meshgrid(*self.ticks, indexing="ij"), axis=-1).reshape(-1, self.axes)
        return points[np.linalg.norm(points, axis=1) <= 1]

    @cached_property
    def atoms(self) -> Array:
        return self.responses(self.grid)

    def aliased(self, cosines: Array) -> Array:
        """The aliases nearest to broadside."""
        turns = np.round(cosines / self.periods)
        return cosines - turns * np.where(np.isfinite(self.periods), self.periods, 0)

    def folded(self, cosines: Array) -> Array:
        """The real directions nearest to those aliases."""
        cosines = self.aliased(cosines)
        return cosines / np.maximum(np.linalg.norm(cosines, axis=1, keepdims=True), 1)


def to_angles(cosines: Array) -> Array:
    """Radians: K angles for a line, or K rows of azimuth and elevation."""
    if cosines.shape[1] == 1:
        return np.arcsin(cosines[:, 0].clip(-1, 1))
    forward = np.sqrt(np.maximum(1 - (cosines**2).sum(axis=1), 0))
    return np.stack([np.arctan2(cosines[:, 0], forward), np.arcsin(cosines[:, 1].clip(-1, 1))], 1)


def to_cosines(angles: Array) -> Array:
    if angles.ndim == 1:
        return np.sin(angles)[:, None]
    azimuth, elevation = angles.T
    return np.stack([np.sin(azimuth) * np.cos(elevation), np.sin(elevation)], axis=1)
