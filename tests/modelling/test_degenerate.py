"""Problems on which conic solvers stall: exact nulls, strong jammers, and rays on an edge."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space

import mmcvx
from mmcvx.problems.linalg import gaussian


def outer(v):
    return np.outer(v, v.conj())


def test_a_relaxation_with_exact_nulls(rng):
    h, G = 1e-5 * gaussian(rng, 4), 1e-4 * gaussian(rng, 1, 4)
    Q, free = cp.Variable((4, 4), hermitian=True), null_space(G)
    limits = [Q >> 0, cp.real(cp.trace(Q)) <= 0.2, cp.real(cp.trace(G @ Q @ G.conj().T)) <= 0]
    program = cp.Problem(cp.Maximize(cp.real(h.conj() @ Q @ h)), limits)
    beam = free @ free.conj().T @ h
    best = 0.2 * outer(beam / np.linalg.norm(beam))
    report = mmcvx.check(program, best, hints=False)
    assert (report.verdict, report.proven) == ("optimal", True)
    assert report.lower_bound >= 0.2 * np.vdot(beam, beam).real
    assert not mmcvx.check(program, 0.9999 * best, hints=False)


@pytest.mark.parametrize("jammer", [1e5, 1e6])
def test_a_relaxation_with_a_strong_jammer(jammer):
    a, j = np.exp(1j * np.pi * np.outer([0.1, 0.6], np.arange(6)))
    R, W = 1e-13 * (np.eye(6) + jammer * outer(j)), cp.Variable((6, 6), hermitian=True)
    heard = cp.real(a.conj() @ W @ a)
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(R @ W))), [W >> 0, heard >= 1])
    beam = a - j * np.vdot(j, a) * jammer / (1 + 6 * jammer)
    best = outer(beam / np.vdot(a, beam))
    report = mmcvx.check(program, best, hints=False)
    assert (report.verdict, report.proven) == ("optimal", True)
    assert not mmcvx.check(program, 1.00001 * best, hints=False)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_ray_whose_other_multipliers_must_be_zero(unit):
    """Flow is conserved round a cycle, which any amount may join, yet one node demands more."""
    x = cp.Variable(6)
    cycle = [cp.diff(x[:3]) == 0, x[3] + x[4] == x[5], x >= 0, x[3] >= unit, x[5] <= unit / 2]
    with pytest.raises(mmcvx.NoOptimumError, match="infeasible"):
        mmcvx.ground_truth(cp.Problem(cp.Minimize(cp.sum(x)), cycle))


@pytest.mark.parametrize("gain", [1e-9, 1e-11, 1e-13])
@pytest.mark.parametrize("spelling", ["norm", "cone", "matrix"])
@pytest.mark.slow
def test_a_hyperbolic_cone_in_watts_drowns_no_demand(gain, spelling):
    """Received power times a share of time is at least gain/10, so the least power is 0.2."""
    p, t = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    u, root = gain * p, 2 * (gain / 10) ** 0.5
    need = {
        "norm": [cp.norm(cp.hstack([root, u - t])) <= u + t],
        "cone": [cp.SOC(u + t, cp.hstack([root, u - t]))],
        "matrix": [cp.bmat([[u + t + root, u - t], [u - t, u + t - root]]) >> 0, p <= 1],
    }
    program = cp.Problem(cp.Minimize(p), [*need[spelling], t <= 0.5])
    none, half, right = (mmcvx.check(program, {p: k, t: 0.5}, hints=False) for k in (0, 0.1, 0.2))
    assert not none
    assert not half
    assert right.verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("weakest", [1e-9, 1e-11, 1e-12])
@pytest.mark.parametrize("name", ["ball", "entries", "ridge"])
def test_a_slack_limit_hides_no_weak_direction(rng, name, weakest):
    """Leaving out the weakest direction costs a third or more of the optimum."""
    U, V = (np.linalg.qr(gaussian(rng, *shape)).Q for shape in ((12, 5), (4, 4)))
    values, w = np.array([1, 0.5, 0.3, weakest]), cp.Variable(4, complex=True)
    misfit = 1e-5 * U[:, :4] * values @ V.conj().T @ w - 1e-5 * U.sum(axis=1)
    cost, rows = {
        "ball": (cp.norm(misfit), [cp.norm(w) <= 2 / weakest]),
        "entries": (cp.norm(misfit), [cp.abs(w) <= 2 / weakest]),
        "ridge": (cp.sum_squares(misfit) + (1e-5 * weakest) ** 2 * cp.sum_squares(w), []),
    }[name]
    report = mmcvx.check(
        cp.Problem(cp.Minimize(cost), rows), V[:, :3] @ (1 / values[:3]), hints=False
    )
    assert report.verdict == "suboptimal" or (weakest < 1e-9 and report.verdict == "inconclusive")
