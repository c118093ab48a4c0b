"""The fewest active users, by the l2,1 norm, that explain the pilots to within the noise."""

import cvxpy as cp
import numpy as np

from mmcvx import formulation, prox


@formulation
def noise_ball(A, Y, radius):
    X = cp.Variable((A.shape[1], Y.shape[1]), complex=True, name="X")
    return cp.Problem(cp.Minimize(cp.mixed_norm(X, 2, 1)), [cp.norm(A @ X - Y, "fro") <= radius])


def solver(p, iterations=4000):  # Chambolle and Pock's primal-dual method, at unit scale
    a, y = np.linalg.norm(p.A, 2), np.linalg.norm(p.Y) / 10
    A, Y, X, U = p.A / a, p.Y / y, np.zeros(p.parts["X"].shape), 0 * p.Y
    for _ in range(iterations):
        X, last = prox.shrink_rows(X - 0.99 * A.conj().T @ U, 0.99), X
        U = U + A @ (2 * X - last) - Y
        U = U - prox.project_ball(U, p.radius / y)
    return X * y / a


draw = np.random.default_rng(0).standard_normal
A = draw((8, 14, 2)) @ [1, 1j] / 4
Y = A[:, [0, 5, 13]] @ (draw((3, 4, 2)) @ [1, 1j]) + draw((8, 4, 2)) @ [0.1, 0.1j]
example = noise_ball(A, Y, radius=0.8)
