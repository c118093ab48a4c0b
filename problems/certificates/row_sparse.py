"""Lower bounds for the l2,1 family, from a residual scaled until it is dual feasible."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.linalg import (
    TINY,
    Array,
    inner,
    row_norms,
    squared_norm,
)
from mmcvx.problems.terms.spectra import into_bases, shrinkage_gains

if TYPE_CHECKING:
    from mmcvx.problems.families.row_sparse import RowSparse
    from mmcvx.problems.map_l21 import MapL21


def residual_bound(Theta: Array, Y: Array, correlations: Array, weights: Array) -> float:
    """The best of Re⟨tΘ,Y⟩ − ½‖tΘ‖² over t ≥ 0 with t·correlations ≤ weights."""
    gain, energy = inner(Theta, Y), squared_norm(Theta)
    if gain <= 0 or energy == 0:
        return 0.0
    t = gain / energy
    if (over := t * correlations > weights).any():
        t = float((weights[over] / correlations[over]).min())
    return t * gain - t * t * energy / 2


def plain_bound(problem: RowSparse, residual: Array) -> float:
    """The dual function at a residual, once the free rows have taken their share of it."""
    Theta = problem.unexplained(residual)
    correlations = row_norms(problem.backward(Theta))
    correlations[problem.free] = 0
    return residual_bound(Theta, problem.unexplained(problem.Y), correlations, problem.weights)


def prior_bound(problem: MapL21, Theta: Array) -> float:
    """The dual function of `l21-map` at a residual Θ, which needs no inverse of R."""
    Z = problem.plain.backward(Theta)
    norms = row_norms(Z)
    over = np.flatnonzero(norms > problem.weights)
    (variances, U), weights = problem.prior(over), problem.weights[over]
    Z = into_bases(U, Z[over])
    share = 1 - shrinkage_gains(Z, weights, variances) / variances
    # Whatever the root's accuracy, u is scaled into its ball, so the bound holds.
    share *= (weights / np.maximum(row_norms(share * Z), np.maximum(weights, TINY)))[:, None]
    conjugate = squared_norm((1 - share) * np.sqrt(variances) * Z)
    bound = inner(Theta, problem.Y) - (squared_norm(Theta) + conjugate) / 2
    # Under a weak prior, scaling Θ until no row is over costs less.
    return float(np.fmax(bound, residual_bound(Theta, problem.Y, norms, problem.weights)))


def scaled_bound(Theta: Array, F: Array, lam: float, peak: float) -> float:
    """The best of 2Re⟨tΘ,F⟩ − λ‖tΘ‖² over t ≥ 0 with t·peak ≤ 1."""
    gain, energy = inner(Theta, F), lam * squared_norm(Theta)
    if gain <= 0 or energy == 0:
        return 0.0
    t = 1 / max(energy / gain, peak)
    return 2 * t * gain - t * t * energy
