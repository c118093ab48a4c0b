"""The scattering model, its sketches, and the metric Γ."""

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import ROUNDING, Array, Seed, gaussian, psd_factor
from mmcvx.problems.terms.varying_operator import Stack
from mmcvx.systems.aml.sampling import Selection, as_sampling
from mmcvx.systems.arrays import ula


def scattering_covariance(
    M: int, angles: ArrayLike, powers: ArrayLike | None = None, spacing: float = 0.5
) -> Array:
    """S = Σ σ² a(θ)a(θ)ᴴ of a linear array, for scatterers at `angles` in radians.

    By default they share a power of one at each antenna. Reference: aml:4.
    """
    theta = validate.vector("angles", angles)
    shares = np.full(len(theta), 1 / len(theta)) if powers is None else powers
    shares = validate.vector("powers", shares, len(theta), why="one for each angle")
    responses = ula(validate.integer("M", M), theta, spacing)
    return scipy.linalg.toeplitz(responses @ validate.nonnegative("powers", shares))


def sector_covariance(M: int, low: float, high: float, spacing: float = 0.5) -> Array:
    """S of a linear array for a power of one, spread evenly over the angles `low` to `high`."""
    low, high = validate.scalar("low", low), validate.scalar("high", high)
    if not -np.pi <= low <= high <= np.pi:
        raise InputError(f"low, high: expected rising radians within ±π, got {low:g}, {high:g}")
    # Gauss-Legendre quadrature is exact to rounding with this many nodes for each turn of phase.
    turns = validate.integer("M", M) * validate.positive("spacing", spacing) * (high - low)
    nodes, weights = np.polynomial.legendre.leggauss(int(2 * turns) + 20)
    return scattering_covariance(M, low + (high - low) * (nodes + 1) / 2, weights / 2, spacing)


def draw_sketches(
    covariance: ArrayLike,
    sampling: ArrayLike | Selection,
    noise: float,
    T: int | None = None,
    rng: Seed = None,
) -> Array:
    """Sketches B(t)(h(t) + n(t)) as columns (m×T), for independent h(t) ~ CN(0, `covariance`).

    `noise` is the power at each antenna. A fixed sampling matrix needs `T`. Reference: aml:3.
    """
    B = as_sampling(sampling, None if T is None else validate.integer("T", T), None)
    if T is None and len(B.shape) == 2:
        raise InputError("T: expected the number of sketches for a fixed sampling matrix, got None")
    M, T = B.shape[-1], len(B) if T is None else int(T)
    F = psd_factor(validate.covariance("covariance", covariance, M, why="the sampled antennas"))
    sigma, rng = (
        np.sqrt(validate.positive("noise", noise, or_zero=True)),
        np.random.default_rng(rng),
    )
    received = F @ gaussian(rng, F.shape[1], T) + sigma * gaussian(rng, M, T)
    if isinstance(B, Selection):
        return np.take_along_axis(received, B.indices.T, axis=0)
    return B @ received if B.ndim == 2 else Stack(B).forward(received)


def gamma(truth: ArrayLike, estimate: ArrayLike) -> float:
    """Γ: the least share, over k, of the best k beams' power that the estimate's first k capture.

    Eigenvectors of equal eigenvalue have no order, so each is credited with their mean power.
    """
    S = validate.covariance("truth", truth)
    guess = validate.matrix("estimate", estimate, len(S), len(S), why="as truth")
    if not S.any():
        raise InputError("truth: expected a covariance with some power, got zeros")
    values, U = np.linalg.eigh(validate.hermitian("estimate", guess))
    captured = np.vecdot(U.T, (S @ U).T).real
    group = np.cumsum(np.diff(values, prepend=values[0]) > ROUNDING * np.abs(values).max())
    captured = (np.bincount(group, captured) / np.bincount(group))[group]
    shares = np.cumsum(captured[::-1]) / np.cumsum(np.linalg.eigvalsh(S)[::-1])
    return float(np.clip(shares.min(), 0, 1))
