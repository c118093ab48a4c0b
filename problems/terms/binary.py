"""Quadratics in binary variables."""

import numpy as np

from mmcvx.problems.linalg import Array


def binary_violation(psi: Array) -> dict[str, float]:
    return {"psi is 0 or 1": float(np.minimum(np.abs(psi), np.abs(psi - 1)).max())}


def merged(S: Array, v: Array) -> Array:
    """M with ψᵀMψ = ψᵀSψ − 2vᵀψ on binary ψ. Stacks give a stack."""
    return S - 2 * v[..., None] * np.eye(v.shape[-1])


def sign_form(S: Array, v: Array) -> Array:
    """A with zᵀAz = ψᵀSψ − 2vᵀψ less a constant, for z = (1, 2ψ − 1). Stacks give a stack.

    The constant is ΣS/4 − Σv. Reference: km:24, km:25.
    """
    A = np.zeros((*v.shape[:-1], v.shape[-1] + 1, v.shape[-1] + 1))
    A[..., 1:, 1:] = S / 4
    A[..., 0, 1:] = A[..., 1:, 0] = (S.sum(axis=-1) / 2 - v) / 2
    return A
