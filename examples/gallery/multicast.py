"""The least power for one stream that gives each user, a row h of H, the gain hWhᴴ ≥ target."""

import cvxpy as cp
import numpy as np

from mmcvx import formulation, prox


@formulation
def multicast(H, target):
    W = cp.Variable((H.shape[1], H.shape[1]), hermitian=True, name="W")
    served = [cp.real(h @ W @ h.conj()) >= target for h in H]
    return cp.Problem(cp.Minimize(cp.real(cp.trace(W))), [W >> 0, *served])


def solver(p, iterations=4000):  # Chambolle and Pock's primal-dual method, at unit scale
    gains = np.linalg.norm(p.H, axis=1) ** 2
    H, need, W, y = p.H / np.sqrt(gains)[:, None], gains.min() / gains, 0, 0 * gains
    t = 0.99 / np.linalg.norm(abs(H @ H.conj().T) ** 2, 2) ** 0.5
    for _ in range(iterations):
        W, last = prox.project_psd(W - t * (np.eye(H.shape[1]) - H.conj().T * y @ H)), W
        y = np.maximum(y + t * (need - np.vecdot(H, H @ (2 * W - last)).real), 0)
    return W * p.target / gains.min()


example = multicast(np.random.default_rng(0).standard_normal((6, 4, 2)) @ [1, 1j], target=2.0)
