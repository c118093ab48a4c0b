"""Channels between two linear arrays over several blocks, and their DFT codebooks."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, Seed, adjoint, gaussian
from mmcvx.systems.arrays import response, ula

NEIGHBOURS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j])


def share(name: str, value: float) -> float:
    """A number from 0 to 1."""
    if (number := validate.positive(name, value, or_zero=True)) > 1:
        raise InputError(f"{name}: expected a number from 0 to 1, got {number:g}")
    return number


def steer(size: int, beams: ArrayLike, active: int | None = None) -> Array:
    """Unit columns that point at DFT beam numbers, from the first `active` antennas alone."""
    active = active or size
    weights = response(np.arange(size) / 2, 2 * np.reshape(beams, (-1, 1)) / size)
    return weights * (np.arange(size) < active)[:, None] / np.sqrt(active)


def codebook(size: int) -> Array:
    """The unitary DFT matrix. Its last beam is next to its first."""
    return steer(size, np.arange(size))


def beam_outputs(H: ArrayLike) -> Array:
    """wᵣᴴHfₜ for every pair of DFT beams, Nt×Nr, from H (Nr×Nt)."""
    H = validate.matrix("H", H)
    return (adjoint(codebook(len(H))) @ H @ codebook(H.shape[1])).T


def beam_gains(H: ArrayLike) -> Array:
    """The beamforming gain of every pair of DFT beams. Reference: km:4.

    Parameters
    ----------
    H : array, Nr×Nt
        The channel.

    Returns
    -------
    array, Nt×Nr
        The squared magnitude of wᵣᴴHfₜ, transmit by receive.

    Raises
    ------
    InputError
        If H is not a finite matrix.
    """
    return np.abs(beam_outputs(H)) ** 2


def fading(rng: np.random.Generator, blocks: int, paths: int, rho: float) -> Array:
    """Gauss-Markov gains of unit variance, blocks×paths. Reference: km:31."""
    gains, rho = gaussian(rng, blocks, paths), share("rho", rho)
    for block in range(1, blocks):
        gains[block] = rho * gains[block - 1] + np.sqrt(1 - rho**2) * gains[block]
    return gains


def wander(rng: np.random.Generator, blocks: int, p: float) -> Array:
    """Offsets (t, r) from the first block, moving to a neighbour with probability p: km:32."""
    moves = rng.choice(NEIGHBOURS, blocks) * (rng.random((blocks, 1)) < share("p", p))
    return np.cumsum(moves, axis=0) - moves[0]


def _sizes(transmit: int, receive: int, blocks: int) -> tuple[int, int, int]:
    Nt, Nr = validate.integer("transmit", transmit), validate.integer("receive", receive)
    blocks = validate.integer("blocks", blocks)
    require_size("channels", (blocks, Nr, Nt))
    return Nt, Nr, blocks


def beamspace_channels(
    transmit: int,
    receive: int,
    blocks: int = 1,
    *,
    rho: float = 0.95,
    p: float = 0.05,
    rng: Seed = None,
) -> Array:
    """Draw the paper's channel: one path that lies exactly on a pair of DFT beams.

    Parameters
    ----------
    transmit, receive : int
        The numbers of antennas, Nt and Nr.
    blocks : int
        How many blocks of time.
    rho : float
        The correlation of the path's gain between blocks.
    p : float
        The probability that it moves to a neighbouring pair between blocks.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, blocks×Nr×Nt
        Entries have unit variance, so the live pair's mean gain is Nt·Nr.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    (Nt, Nr, blocks), rng = _sizes(transmit, receive, blocks), np.random.default_rng(rng)
    t, r = (rng.integers([Nt, Nr]) + wander(rng, blocks, p)).T
    gains = np.sqrt(Nt * Nr) * fading(rng, blocks, 1, rho)[:, 0]
    return np.einsum("b,ib,jb->bij", gains, steer(Nr, r), steer(Nt, t).conj())


def clustered_channels(
    transmit: int,
    receive: int,
    blocks: int = 1,
    *,
    clusters: int = 3,
    spread: float = 0.1,
    rho: float = 0.95,
    drift: float = 0.01,
    rng: Seed = None,
) -> Array:
    """Draw a channel of clusters off the DFT grid, each of ten equal paths within about ±60°.

    Parameters
    ----------
    transmit, receive : int
        The numbers of antennas, Nt and Nr.
    blocks : int
        How many blocks of time.
    clusters : int
        How many clusters.
    spread : float
        The standard deviation of a path's angle about its cluster's centre, in radians.
    rho : float
        The correlation of each gain between blocks.
    drift : float
        The standard deviation of a centre's step between blocks, in radians.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, blocks×Nr×Nt
        Entries have unit variance.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    (Nt, Nr, blocks), rng = _sizes(transmit, receive, blocks), np.random.default_rng(rng)
    clusters, paths = validate.integer("clusters", clusters), 10
    steps = rng.standard_normal((2, blocks, clusters, 1)).cumsum(axis=1)
    offsets = rng.standard_normal((2, 1, clusters, paths))
    angles = (
        rng.uniform(-np.pi / 3, np.pi / 3, (2, 1, clusters, 1))
        + validate.positive("drift", drift, or_zero=True) * steps
        + validate.positive("spread", spread, or_zero=True) * offsets
    ).reshape(2, blocks, -1)
    gains = fading(rng, blocks, clusters * paths, rho) / np.sqrt(clusters * paths)
    return np.einsum("bk,ibk,jbk->bij", gains, ula(Nr, angles[0]), ula(Nt, angles[1]).conj())
