"""Covariances, probes and readings for a half-wavelength rectangular array.

Azimuths are uniform on the circle and elevations uniform within ±`elevation`, in radians. Every
covariance has unit power at each antenna, so `snr` is the SNR per antenna.
"""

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
    """Unit-norm responses (N×count) to independent random directions."""
    angles = _angles(np.random.default_rng(rng), validate.integer("count", count), elevation)
    U = ura(shape, angles[0], angles[1])
    return U / np.sqrt(len(U))


def single_path(
    rng: Seed, *, shape: tuple[int, int] = SHAPE, elevation: float = ALL_ELEVATIONS
) -> Array:
    """The rank-one covariance of one fading path from a random direction (ml:31)."""
    v = random_probes(1, rng, shape=shape, elevation=elevation)
    return len(v) * v @ adjoint(v)


def nyc(rng: Seed, *, shape: tuple[int, int] = SHAPE, elevation: float = ALL_ELEVATIONS) -> Array:
    """A covariance from the 28 GHz New York City cluster model.

    There are max(Poisson(1.8), 1) clusters, with powers in proportion to U^1.8·10^(Z/10) for a
    uniform U and Z ~ N(0, 4²). Each has 20 equal paths, normal about its centre, with exponentially
    distributed spreads.
    """
    rng = np.random.default_rng(rng)
    K = max(rng.poisson(1.8), 1)
    shares = rng.uniform(size=K) ** 1.8 * 10 ** (rng.normal(0, 4, K) / 10)
    spreads = MEAN_SPREADS[:, None, None] * rng.exponential(size=(2, K, 1))
    angles = _angles(rng, K, elevation)[..., None] + spreads * rng.normal(size=(2, K, PATHS))
    V = ura(shape, angles[0].ravel(), angles[1].ravel())
    return (V * np.repeat(shares / (PATHS * shares.sum()), PATHS)) @ adjoint(V)


def measure(Q: ArrayLike, probes: ArrayLike, snr: float, rng: Seed, *, diversity: int = 4) -> Array:
    """One linear power for each probe: the mean energy of `diversity` independently faded tones.

    It is λ/(2D) times a χ² variable with 2D degrees of freedom, for λ = uᴴ(Q + I/snr)u (ml:5).
    """
    covariance = validate.covariance("Q", Q)
    U = beams("probes", probes, len(covariance), "one row for each row of Q")
    D, noise = validate.integer("diversity", diversity), 1 / validate.positive("snr", snr)
    means = np.maximum(np.vecdot(U.T, (covariance @ U).T).real, 0) + noise * row_norms(U.T) ** 2
    return means * np.random.default_rng(rng).gamma(D, 1 / D, len(means))
