"""Angles from the eigenvectors of a full line's covariance, without a search."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, adjoint
from mmcvx.systems.arrays import response

RANK = 1e-4  # an eigenvalue of S below this share of the largest is the solver's residue


def _eigenvectors(C: Array, sources: int) -> Array:
    """Those of the largest eigenvalues."""
    if (K := validate.integer("sources", sources, least=0)) >= len(C):
        raise InputError(f"sources: expected fewer than the {len(C)} antennas, got {K}")
    return np.linalg.eigh(C)[1][:, len(C) - K :]


def _sines(roots: Array, spacing: float) -> Array:
    return np.sort(np.angle(roots)) / (2 * np.pi * validate.positive("spacing", spacing))


def _shift_roots(U: Array) -> Array:
    """The factors by which each source's response turns from one element to the next."""
    return np.linalg.eigvals(np.linalg.lstsq(U[:-1], U[1:])[0])


def decompose(
    S: ArrayLike, sources: int | None = None, spacing: float = 0.5
) -> tuple[Array, Array]:
    """Write a Toeplitz matrix as Σ sₖ a(θₖ)a(θₖ)ᴴ: the way from gridless SPARROW's S to angles.

    It is exact only for a singular S. Too small a λ can give an S of full rank.

    Parameters
    ----------
    S : M×M
        The answer to `sparrow-gridless`, or to `aml-sdp` for a line.
    sources : int, optional
        Keep this many of the largest terms. The default is all of them.
    spacing : float
        Between the elements, in wavelengths.

    Returns
    -------
    angles : array
        In radians, rising.
    weights : array
        The sₖ. In SPARROW they are shrunken amplitudes; `estimate` gives powers.

    Raises
    ------
    InputError
        If S is not Toeplitz and positive semidefinite.
    """
    S = validate.covariance("S", S)
    if np.abs(S[1:, 1:] - S[:-1, :-1]).max(initial=0) > 1e-3 * np.abs(S).max():
        raise InputError("S: expected a Toeplitz matrix; for a sample covariance, use estimate")
    values = np.linalg.eigvalsh(S)
    rank = min(int((values > RANK * values[-1]).sum()), len(S) - 1)
    sines = _sines(_shift_roots(_eigenvectors(S, rank)), spacing)
    if not rank:
        return sines, sines
    inverse = np.linalg.pinv(response(spacing * np.arange(len(S)), sines[:, None]))
    weights = np.maximum((inverse @ S @ adjoint(inverse)).diagonal().real, 0)
    count = rank if sources is None else validate.integer("sources", sources, least=0)
    kept = np.sort(np.argsort(-weights)[:count])
    return np.arcsin(sines[kept].clip(-1, 1)), weights[kept]


def esprit(covariance: ArrayLike, sources: int, spacing: float = 0.5) -> Array:
    """Roy and Kailath's ESPRIT, in its least-squares form. A baseline.

    Parameters
    ----------
    covariance : M×M
        The sample covariance of a full line of antennas.
    sources : int
        How many there are, below M.
    spacing : float
        Between the elements, in wavelengths.

    Returns
    -------
    array
        The angles in radians, rising.

    Raises
    ------
    InputError
        If the covariance is not positive semidefinite, or the sources are M or more.
    """
    U = _eigenvectors(validate.covariance("covariance", covariance), sources)
    return np.arcsin(_sines(_shift_roots(U), spacing).clip(-1, 1))


def root_music(covariance: ArrayLike, sources: int, spacing: float = 0.5) -> Array:
    """Barabell's root-MUSIC. A baseline.

    Parameters
    ----------
    covariance : M×M
        The sample covariance of a full line of antennas.
    sources : int
        How many there are, below M.
    spacing : float
        Between the elements, in wavelengths.

    Returns
    -------
    array
        The angles in radians, rising.

    Raises
    ------
    InputError
        If the covariance is not positive semidefinite, or the sources are M or more.
    """
    U = _eigenvectors(validate.covariance("covariance", covariance), sources)
    (M, K), rest = U.shape, np.eye(len(U)) - U @ adjoint(U)
    roots = np.roots([np.trace(rest, lag) for lag in range(M - 1, -M, -1)])
    # Roots come as z and 1/z̄. Without noise the two meet, and rounding may leave both inside.
    inside = list(np.where(np.abs(roots) > 1, roots / np.maximum(np.abs(roots), 1) ** 2, roots))
    nearest = []
    for _ in range(min(K, len(inside) // 2)):
        nearest.append(inside.pop(int(np.abs(inside).argmax())))
        inside.pop(int(np.abs(np.subtract(inside, nearest[-1])).argmin()))
    return np.arcsin(_sines(np.array(nearest), spacing).clip(-1, 1))
