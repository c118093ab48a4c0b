"""Array responses on a grid that is fine enough for the array."""

import numpy as np

from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array
from mmcvx.systems.arrays import response

MANY_ATOMS = 4000  # past this, the grid has four points to a beamwidth instead of eight


def response_grid(positions: Array) -> Array:
    """Responses (N×G) to directions all round elements at `positions` (N×d), in wavelengths.

    A line needs only one direction cosine and a plane two, however they lie in space.
    """
    places = positions - positions.mean(axis=0)
    _, spans, axes = np.linalg.svd(places, full_matrices=False)
    rank = max(int((spans > 1e-6).sum()), 1)
    if rank < places.shape[1]:
        places = places @ axes[:rank].T
    # Cosines run over [−1, 1], and a beamwidth is about one over the aperture.
    beamwidths = 2 * (np.ptp(places, axis=0) + 0.5)
    count = 4 * beamwidths.max() ** 2 if rank == 3 else beamwidths.prod()
    density = 8 if count * 8 ** min(rank, 2) <= MANY_ATOMS else 4
    size = int(count * density ** min(rank, 2))
    require_size("positions (in wavelengths)", (len(places), size))
    if rank == 3:  # a Fibonacci spiral covers the sphere evenly
        heights, turns = np.linspace(-1, 1, size), np.pi * (1 + 5**0.5) * np.arange(size)
        ring = np.sqrt(1 - heights**2)
        return response(places, np.stack([ring * np.cos(turns), ring * np.sin(turns), heights], 1))
    ticks = [np.linspace(-1, 1, 2 * round(density * n / 2) + 1) for n in beamwidths]
    cosines = np.stack(np.meshgrid(*ticks), axis=-1).reshape(-1, rank)
    return response(places, cosines[(cosines**2).sum(axis=1) <= 1 + 1e-9])
