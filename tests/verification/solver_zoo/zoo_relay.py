"""Right and wrong solvers of relay-digital, tangent-qcqp and relay.

An iteration takes the name of one bug to switch on. Without it, it is among the RIGHT solvers,
which shows that the bug is the only fault. WRONG holds (problem, solver, cause).
"""

import numpy as np
from numpy.linalg import norm, pinv
from scipy.linalg import null_space, orth
from scipy.optimize import brentq, minimize

import mmcvx


def within_ball(A, b, power):
    """The minimiser of ‖b − AZ‖ with ‖Z‖² ≤ power, and its multiplier."""
    U, s, Vh = np.linalg.svd(A, full_matrices=False)
    kept = s > 1e-10 * s[0]
    s, V, c = s[kept, None], Vh[kept].conj().T, U[:, kept].conj().T @ b

    def excess(lam):
        return norm(s * c / (s**2 + lam)) ** 2 / power - 1

    lam = 0.0
    if excess(0) > 0:
        top = 2 * norm(s * c) / np.sqrt(power)
        lam = brentq(excess, 0, top, xtol=1e-16 * top)
    return V @ (s * c / (s**2 + lam)), lam


def best_digital(p, F1, F2, bug=None):
    """W and the multiplier of the power limit, by whitening both sides."""
    R = p.H @ p.H.conj().T + p.noise * np.eye(len(p.H))
    root = np.linalg.cholesky(R)
    heard = (F1.T if bug == "plain transpose" else F1.conj().T) @ root
    Q1, Q2 = orth(heard.conj().T, 1e-10), orth(F2, 1e-10)
    target = np.linalg.solve(root, p.H).conj().T @ Q1
    power = np.inf if bug == "no limit" else p.power
    Z, lam = within_ball(p.G.conj().T @ Q2, target, power)
    return pinv(Q2.conj().T @ F2) @ Z @ pinv(heard @ Q1), lam


def digital_whitening(p, bug=None):
    """Whitening, then a root search for the multiplier."""
    return best_digital(p, p.F1, p.F2, bug)[0]


def tangent_multiplier(p, bug=None):
    """Least squares in the null space of B, with bisection on the multiplier."""
    origin, N = pinv(p.B, 1e-10) @ np.ones(len(p.B)), null_space(p.B, 1e-10)
    size_A, size_C = (1, 1) if bug == "raw units" else (norm(p.A), norm(p.C))
    A, a, C, power = p.A / size_A, p.a / size_A, p.C / size_C, p.power / size_C**2
    if bug == "plus":
        a = -a

    def at(weight):
        right = np.append(a - A @ origin, -weight * C @ origin)
        return origin + N @ np.linalg.lstsq(np.vstack([A, weight * C]) @ N, right)[0]

    low, high = -6.0, 6.0
    for _ in range(8 if bug == "few halvings" else 50):
        middle = (low + high) / 2
        sent = norm(C @ at(10**middle)) ** 2
        low, high = (middle, high) if sent > power and bug != "no limit" else (low, middle)
    return at(10**high)


def relay_bfgs(p, bug=None, steps=500):
    """SciPy's BFGS on the phases, with the best W at each point."""
    R = p.H @ p.H.conj().T + p.noise * np.eye(len(p.H))
    root, wiener = np.linalg.cholesky(R), np.linalg.solve(R, p.H).conj().T
    mask = np.ones_like(p.mask) if bug == "no mask" else p.mask

    def design(phases):
        F1, F2 = mask * np.exp(1j * phases.reshape(2, *mask.shape))
        return F1, F2, *best_digital(p, F1, F2)

    def cost(phases):
        F1, F2, W, lam = design(phases)
        V = F2 @ W @ F1.conj().T
        error = p.G.conj().T @ V - wiener
        D = (p.G @ error + lam * V) @ R
        slopes = np.array([D.conj().T @ F2 @ W * F1.conj(), D @ F1 @ W.conj().T * F2.conj()])
        return norm(error @ root) ** 2, 2 * slopes.imag.ravel()

    start = np.angle(
        [channel[:, np.arange(mask.shape[1]) % channel.shape[1]] for channel in (p.H, p.G)]
    ).ravel()
    start += 0.3 * np.random.default_rng(0).standard_normal(len(start))
    found = minimize(cost, start, jac=True, method="BFGS", options={"gtol": 1e-8, "maxiter": steps})
    F1, F2, W, _ = design(found.x)
    return {"F1": F1, "W": W, "F2": F2}


def digital_without_limit(p):
    """Never looks at the power limit."""
    return digital_whitening(p, "no limit")


def digital_plain_transpose(p):
    """Has F1.' for F1'."""
    return digital_whitening(p, "plain transpose")


def digital_noise_per_part(p):
    """Halves the noise, taking the variance of its real part."""
    return mmcvx.solve(p.replace(noise=p.noise / 2)).x


def digital_column_major(p):
    """Reshapes vec(W) by rows, not by columns."""
    return mmcvx.solve(p).x.T


def tangent_plus_target(p):
    """Minimises ‖a + Ax‖²."""
    return tangent_multiplier(p, "plus")


def tangent_fixed_bracket(p):
    """Brackets the multiplier in fixed units."""
    return tangent_multiplier(p, "raw units")


def tangent_few_halvings(p):
    """Halves the bracket only eight times."""
    return tangent_multiplier(p, "few halvings")


def tangent_without_limit(p):
    """Never looks at the power limit."""
    return tangent_multiplier(p, "no limit")


def relay_without_mask(p):
    """Connects every chain to every antenna."""
    return relay_bfgs(p, "no mask")


def relay_few_steps(p):
    """Runs a fixed five iterations."""
    return relay_bfgs(p, steps=5)


def relay_power_per_stream(p):
    """Divides the power limit by the number of streams."""
    return mmcvx.solve(p.replace(power=p.power / p.H.shape[1])).x


def relay_conjugated_second_hop(p):
    """Has G.' for G'."""
    return mmcvx.solve(p.replace(G=p.G.conj())).x


RIGHT = [
    ("relay-digital", digital_whitening),
    ("tangent-qcqp", tangent_multiplier),
    ("relay", relay_bfgs),
]

WRONG = [
    ("relay-digital", digital_without_limit, "constraint"),
    ("relay-digital", digital_plain_transpose, "conjugate"),
    ("relay-digital", digital_noise_per_part, "factor"),
    ("relay-digital", digital_column_major, "transpose"),
    ("tangent-qcqp", tangent_plus_target, "sign"),
    ("tangent-qcqp", tangent_fixed_bracket, "scale"),
    ("tangent-qcqp", tangent_few_halvings, "early"),
    ("tangent-qcqp", tangent_without_limit, "constraint"),
    ("relay", relay_without_mask, "constraint"),
    ("relay", relay_few_steps, "early"),
    ("relay", relay_power_per_stream, "factor"),
    ("relay", relay_conjugated_second_hop, "conjugate"),
]
