"""Lower bounds over the positive semidefinite matrices with a unit diagonal."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.linalg import (
    Array,
    squared_norm,
)

if TYPE_CHECKING:
    from mmcvx.problems.sdr import SDR


def dual_bound(A: Array, u: Array) -> float:
    """n·λ_min(A + diag u) − Σu, which for any u is below ⟨A,X⟩ on the whole elliptope."""
    return float(len(A) * np.linalg.eigvalsh(A + np.diag(u))[0] - u.sum())


def regularised_dual(A: Array, u: Array, gamma: float) -> tuple[Array, Array, Array, Array]:
    """h(u) = Σu + γ‖Π₊(C)‖²/2, its gradient, and the eigenpairs of C = −A − diag u.

    A and u may be stacks. −h is the dual function. Reference: km:28, km:29, km:30.
    """
    values, vectors = np.linalg.eigh(-A - u[..., None] * np.eye(u.shape[-1]))
    kept = np.maximum(values, 0)
    gradient = 1 - gamma * np.vecdot((vectors * vectors.conj()).real, kept[..., None, :])
    return u.sum(axis=-1) + gamma / 2 * np.vecdot(kept, kept), gradient, values, vectors


def gain_bound(problem: SDR, X: Array) -> float:
    """A lower bound on the objective less its value at the identity."""
    if problem.gamma is None:
        return dual_bound(problem.couplings, -np.vecdot(problem.couplings, X).real)
    off = X - np.eye(len(X))
    G = problem.couplings + off / problem.gamma
    u = -np.vecdot(G, X).real
    tangent = dual_bound(G, u) - squared_norm(off) / (2 * problem.gamma)
    # The dual function at u − 1/γ, expanded so that its terms in n/γ cancel exactly.
    c = np.linalg.eigvalsh(-problem.couplings - np.diag(u))
    losses = np.where(problem.gamma * c > -1, problem.gamma * c * c / 2, -c - 1 / problem.gamma / 2)
    return max(tangent, -float(losses.sum()))
