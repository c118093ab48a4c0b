"""Right and wrong solvers of simplex-qp, bqp, sdr and km.

An iteration takes the name of one bug to switch on. Without it, it is among the RIGHT solvers,
which shows that the bug is the only fault. WRONG holds (problem, solver, cause).
"""

import itertools

import numpy as np
from numpy.linalg import norm

import mmcvx


def corners(D):
    return np.array(list(itertools.product([0.0, 1.0], repeat=D)))


def simplex_gradient(p, bug=None):
    """Projected gradient, with the projection by sorting."""
    D = len(p.w)
    centre = np.eye(D) - 1 / D
    L = norm(centre @ p.Q @ centre, 2) or norm(p.w)
    theta = np.full(D, 1 / D)
    for _ in range(3000):
        v = theta - (p.Q @ theta - (p.w / 2 if bug == "half" else p.w)) / L
        shift = ((np.cumsum(np.sort(v)[::-1]) - 1) / np.arange(1, D + 1)).max()
        old, theta = theta, v - (v.sum() - 1) / D if bug == "plane" else np.maximum(v - shift, 0)
        if norm(theta - old) < 1e-11:
            break
    return theta


def pairwise(Q, w, theta, bug=None):
    """Pairwise Frank-Wolfe steps with exact line search."""
    limit = 1e-7 if bug == "absolute stop" else 1e-12 * (norm(Q) + norm(w))
    for _ in range(2000):
        slopes = Q @ theta + w if bug == "plus" else Q @ theta - w
        i, j = slopes.argmin(), np.where(theta > 0, slopes, -np.inf).argmax()
        gap, curvature = slopes[j] - slopes[i], Q[i, i] + Q[j, j] - 2 * Q[i, j]
        if gap <= limit:
            break
        step = theta[j] if gap >= curvature * theta[j] else gap / curvature
        theta[i] += step
        theta[j] -= step
    return theta


def simplex_pairwise(p, bug=None):
    """Pairwise Frank-Wolfe from the centre."""
    return pairwise(p.Q, p.w, np.full(len(p.w), 1 / len(p.w)), bug)


def bqp_enumeration(p, bug=None):
    """Brute force."""
    psi = corners(len(p.v))
    S = p.S - np.diag(p.S.diagonal()) if bug == "no diagonal" else p.S
    values = ((psi @ S) * psi).sum(axis=1) - (1 if bug == "half" else 2) * psi @ p.v
    return psi[values.argmax() if bug == "largest" else values.argmin()]


def sdr_admm(p, bug=None, steps=2000):
    """ADMM between the unit diagonal and the semidefinite cone."""
    n = len(p.A)
    weight = 0 if p.gamma is None or bug == "no gamma" else 1 / p.gamma
    if bug == "no half":
        weight *= 2
    A = -p.A if bug == "maximise" else p.A
    rho = norm(A - np.diag(A.diagonal())) / n
    Z, U = np.eye(n), np.zeros((n, n))
    for _ in range(steps):
        X = (rho * (Z - U) - A) / (rho + weight)
        np.fill_diagonal(X, 1)
        values, V = np.linalg.eigh(X + U)
        old, Z = Z, (V * np.maximum(values, 0)) @ V.T
        U = U + X - Z
        if norm(X - Z) + norm(Z - old) < 1e-9:
            break
    return Z


def km_alternation(p, bug=None, rounds=100):
    """Block coordinate descent: theta by Frank-Wolfe, psi by brute force."""
    P, options = np.nan_to_num(p.P), corners(p.D)
    seen = np.ones(P.shape, bool) if bug == "zeros" else ~np.isnan(p.P)
    theta = np.random.default_rng(0).dirichlet(np.ones(p.D), len(P))
    value = np.inf
    for _ in range(rounds):
        errors = ((theta @ options.T)[:, None] - P[..., None]) ** 2
        psi = options[(errors * seen[..., None]).sum(axis=0).argmin(axis=1)]
        for t, known in enumerate(seen):
            F = psi[known]
            w = F.T @ P[t, known] / (2 if bug == "half" else 1)
            theta[t] = pairwise(F.T @ F, w, theta[t])
        old, value = value, norm(seen * (theta @ psi.T - P))
        if abs(old - value) < 1e-13:
            break
    return {"theta": theta, "psi": psi}


def simplex_quadprog_convention(p):
    """Has the gradient 2Qθ − w, with no 2 on w."""
    return simplex_gradient(p, "half")


def simplex_sum_only(p):
    """Projects on Σθ = 1 and forgets θ ≥ 0."""
    return simplex_gradient(p, "plane")


def simplex_plus_w(p):
    """Adds the linear term where it should subtract it."""
    return simplex_pairwise(p, "plus")


def simplex_absolute_gap(p):
    """Stops on an absolute gap of 1e-7."""
    return simplex_pairwise(p, "absolute stop")


def bqp_half_linear_term(p):
    """Drops the 2 from the linear term."""
    return bqp_enumeration(p, "half")


def bqp_maximises(p):
    """Picks the largest value."""
    return bqp_enumeration(p, "largest")


def bqp_without_diagonal(p):
    """Drops the diagonal of S, which is constant only for ±1 variables."""
    return bqp_enumeration(p, "no diagonal")


def bqp_returns_signs(p):
    """Returns ±1 where 0 and 1 are wanted."""
    return 2 * mmcvx.solve(p).x - 1


def sdr_without_gamma(p):
    """Leaves the regulariser out."""
    return sdr_admm(p, "no gamma")


def sdr_double_regulariser(p):
    """Has ‖X‖²/γ for ‖X‖²/(2γ)."""
    return sdr_admm(p, "no half")


def sdr_maximises(p):
    """Maximises ⟨A,X⟩, as max-cut code does."""
    return sdr_admm(p, "maximise")


def sdr_unit_trace(p):
    """Normalises the answer to a unit trace."""
    return mmcvx.solve(p).x / len(p.A)


def km_unsounded_as_zero(p):
    """Ignores which pairs were sounded, and fits zeros to the rest."""
    return km_alternation(p, "zeros")


def km_one_round(p):
    """Stops after one round."""
    return km_alternation(p, rounds=1)


def km_half_linear_term(p):
    """Drops the 2 from the linear term of theta's problem."""
    return km_alternation(p, "half")


RIGHT = [
    ("simplex-qp", simplex_gradient),
    ("simplex-qp", simplex_pairwise),
    ("bqp", bqp_enumeration),
    ("sdr", sdr_admm),
    ("km", km_alternation),
]

WRONG = [
    ("simplex-qp", simplex_quadprog_convention, "factor"),
    ("simplex-qp", simplex_sum_only, "constraint"),
    ("simplex-qp", simplex_plus_w, "sign"),
    ("simplex-qp", simplex_absolute_gap, "scale"),
    ("bqp", bqp_half_linear_term, "factor"),
    ("bqp", bqp_maximises, "sign"),
    ("bqp", bqp_without_diagonal, "ignored"),
    ("bqp", bqp_returns_signs, "other"),
    ("sdr", sdr_without_gamma, "ignored"),
    ("sdr", sdr_double_regulariser, "factor"),
    ("sdr", sdr_maximises, "sign"),
    ("sdr", sdr_unit_trace, "rescaled"),
    ("km", km_unsounded_as_zero, "ignored"),
    ("km", km_one_round, "early"),
    ("km", km_half_linear_term, "factor"),
]
