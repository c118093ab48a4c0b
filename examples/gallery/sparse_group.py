"""Channel estimation when few users are active, and each has few paths."""

import cvxpy as cp
import numpy as np

from mmcvx import formulation, prox


@formulation
def sparse_group(A, Y, lam, mu):
    X = cp.Variable((A.shape[1], Y.shape[1]), complex=True, name="X")
    penalty = lam * cp.mixed_norm(X, 2, 1) + mu * cp.sum(cp.abs(X))
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ X - Y) / 2 + penalty))


def solver(p, iterations=3000):  # proximal gradient
    X, t = np.zeros(p.parts["X"].shape), 1 / np.linalg.norm(p.A, 2) ** 2
    for _ in range(iterations):
        V = X - t * p.A.conj().T @ (p.A @ X - p.Y)
        X = prox.shrink_rows(prox.shrink_entries(V, t * p.mu), t * p.lam)
    return X


draw = np.random.default_rng(0).standard_normal
A = draw((8, 14, 2)) @ [1, 1j] / 4
Y = A[:, [0, 5, 13]] @ (draw((3, 4, 2)) @ [1, 1j]) + draw((8, 4, 2)) @ [0.1, 0.1j]
example = sparse_group(A, Y, lam=0.4, mu=0.2)
