"""Solvers of the learning and relay problems with one bug each, written blind to the hints."""

import numpy as np

import mmcvx
from mmcvx.problems.simplex_qp import SimplexQP


def solved(p, **changes):
    return mmcvx.solve(p.replace(**changes)).x


def received(p):
    """The covariance R at the relay, and the target filter."""
    R = p.H @ p.H.conj().T + p.noise * np.eye(len(p.H))
    return R, np.linalg.solve(R, p.H).conj().T


def simplex_plus_linear(p):
    """Adds the linear term instead of subtracting it."""
    return solved(p, w=-p.w)


def simplex_affine_only(p):
    """Solves the KKT system of the sum, and ignores non-negativity."""
    ones, unit = np.ones((len(p.w), 1)), abs(p.Q).max() or 1
    system = np.block([[p.Q / unit, ones], [ones.T, np.zeros((1, 1))]])
    return np.linalg.lstsq(system, np.append(p.w / unit, 1), rcond=None)[0][:-1]


def simplex_fixed_ridge(p):
    """Adds an absolute ridge of 1e-7 to Q."""
    return solved(p, Q=p.Q + 1e-7 * np.eye(len(p.w)))


def bqp_half_linear(p):
    """Forgets the 2 on the linear term."""
    return solved(p, v=p.v / 2)


def bqp_maximises(p):
    """Maximises the objective."""
    return solved(p, S=-p.S, v=-p.v)


def bqp_integer_costs(p):
    """Rounds the coefficients to six decimals, as for an integer solver."""
    return solved(p, S=p.S.round(6), v=p.v.round(6))


def sdr_maximises(p):
    """Negates A, as in the max-cut convention."""
    return solved(p, A=-p.A)


def sdr_unit_trace(p):
    """Returns X normalised to unit trace."""
    return solved(p) / len(p.A)


def sdr_three_steps(p):
    """Stops the default method after three steps."""
    return mmcvx.solve(p, max_iter=3).x


def km_one_round(p):
    """Alternates once from a random start, and never checks for convergence."""
    theta = np.random.default_rng(0).dirichlet(np.ones(p.D), len(p.P))
    words = (np.arange(2**p.D)[:, None] >> np.arange(p.D) & 1).astype(float)
    misfit = np.nansum(((theta @ words.T)[:, None] - p.P[:, :, None]) ** 2, axis=0)
    psi = words[misfit.argmin(axis=1)]
    for t, seen in enumerate(~np.isnan(p.P)):
        rows = psi[seen]
        theta[t] = mmcvx.solve(SimplexQP(rows.T @ rows, rows.T @ p.P[t, seen])).x
    return {"theta": theta, "psi": psi}


def km_relaxed_psi(p):
    """Refits psi by least squares, and never makes it binary."""
    theta = solved(p)["theta"]
    psi = [
        np.linalg.lstsq(theta[seen], column[seen], rcond=None)[0]
        for column, seen in zip(p.P.T, ~np.isnan(p.P.T), strict=True)
    ]
    return {"theta": theta, "psi": np.array(psi)}


def km_psi_by_columns(p):
    """Returns psi as D×R."""
    x = solved(p)
    return {"theta": x["theta"], "psi": x["psi"].T}


def digital_plain_transpose(p):
    """Maps back from an orthonormal basis of F1 without a conjugate, which is right if real."""
    inverse = np.linalg.pinv(p.F1, rcond=1e-12)
    U, values, _ = np.linalg.svd(p.F1, full_matrices=False)
    basis = U * (values > 1e-12 * values[0])
    return solved(p, F1=basis) @ (inverse @ basis).T


def digital_unlimited(p):
    """Solves the least-squares problem, and ignores the power limit."""
    R, target = received(p)
    half = np.linalg.cholesky(R)
    left, right = p.G.conj().T @ p.F2, p.F1.conj().T @ half
    return np.linalg.pinv(left) @ target @ half @ np.linalg.pinv(right)


def digital_conjugate_answer(p):
    """Returns the conjugate of W."""
    return solved(p).conj()


def tangent_loose_limit(p):
    """Puts a half in front of the power, which doubles the limit."""
    return solved(p, power=2 * p.power)


def tangent_plus_residual(p):
    """Minimises the norm of a + Ax."""
    return solved(p, a=-p.a)


def tangent_fixed_ridge(p):
    """Adds an absolute ridge of 1e-10 to the normal equations."""
    n = p.A.shape[1]
    return solved(p, A=np.vstack([p.A, 1e-5 * np.eye(n)]), a=np.append(p.a, np.zeros(n)))


def relay_backed_off(p):
    """Divides W by the square root of K, as if the limit were for each chain."""
    x = solved(p)
    return {**x, "W": x["W"] / np.sqrt(len(x["W"]))}


def relay_real_digital(p):
    """Stores W in a real array."""
    x = solved(p)
    return {**x, "W": x["W"].real}


def relay_arccos_phases(p):
    """Rebuilds the phases of F1 with arccos, which loses their sign unless F1 is real."""
    x = solved(p)
    return {**x, "F1": p.mask * np.exp(1j * np.arccos(np.clip(x["F1"].real, -1, 1)))}


def bqp_complemented(p):
    """Solves for 1 − psi."""
    return 1 - solved(p, v=p.S.sum(axis=1) - p.v)


def digital_mirrored(p):
    """Conjugates all the data and the answer."""
    return solved(p, H=p.H.conj(), G=p.G.conj(), F1=p.F1.conj(), F2=p.F2.conj()).conj()


def km_relabelled(p):
    """Reverses the order of the events in both factors."""
    return {name: part[:, ::-1] for name, part in solved(p).items()}


WRONG = [
    ("simplex-qp", simplex_plus_linear, "sign"),
    ("simplex-qp", simplex_affine_only, "constraint"),
    ("simplex-qp", simplex_fixed_ridge, "scale"),
    ("bqp", bqp_half_linear, "factor"),
    ("bqp", bqp_maximises, "sign"),
    ("bqp", bqp_integer_costs, "scale"),
    ("sdr", sdr_maximises, "sign"),
    ("sdr", sdr_unit_trace, "rescaled"),
    ("sdr", sdr_three_steps, "early"),
    ("km", km_one_round, "early"),
    ("km", km_relaxed_psi, "constraint"),
    ("km", km_psi_by_columns, "transpose"),
    ("relay-digital", digital_plain_transpose, "complex"),
    ("relay-digital", digital_unlimited, "constraint"),
    ("relay-digital", digital_conjugate_answer, "conjugate"),
    ("tangent-qcqp", tangent_loose_limit, "factor"),
    ("tangent-qcqp", tangent_plus_residual, "sign"),
    ("tangent-qcqp", tangent_fixed_ridge, "scale"),
    ("relay", relay_backed_off, "rescaled"),
    ("relay", relay_real_digital, "imaginary"),
    ("relay", relay_arccos_phases, "complex"),
]
RIGHT = [
    ("bqp", bqp_complemented),
    ("relay-digital", digital_mirrored),
    ("km", km_relabelled),
]
