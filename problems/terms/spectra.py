"""Stacks of covariances, one for each row of an unknown, and row shrinkage in their eigenbases."""

from typing import Any

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.linalg import EPS, TINY, Array


def covariance_stack(name: str, value: Any, count: int, size: int, why: str) -> Array:
    """`count` Hermitian positive semidefinite matrices of order `size`."""
    R = validate.hermitian(name, validate.stack(name, value, (count, size, size), why))
    # A Cholesky factor shows the same as the eigenvalues at a tenth of the cost.
    slack = validate.DATA_ROUNDING * np.abs(np.einsum("nii->ni", R)).max(axis=1) + 1e-200
    try:
        for start in range(0, count, 256):
            block = slice(start, start + 256)
            np.linalg.cholesky(R[block] + slack[block, None, None] * np.eye(size))
    except np.linalg.LinAlgError:
        return validate.hermitian(name, R, psd=True)
    return R


class Spectra:
    """The eigenvalues and eigenvectors of a stack, each found when first asked for.

    A sparse answer needs those of only a few rows.
    """

    def __init__(self, R: Array) -> None:
        self._R, self._known = R, np.zeros(len(R), bool)
        self._values, self._vectors = np.empty(R.shape[:2]), np.empty_like(R)

    def __getitem__(self, rows: Array) -> tuple[Array, Array]:
        if len(new := rows[~self._known[rows]]):
            values, self._vectors[new] = np.linalg.eigh(self._R[new])
            # What lies below the rounding of the largest is not known, even in sign.
            self._values[new] = values * (values > EPS * values.shape[1] * values[:, -1:])
            self._known[new] = True
        return self._values[rows], self._vectors[rows]


def into_bases(U: Array, X: Array) -> Array:
    """Each row's coordinates in its own basis: Uᵢᴴxᵢ."""
    return (X.conj()[:, None, :] @ U)[:, 0].conj()


def apply_each(U: Array, X: Array) -> Array:
    """Each row through its own matrix: Uᵢxᵢ."""
    return (U @ X[:, :, None])[:, :, 0]


def shrinkage_gains(Z: Array, weights: Array, variances: Array) -> Array:
    """G such that each row of G ∘ Z maximises Re⟨z,x⟩ − w‖x‖ − ½Σ|xₖ|²/vₖ.

    That is xₖ = zₖ·d·vₖ/(d + vₖ), where d = ‖x‖/w solves ‖z·v/(d + v)‖ = w. Newton's method on the
    reciprocal of that equation rises to the root from below, as in a trust-region subproblem.
    """
    power = (Z * Z.conj()).real
    norms = np.sqrt(power.sum(axis=1))
    gains = np.where((norms > weights)[:, None], variances, 0.0)
    rows = np.flatnonzero((norms > weights) & (weights > 1e-40 * norms))
    if not len(rows):
        return gains
    unit = variances[rows].max(axis=1, keepdims=True)
    v, ratio = variances[rows] / unit, norms[rows] / weights[rows]
    pull = power[rows] / norms[rows, None] ** 2 * v * v
    d = np.maximum((np.sqrt(pull) * ratio[:, None] - v).max(axis=1), (ratio - 1) * v.min(axis=1))
    for _ in range(60):
        inverse = 1 / (d[:, None] + v)
        terms = pull * inverse * inverse
        total = terms.sum(axis=1)
        excess = ratio * np.sqrt(total) - 1
        d = np.maximum(d + excess * total / np.maximum(np.vecdot(terms, inverse), TINY), 0)
        if excess.max() < 1e-8:  # the step just taken has squared it
            break
    gains[rows] = unit * d[:, None] * v / (d[:, None] + v)
    return gains
