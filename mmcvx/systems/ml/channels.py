"""Covariances, probes and readings for a half-wavelength rectangular array.

Azimuths are uniform on the circle and elevations uniform within ±`elevation`, in radians. Every
covariance has unit power at each antenna, so `snr` is the SNR per antenna.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.families.power_fit import beams
from mmcvx.problems.linalg import Array, Seed, adjoint, row_norms
from mmcvx.systems.arrays import ura

SHAPE = (4, 4)
ALL_ELEVATIONS = np.pi / 2
PATHS = 20  # in each cluster
MEAN_SPREADS = np.radians([15.5, 6.0])  # of a cluster's azimuths and elevations


def _angles(rng: np.random.Generator, count: int, elevation: float) -> Array:
    if (limit := validate.positive("elevation", elevation, or_zero=True)) > ALL_ELEVATIONS:
        raise InputError(f"elevation: expected radians, at most π/2, got {limit:g}")
    return (rng.uniform(-1, 1, (count, 2)) * [np.pi, limit]).T


def random_probes(
    count: int, rng: Seed, *, shape: tuple[int, int] = SHAPE, elevation: float = ALL_ELEVATIONS
) -> Array:
    """Draw beams that point in independent random directions.

    Parameters
    ----------
    count : int
        How many, L.
    rng : int or numpy.random.Generator
        A seed, or the source of the random draws.
    shape : (Mx, My)
        The rectangular array, with N = Mx·My antennas at half a wavelength.
    elevation : float
        Elevations are uniform within ± this many radians. Azimuths are uniform on the circle.

    Returns
    -------
    array, N×L
        Columns of norm one.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    angles = _angles(np.random.default_rng(rng), validate.integer("count", count), elevation)
    U = ura(shape, angles[0], angles[1])
    return U / np.sqrt(len(U))


def single_path(
    rng: Seed, *, shape: tuple[int, int] = SHAPE, elevation: float = ALL_ELEVATIONS
) -> Array:
    """The rank-one covariance of one fading path from a random direction (ml:31).

    Parameters
    ----------
    rng : int or numpy.random.Generator
        A seed, or the source of the random draws.
    shape : (Mx, My)
        The rectangular array, with N = Mx·My antennas at half a wavelength.
    elevation : float
        Elevations are uniform within ± this many radians. Azimuths are uniform on the circle.

    Returns
    -------
    array, N×N
        With a power of one at each antenna.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    v = random_probes(1, rng, shape=shape, elevation=elevation)
    return len(v) * v @ adjoint(v)


def nyc(rng: Seed, *, shape: tuple[int, int] = SHAPE, elevation: float = ALL_ELEVATIONS) -> Array:
    """A covariance from the 28 GHz New York City cluster model.

    There are max(Poisson(1.8), 1) clusters, with powers in proportion to U^1.8·10^(Z/10) for a
    uniform U and Z ~ N(0, 4²). Each has 20 equal paths, normal about its centre, with exponentially
    distributed spreads.

    Parameters
    ----------
    rng : int or numpy.random.Generator
        A seed, or the source of the random draws.
    shape : (Mx, My)
        The rectangular array, with N = Mx·My antennas at half a wavelength.
    elevation : float
        Elevations are uniform within ± this many radians. Azimuths are uniform on the circle.

    Returns
    -------
    array, N×N
        With a power of one at each antenna.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    rng = np.random.default_rng(rng)
    K = max(rng.poisson(1.8), 1)
    shares = rng.uniform(size=K) ** 1.8 * 10 ** (rng.normal(0, 4, K) / 10)
    spreads = MEAN_SPREADS[:, None, None] * rng.exponential(size=(2, K, 1))
    angles = _angles(rng, K, elevation)[..., None] + spreads * rng.normal(size=(2, K, PATHS))
    V = ura(shape, angles[0].ravel(), angles[1].ravel())
    return (V * np.repeat(shares / (PATHS * shares.sum()), PATHS)) @ adjoint(V)


def measure(Q: ArrayLike, probes: ArrayLike, snr: float, rng: Seed, *, diversity: int = 4) -> Array:
    """Simulate one power reading through each probe.

    A reading is λ/(2D) times a χ² variable with 2D degrees of freedom, for λ = uᴴ(Q + I/snr)u
    (ml:5).

    Parameters
    ----------
    Q : array, N×N
        The channel's covariance.
    probes : array, N×L
        The beams u, as columns.
    snr : float
        One over the noise power at an antenna, not in decibels.
    rng : int or numpy.random.Generator
        A seed, or the source of the random draws.
    diversity : int
        D, the number of independently faded tones that a reading averages.

    Returns
    -------
    array, L
        Linear powers.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    covariance = validate.covariance("Q", Q)
    U = beams("probes", probes, len(covariance), "one row for each row of Q")
    D, noise = validate.integer("diversity", diversity), 1 / validate.positive("snr", snr)
    means = np.maximum(np.vecdot(U.T, (covariance @ U).T).real, 0) + noise * row_norms(U.T) ** 2
    return means * np.random.default_rng(rng).gamma(D, 1 / D, len(means))
