"""The relaxation V = vvᴴ of a reflecting surface's phases v, which maximise the gain vᴴRv."""

import cvxpy as cp
import numpy as np

from mmcvx import formulation, prox


@formulation
def surface(R):
    V = cp.Variable(R.shape, hermitian=True, name="V")
    return cp.Problem(cp.Maximize(cp.real(cp.trace(R @ V))), [V >> 0, cp.diag(V) == 1])


def solver(p, iterations=2000):  # ADMM between the unit diagonal and the PSD cone
    pull, (S, U) = 4 * p.R / np.abs(p.R).max(), np.zeros((2, *p.R.shape))
    for _ in range(iterations):
        V = S - U + pull
        np.fill_diagonal(V, 1)
        S = prox.project_psd(V + U)
        U = U + V - S
    return V


cascade = np.random.default_rng(0).standard_normal((9, 4, 2)) @ [1, 1j]
example = surface(cascade @ cascade.conj().T)
