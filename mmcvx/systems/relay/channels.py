"""The paper's channel model, and the wiring of the RF chains."""

from __future__ import annotations

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, Seed, adjoint, gaussian
from mmcvx.systems.arrays import ula


def sum_of_paths(gains: Array, at_relay: Array, at_end: Array, M: int, N: int) -> Array:
    """Σ gain·a(θ)a(φ)ᴴ (M×N), with responses of unit norm. Reference: relay:1, relay:2."""
    return (ula(M, at_relay) * gains) @ adjoint(ula(N, at_end)) / np.sqrt(M * N)


def rician(rng: np.random.Generator, size: int, factor: float) -> Array:
    """Gains of unit mean power, whose steady part has a random phase and `factor` of the rest."""
    steady = np.sqrt(factor) * np.exp(2j * np.pi * rng.random(size))
    return (steady + gaussian(rng, size)) / np.sqrt(factor + 1)


def channels(
    antennas: int = 48,
    source: int = 64,
    destination: int = 32,
    *,
    paths: int = 10,
    rician_db: float = 13.2,
    rng: Seed = None,
) -> tuple[Array, Array]:
    """Draw the two channels of a relay between half-wavelength linear arrays.

    Parameters
    ----------
    antennas, source, destination : int
        The antennas at the relay, the source and the destination: M, Ms and Md.
    paths : int
        The paths of each channel, at uniform angles.
    rician_db : float
        The Rician factor of their gains, in decibels.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    H : array, M×Ms
        From the source to the relay, with entries of unit mean power.
    G : array, M×Md
        The destination receives Gᴴ times what the relay sends.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    M, paths = validate.integer("antennas", antennas), validate.integer("paths", paths)
    ends = validate.integer("source", source), validate.integer("destination", destination)
    require_size("antennas", (max(M, paths), max(*ends, paths)))
    factor = 10 ** (np.clip(validate.scalar("rician_db", rician_db), -300, 300) / 10)
    rng = np.random.default_rng(rng)

    def draw(N: int) -> Array:
        gains = np.sqrt(M * N / paths) * rician(rng, paths, factor)
        at_relay, at_end = rng.uniform(-np.pi / 2, np.pi / 2, (2, paths))
        return sum_of_paths(gains, at_relay, at_end, M, N)

    return draw(ends[0]), draw(ends[1])


def wiring(antennas: int, chains: int, connection: str) -> Array:
    """The mask (M×K). Subarrays are adjacent, and differ by one antenna at most."""
    if connection not in ("sub", "full"):
        raise InputError(f"connection: expected 'sub' or 'full', got {connection!r}")
    if connection == "full":
        return np.ones((antennas, chains))
    return np.eye(chains)[np.arange(antennas) * chains // antennas]
