"""`check` on problems that the conic solvers are not given. Each optimum is a closed form."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian, row_norms, shrink_rows


@pytest.fixture(autouse=True)
def without_conic_solvers(monkeypatch):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", "10")


def verdict(program, answer):
    return mmcvx.check(program, answer, hints=False).verdict


def test_a_sparse_group_fit_through_a_unitary_matrix(rng):
    Q, Y = np.linalg.qr(gaussian(rng, 30, 30))[0], 1e-6 * gaussian(rng, 30, 4)
    X = cp.Variable((30, 4), complex=True)
    penalty = 1e-6 * cp.mixed_norm(X, 2, 1) + 3e-7 * cp.norm1(X)
    program = cp.Problem(cp.Minimize(cp.sum_squares(Q @ X - Y) / 2 + penalty))
    right = shrink_rows(shrink_rows((Q.conj().T @ Y).reshape(-1, 1), 3e-7).reshape(30, 4), 1e-6)
    report = mmcvx.check(program, right)
    assert report
    assert report.proven
    assert "composite route" in report.evidence
    for wrong in 1.01 * right, right.conj(), 0 * right:
        assert verdict(program, wrong) == "suboptimal"


def test_a_noise_ball(rng):
    Y, X = 1e-6 * gaussian(rng, 8, 3), cp.Variable((8, 3), complex=True)
    amount = row_norms(Y).min() / 2
    program = cp.Problem(
        cp.Minimize(cp.mixed_norm(X, 2, 1)), [cp.norm(X - Y, "fro") <= 8**0.5 * amount]
    )
    assert verdict(program, shrink_rows(Y, amount)) == "optimal"
    assert verdict(program, shrink_rows(Y, amount * (1 + 1e-7))) == "optimal"
    assert verdict(program, shrink_rows(Y, amount * 1.001)) == "infeasible"
    assert verdict(program, shrink_rows(Y, amount * 0.999)) == "suboptimal"


def test_one_user_in_watts(rng):
    h, W = 1e-5 * gaussian(rng, 12), cp.Variable((12, 12), hermitian=True)
    heard = cp.real(h.conj() @ W @ h) >= 1e-13
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(W))), [W >> 0, heard])
    right = 1e-13 * np.outer(h, h.conj()) / np.linalg.norm(h) ** 4
    assert verdict(program, right) == verdict(program, (1 - 1e-7) * right) == "optimal"
    assert verdict(program, 1.001 * right) == "suboptimal"
    indefinite = 1.01 * right - 0.01 * np.trace(right) * np.eye(12) / 12
    for wrong in 0 * right, right.conj(), indefinite:
        assert verdict(program, wrong) == "infeasible"


def test_a_diagonal_over_many_decades_is_not_refuted(rng):
    powers, v = np.logspace(-16, 0, 12), np.exp(2j * np.pi * rng.random(12))
    V, u = cp.Variable((12, 12), hermitian=True), v / np.sqrt(powers)
    gain = cp.real(cp.trace(np.outer(u, u.conj()) @ V))
    program = cp.Problem(cp.Maximize(gain), [V >> 0, cp.diag(V) == powers])
    assert verdict(program, np.outer(powers * u, powers * u.conj())) != "infeasible"
    assert verdict(program, np.diag(powers)) != "optimal"


@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_a_strong_entry_excuses_no_negative_one_in_a_fit(rng, unit):
    Q = np.linalg.qr(gaussian(rng, 40, 21))[0]
    x, fitted = cp.Variable(20), np.r_[1e5, -0.01, 1 + rng.random(18)] * unit
    program = cp.Problem(
        cp.Minimize(cp.sum_squares(Q[:, 1:] @ x - Q @ np.r_[20 * unit, fitted])), [x >= 0]
    )
    assert verdict(program, fitted) != "optimal"
    assert verdict(program, fitted.clip(-1e-8 * unit)) == "optimal"


def test_a_strong_power_excuses_no_negative_one_in_a_demand():
    X = cp.Variable((4, 4), hermitian=True)
    demands = [cp.real(X[0, 0]) >= 1, cp.real(X[1, 1] + X[2, 2]) >= 1e-7]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, *demands])
    assert verdict(program, np.diag([1, 5e-7, -4e-7, 0])) != "optimal"
    assert verdict(program, np.diag([1, 1e-7, 0, -1e-12])) == "optimal"


def test_a_strong_power_excuses_no_miss_between_two_faint_ones():
    X = cp.Variable((3, 3), hermitian=True)
    p = cp.real(cp.diag(X))
    program = cp.Problem(cp.Minimize(cp.sum(p)), [X >> 0, p[0] >= 1, p[1] >= 1e-7, p[2] >= p[1]])
    assert verdict(program, np.diag([1, 1e-7, 0])) != "optimal"
    assert verdict(program, np.diag([1, 1e-7, 1e-7])) == "optimal"


@pytest.mark.slow
def test_the_rounding_of_a_large_matrix_is_no_breach(rng, monkeypatch):
    """With one path, the best phases add its gains up coherently."""
    monkeypatch.delenv("MMCVX_MAX_CVXPY_SIZE")
    g, V = gaussian(rng, 1025), cp.Variable((1025, 1025), hermitian=True)
    power = cp.real(cp.trace(np.outer(g, g.conj()) @ V))
    program = cp.Problem(cp.Maximize(power), [V >> 0, cp.diag(V) == 1])
    result = mmcvx.solve(program)
    assert (result.method, result.objective) == ("sdr", pytest.approx(np.abs(g).sum() ** 2))
    assert verdict(program, np.outer(g / abs(g), g.conj() / abs(g))) == "optimal"


def test_one_row_among_many_unknowns_can_be_projected_on(rng):
    """Its normal equations have rank one, and their rounding can be more than the usual ridge."""
    D, (wanted, a) = np.linalg.qr(rng.standard_normal((700, 300)))[0], rng.standard_normal((2, 300))
    a *= np.sign(a @ wanted) / np.linalg.norm(a)
    x = cp.Variable(300)
    program = cp.Problem(cp.Minimize(cp.sum_squares(D @ x - D @ wanted)), [cp.abs(a @ x) <= 1e-9])
    edge, inside, past = (wanted - a * (a @ wanted - leak) for leak in (1e-9, 5e-10, 3e-9))
    assert verdict(program, edge) in ("optimal", "inconclusive")
    assert verdict(program, inside) == "optimal"
    assert verdict(program, past) == "infeasible"


@pytest.mark.parametrize(("half", "tol"), [(1e-5, 1e-3), (1e-6, 1e-6)])
def test_a_band_that_is_written_as_two_rows(rng, half, tol):
    (wanted, a), x = gaussian(rng, 2, 40), cp.Variable(40, complex=True)
    a /= np.linalg.norm(a)
    wanted += a * (9 - np.vdot(a, wanted))
    gain = cp.real(a.conj() @ x)
    rows = [gain >= 5 - half, 1e-6 * gain <= 1e-6 * (5 + half)]
    program = cp.Problem(cp.Minimize(cp.sum_squares(x - wanted)), rows)
    near, far = (
        mmcvx.check(program, wanted - a * (4 - k * half), tol=tol, hints=False) for k in (1.01, 3)
    )
    assert near
    assert "room" in far.message


def test_a_limit_at_infinity_makes_no_band():
    wanted, most, x = np.linspace(-1, 3, 30), np.tile([2, np.inf], 15), cp.Variable(30)
    program = cp.Problem(cp.Minimize(cp.sum_squares(x - wanted)), [x >= 0, x <= most])
    assert verdict(program, (1 + 1e-8) * np.clip(wanted, 0, most)) == "optimal"
