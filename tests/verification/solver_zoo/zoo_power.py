"""Right and wrong solvers of power-ml and power-glm.

An iteration takes the name of one bug to switch on. Without it, it is among the RIGHT solvers,
which shows that the bug is the only fault. WRONG holds (problem, solver, cause).
"""

import numpy as np
from numpy.linalg import norm
from scipy.optimize import minimize

import mmcvx


def ml_gradient(p, bug=None, steps=1500):
    """Projected gradient with Barzilai-Borwein steps, in units of the noise."""
    U, y, mu = p.U, p.y * p.snr, 0 if bug == "no penalty" else p.mu / p.snr
    noise, identity = norm(U, axis=0) ** 2, np.eye(len(U))
    left = U.conj()
    if bug == "plain transpose":
        U, left = left, U

    def cost(Q):
        levels = (left * (Q @ U)).sum(axis=0).real + noise
        if levels.min() <= 0:
            return np.inf, None
        gradient = (U * (1 / levels - y / levels**2)) @ left.T + mu * identity
        return (np.log(levels) + y / levels).sum() + mu * Q.trace().real, gradient

    def project(Q):
        values, V = np.linalg.eigh(Q)
        return (V * (values if bug == "no projection" else np.maximum(values, 0))) @ V.conj().T

    Q, step = identity, 1.0
    value, gradient = cost(Q)
    recent = [value]
    for _ in range(steps):
        move = project(Q - step * gradient) - Q
        if norm(move) <= 1e-8 * step:
            break
        while (trial := cost(Q + move))[0] > max(recent[-10:]) + 1e-12:
            move = move / 2
        curvature = np.vdot(move, trial[1] - gradient).real
        step = min(norm(move) ** 2 / curvature, 1e4) if curvature > 0 else 10.0
        Q, gradient = Q + move, trial[1]
        recent.append(trial[0])
    return Q / p.snr


def glm_terms(p):
    """The power that each weight adds to each reading, and to the trace."""
    atoms = p.U if p.atoms is None else p.atoms
    gains = np.column_stack([norm(p.U, axis=0) ** 2, np.abs(p.U.conj().T @ atoms) ** 2])
    return gains, np.append(len(p.U), norm(atoms, axis=0) ** 2)


def glm_lbfgs(p, bug=None):
    """SciPy's L-BFGS-B, in units of the noise."""
    gains, traces = glm_terms(p)
    unit = 1 if bug == "raw units" else 1 / p.snr
    prices = p.mu * unit * traces
    y, noise = p.y / unit, gains[:, 0] / (p.snr * unit)

    def cost(q):
        levels = gains @ q + noise
        slopes = (1 / levels - y / levels**2) @ gains + prices
        return (np.log(levels) + y / levels).sum() + prices @ q, slopes

    n, options = len(traces), {"ftol": 1e-15, "gtol": 1e-9, "maxcor": 30}
    q = minimize(cost, np.full(n, 0.1), jac=True, bounds=[(0, None)] * n, options=options).x
    return q * unit


def glm_multiplicative(p, bug=None, steps=8000):
    """Multiplicative updates, as in Itakura-Saito factorisation."""
    gains, traces = glm_terms(p)
    noise = gains[:, 0] / p.snr
    if bug == "plain transpose":
        gains[:, 1:] = np.abs(p.U.T @ (p.U if p.atoms is None else p.atoms)) ** 2
    q = np.full(len(traces), 1 / p.snr)
    for _ in range(steps):
        levels = gains @ q + noise
        q = np.maximum(
            q * ((p.y / levels**2) @ gains) / ((1 / levels) @ gains + p.mu * traces), 1e-30 / p.snr
        )
    return q


def ml_without_penalty(p):
    """Leaves the trace penalty out."""
    return ml_gradient(p, "no penalty")


def ml_conjugated_probes(p):
    """Computes the powers as u.' Q conj(u)."""
    return ml_gradient(p, "plain transpose")


def ml_without_projection(p):
    """Does not clip negative eigenvalues."""
    return ml_gradient(p, "no projection", steps=200)


def ml_noise_per_antenna(p):
    """Divides the noise power among the antennas."""
    return mmcvx.solve(p.replace(snr=p.snr * len(p.U))).x


def ml_real_answer(p):
    """Cleans up the answer with real(Q)."""
    return mmcvx.solve(p).x.real


def glm_raw_units(p):
    """Starts and stops in the units of the data, as if they were of order one."""
    return glm_lbfgs(p, "raw units")


def glm_plain_transpose(p):
    """Has U.' for U' in the gains of the atoms."""
    return glm_multiplicative(p, "plain transpose")


def glm_few_steps(p):
    """Runs a fixed 50 iterations."""
    return glm_multiplicative(p, steps=50)


def glm_double_penalty(p):
    """Doubles mu, as if the likelihood had a half in front."""
    return mmcvx.solve(p.replace(mu=2 * p.mu)).x


RIGHT = [
    ("power-ml", ml_gradient),
    ("power-glm", glm_lbfgs),
    ("power-glm", glm_multiplicative),
]

WRONG = [
    ("power-ml", ml_without_penalty, "ignored"),
    ("power-ml", ml_conjugated_probes, "conjugate"),
    ("power-ml", ml_without_projection, "constraint"),
    ("power-ml", ml_noise_per_antenna, "factor"),
    ("power-ml", ml_real_answer, "imaginary"),
    ("power-glm", glm_raw_units, "scale"),
    ("power-glm", glm_plain_transpose, "complex"),
    ("power-glm", glm_few_steps, "early"),
    ("power-glm", glm_double_penalty, "factor"),
]
