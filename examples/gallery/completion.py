"""A low-rank channel matrix from the entries that were sounded."""

import cvxpy as cp
import numpy as np

from mmcvx import formulation, prox


@formulation
def completion(Y, mask, lam):
    X = cp.Variable(Y.shape, complex=True, name="X")
    misfit = cp.sum_squares(cp.multiply(mask, X - Y)) / 2
    return cp.Problem(cp.Minimize(misfit + lam * cp.normNuc(X)))


def solver(p, iterations=2000):  # fill in the estimate, and shrink
    X = np.zeros(p.Y.shape)
    for _ in range(iterations):
        X = prox.shrink_singular_values(np.where(p.mask, p.Y, X), p.lam)
    return X


rng = np.random.default_rng(0)
H = (rng.standard_normal((7, 2, 2)) @ [1, 1j]) @ (rng.standard_normal((2, 5, 2)) @ [1, 1j])
noise = rng.standard_normal((7, 5, 2)) @ [0.1, 0.1j]
example = completion(H + noise, mask=rng.random((7, 5)) < 0.7, lam=1.5)
