"""The scattering model, its sketches, and the metric Γ."""

from __future__ import annotations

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
    """The covariance Σ σ² a(θ)a(θ)ᴴ of discrete paths at a linear array. Reference: aml:4.

    Parameters
    ----------
    M : int
        The number of antennas.
    angles : array, K
        The θ, in radians from broadside.
    powers : array, K, optional
        Each path's power σ² at one antenna. By default they share a power of one.
    spacing : float
        The distance between the elements, in wavelengths.

    Returns
    -------
    array, M×M
        A Toeplitz matrix.

    Raises
    ------
    InputError
        If the sizes disagree, a value is not finite, or a power is negative.
    """
    theta = validate.vector("angles", angles)
    shares = np.full(len(theta), 1 / len(theta)) if powers is None else powers
    shares = validate.vector("powers", shares, len(theta), why="one for each angle")
    responses = ula(validate.integer("M", M), theta, spacing)
    return scipy.linalg.toeplitz(responses @ validate.nonnegative("powers", shares))


def sector_covariance(M: int, low: float, high: float, spacing: float = 0.5) -> Array:
    """The covariance at a linear array of a power of one, spread evenly over a sector.

    Parameters
    ----------
    M : int
        The number of antennas.
    low, high : float
        The sector's edges, in radians from broadside.
    spacing : float
        The distance between the elements, in wavelengths.

    Returns
    -------
    array, M×M
        A Toeplitz matrix with ones on its diagonal.

    Raises
    ------
    InputError
        If the edges are not rising radians within ±π.
    """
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
    """Simulate sketches B(t)(h(t) + n(t)) of independent Gaussian channels. Reference: aml:3.

    Parameters
    ----------
    covariance : array, M×M
        That of each h(t).
    sampling : array, m×M or T×m×M, or Selection
        The matrix B(t) from the M antennas to the m chains: one for all the slots, or one for each.
    noise : float
        The power of n at each antenna, in the unit of the covariance.
    T : int, optional
        The number of sketches. It is needed only with one fixed matrix.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, m×T
        A column for each slot.

    Raises
    ------
    InputError
        If the sizes disagree, or the covariance is not positive semidefinite.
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
    """Score an estimated subspace by the paper's Γ, which is 1 at best.

    For each k, the estimate's first k eigenvectors capture some share of the power that the best k
    beams would. Γ is the least of those shares. Eigenvectors of equal eigenvalue have no order, so
    each is credited with their mean power.

    Parameters
    ----------
    truth, estimate : array, M×M
        The true covariance and its estimate. Their scales do not matter.

    Returns
    -------
    float
        Γ, from 0 to 1.

    Raises
    ------
    InputError
        If the sizes disagree, a matrix is not Hermitian, or the truth is zero.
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
