"""Which directions of a grid belong to one peak of the powers."""

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms
from mmcvx.systems.aml.grids import Grid

#: The squared correlation above which two responses are neighbours. It reaches 0.7 of the way to
#: a beam's first null, and a sidelobe has at most 0.05.
NEIGHBOURS = 0.15
BLOCK = 256  # directions compared at once


def summits(grid: Grid, powers: Array) -> Array:
    """For each direction, the local maximum that it climbs to. One without power is its own."""
    used, uphill = np.flatnonzero(powers), np.arange(grid.size)
    used = used[np.argsort(-powers[used], kind="stable")]
    responses = grid.columns(used)
    responses = responses / np.maximum(row_norms(responses.T), TINY)
    for start in range(0, len(used), BLOCK):
        end = start + BLOCK
        near = np.abs(adjoint(responses[:, start:end]) @ responses[:, :end]) ** 2 > NEIGHBOURS
        np.fill_diagonal(near[:, start:], True)
        uphill[used[start:end]] = used[near.argmax(axis=1)]
    for index in used:  # the stronger neighbour has already found its summit
        uphill[index] = uphill[uphill[index]]
    return uphill
