"""No violation is small enough to pass by itself. Each right value is a closed form."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian

UNREFUTED = "optimal", "inconclusive"


def check(objective, constraints, answer, **options):
    return mmcvx.check(cp.Problem(objective, constraints), answer, hints=False, **options)


@pytest.mark.parametrize("total", [lambda b: cp.sum(b) <= 1, lambda b: cp.sum(b) == 1])
@pytest.mark.parametrize("M", [1e6, 1e10, 1e14, 1e18])
@pytest.mark.slow
def test_a_switch_that_is_off_sends_no_milliwatt(M, total):
    w, b = cp.Variable(2, complex=True), cp.Variable(2, nonneg=True)
    t, beam = cp.Variable(), np.array([1e-3**0.5, 0])
    rows = [cp.square(cp.abs(w)) <= M * b, total(b), b[1] >= 1, t >= 1]
    assert not check(cp.Minimize(t), rows, {w: beam, t: 1, b: [1e-3 / M, 1]})
    assert not check(cp.Minimize(t), rows, {w: beam, t: 1}, auxiliary=[b])
    assert check(cp.Minimize(t), rows, {w: beam[::-1], t: 1, b: [0, 1]}).verdict in UNREFUTED


@pytest.mark.parametrize(
    "pin",
    [
        lambda s: s >= 1,
        lambda s: cp.log(s) >= 0,
        lambda s: cp.sqrt(s) >= 1,
        lambda s: cp.inv_pos(s) <= 1,
    ],
)
@pytest.mark.parametrize("M", [1e9, 1e11, 1e13])
@pytest.mark.parametrize("leak", [cp.square, cp.pos])
def test_a_switch_that_is_pinned_by_any_row(pin, M, leak):
    p, s = cp.Variable(2), cp.Variable()
    rows = [leak(p[0]) <= M * (1 - s), pin(s), p[1] >= 1]
    assert not check(cp.Minimize(p[1]), rows, {p: [1, 1], s: 1 - 1.2 / M})


@pytest.mark.parametrize("jammer", [1e3, 1e9, 1e11, 1e13, 1e15])
def test_a_jammer_meets_no_demand_in_other_directions(jammer):
    a, noise = np.exp(1j * np.arange(4)), 1e-13
    J, floor = noise * jammer * np.outer(a, a.conj()), noise * np.eye(4)
    p, X, t = cp.Variable(2), cp.Variable((4, 4), hermitian=True), cp.Variable()
    rows = [p[0] * 1e-10 * np.eye(4) + J >> floor, p[1] >= 0.1]
    assert not check(cp.Minimize(p[1]), rows, [1e-4, 0.1])
    assert check(cp.Minimize(p[1]), rows, [1e-2, 0.1]).verdict in UNREFUTED
    assert not check(cp.Minimize(t), [X + J >> floor, t >= 1], {X: 0 * J, t: 1})


@pytest.mark.parametrize("jammer", [1e3, 1e9, 1e11, 1e13])
def test_a_jammer_lifts_no_cap_in_other_directions(jammer):
    a, noise = np.exp(1j * np.arange(4)), 1e-13
    J, p, t = noise * jammer * np.outer(a, a.conj()), cp.Variable(), cp.Variable()
    rows = [p * 1e-10 * np.eye(4) << J + noise * np.eye(4), t >= 1]
    assert not check(cp.Minimize(t), rows, {p: 1e-2, t: 1})
    assert check(cp.Minimize(t), rows, {p: 1e-4, t: 1}).verdict in UNREFUTED


@pytest.mark.parametrize("faint", [1e-7, 1e-9, 1e-12, 1e-15])
def test_a_faint_term_of_a_posynomial(faint):
    q = cp.Variable(2, pos=True)
    rows = [1 + faint / q[0] <= 1 + faint, q[1] >= 2]
    assert not check(cp.Minimize(q[1]), rows, [0.5, 2])
    assert check(cp.Minimize(q[1]), rows, [3, 2]).verdict in UNREFUTED


@pytest.mark.parametrize("angle", [1e-7, 1e-10, 1e-12])
def test_equalities_that_nearly_agree(angle):
    x = cp.Variable(3)
    rows = [x[0] + x[1] == 2, x[0] + (1 + angle) * x[1] == 2 + angle, x[2] >= 1]
    assert not check(cp.Minimize(x[2]), rows, [1.5, 0.5, 1])


@pytest.mark.parametrize("size", ["10", "1e8"])  # on a fast route, and by the conic form
@pytest.mark.parametrize("order", [5, 20, 40])
def test_a_solvers_noise_on_a_relaxation_still_passes(rng, monkeypatch, order, size):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", size)
    h, W = 1e-5 * gaussian(rng, order), cp.Variable((order, order), hermitian=True)
    powers = rng.uniform(0.1, 1, order)
    beam, noise = np.sqrt(powers) * h / abs(h), 1e-10 * gaussian(rng, order, order)
    rows = [W >> 0, cp.real(cp.diag(W))[1:] <= powers[1:], cp.real(W[0, 0]) == powers[0]]
    gain = cp.Maximize(cp.real(h.conj() @ W @ h))
    assert check(gain, rows, np.outer(beam, beam.conj()) + noise + noise.conj().T)


@pytest.mark.filterwarnings("ignore::mmcvx.ConvergenceWarning")
def test_solve_does_not_converge_on_a_leak():
    w, b = cp.Variable(), cp.Variable(2, nonneg=True)
    rows = [cp.square(w) <= 1e14 * b[0], cp.sum(b) <= 1, b[1] >= 1, w <= 1]
    result = mmcvx.solve(cp.Problem(cp.Maximize(w + 1), rows))
    assert not result.converged or result.objective == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("power", [-0.5, -1e-3])
def test_hertz_in_the_same_vector_excuse_no_negative_watts(power):
    x = cp.Variable(2)
    rows = [x >= 0, x[0] >= 28e9]
    assert not check(cp.Minimize(x[0]), rows, [28e9, power])
    assert check(cp.Minimize(x[0]), rows, [28e9, 0.5])


@pytest.mark.filterwarnings("ignore::mmcvx.ConvergenceWarning")
@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("angle", 2.0 ** -np.array([28, 33, 38]))
def test_solve_does_not_converge_between_rows_that_nearly_agree(angle, equal):
    x, A, b = cp.Variable(3), np.array([[-1, 0, 0], [1, angle, 0]]), np.array([-1, 1 + angle])
    rows = [A @ x == b if equal else A @ x >= b]
    result = mmcvx.solve(cp.Problem(cp.Minimize(cp.sum_squares(x)), rows))
    assert not result.converged or result.objective == pytest.approx(2, rel=1e-3)


def test_a_ground_truth_without_a_witness_is_not_certified():
    x, angle = cp.Variable(2), 2.0**-36
    rows = [x[0] == 1, x[0] + angle * x[1] == 1 + angle]
    with warnings.catch_warnings(record=True, action="always") as caught:
        truth = mmcvx.ground_truth(cp.Problem(cp.Minimize(cp.sum_squares(x)), rows))
    assert caught or truth.objective == pytest.approx(2, rel=1e-3)


TIES = {
    "sign": (lambda z: [z >= 0], [-1, -1]),
    "equality": (lambda z: [z[0] == 2 * z[1]], [1, -1]),
    "cone": (lambda z: [cp.abs(z[0]) <= z[1]], [1, 0]),
    "pinned": (lambda z: [z >= 0, z[0] == 1e-3], [1e-3, -1e-3]),
}


@pytest.mark.parametrize("weight", [1e-7, 1e-9])
@pytest.mark.parametrize("name", TIES)
def test_a_faint_weight_excuses_no_breach(name, weight):
    y, z, (rows, broken) = cp.Variable(), cp.Variable(2), TIES[name]
    program = cp.Problem(cp.Minimize(y + weight * cp.norm1(z)), [y >= 1, *rows(z)])
    assert not mmcvx.check(program, {y: 1, z: broken}, hints=False)
    assert mmcvx.check(program, {y: 1, z: [1e-3 * (name == "pinned"), -1e-25]}, hints=False)
