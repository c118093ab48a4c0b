"""Denoising a few plane waves off the grid. In Z = [T x; xᴴ t], x is the denoised signal."""

import cvxpy as cp
import numpy as np

from mmcvx import formulation, prox


@formulation
def atomic_norm(y, tau):
    Z, n = cp.Variable((len(y) + 1, len(y) + 1), hermitian=True, name="Z"), len(y)
    cost = cp.sum_squares(Z[:n, n] - y) / 2 + tau / 2 * cp.real(Z[0, 0] + Z[n, n])
    return cp.Problem(cp.Minimize(cost), [Z >> 0, Z[: n - 1, : n - 1] == Z[1:n, 1:n]])


def solver(p, iterations=2000, rho=0.1):  # ADMM between Z's structure and the PSD cone
    n, (S, U) = len(p.y), np.zeros((2, *p.parts["Z"].shape), complex)
    for _ in range(iterations):
        V = S - U - np.diag([1 / n] * n + [1]) * p.tau / (2 * rho)
        x = (p.y[:, None] + 2 * rho * V[:n, n:]) / (1 + 2 * rho)
        Z = np.block([[prox.project_toeplitz(V[:n, :n]), x], [x.conj().T, V[n:, n:]]])
        S = prox.project_psd(Z + U)
        U = U + Z - S
    return Z


noise = np.random.default_rng(0).standard_normal((8, 2)) @ [0.1, 0.1j]
example = atomic_norm(np.exp(1j * np.outer(range(8), [-1.1, 0.7])) @ [1, 0.6j] + noise, tau=0.8)
