"""A deep null is held to its limit, however it is written. The optimum is a projection."""

import operator

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian

HELPED = {
    "defined": lambda z, y, limit: [z == y, cp.abs(z) <= limit],
    "subtracted": lambda z, y, limit: [y - 1e3 * z == 0, cp.abs(z) <= limit / 1e3],
    "squared": lambda z, y, limit: [z == y, cp.square(cp.abs(z)) <= limit**2],
    "energy": lambda z, y, limit: [z == y, cp.sum_squares(z) <= limit**2],
    "summed": lambda z, y, limit: [z == y, cp.norm1(z) <= limit],
    "shifted": lambda z, y, limit: [z == y + 1e-5, cp.norm(z - 1e-5) <= limit],
    "epigraph": lambda z, y, limit: [cp.abs(y) <= cp.real(z), cp.real(z) <= limit, cp.imag(z) == 0],
    "one-sided": lambda z, y, limit: [z == y, cp.real(z) <= limit],
}


def beam(rng):
    """The beam nearest to a wanted one that leaks a given amplitude, through 100 dB of loss."""
    g, wanted = 1e-5 * gaussian(rng, 1, 6), gaussian(rng, 6)
    g *= np.exp(-1j * np.angle(g @ wanted))
    w, away = cp.Variable(6, complex=True), np.linalg.pinv(g)
    cost = cp.Minimize(cp.sum_squares(w - wanted))
    return cost, w, g @ w, lambda leak: wanted - away @ (g @ wanted - leak)


@pytest.mark.parametrize("limit", [1e-13, 1e-15])
@pytest.mark.parametrize("name", HELPED)
def test_a_helper_variable_hides_no_leak(rng, name, limit):
    (cost, w, y, leaking), z = beam(rng), cp.Variable(1, complex=True)
    program = cp.Problem(cost, HELPED[name](z, y, limit))
    centre, unit = 1e-5 * (name == "shifted"), 1e-3 if name == "subtracted" else 1
    assert not mmcvx.check(program, {w: leaking(1e-12)}, auxiliary=[z], hints=False)
    for claimed in 0, limit:
        answer = {w: leaking(1e-12), z: [centre + unit * claimed]}
        assert not mmcvx.check(program, answer, hints=False)
    assert mmcvx.check(program, {w: leaking(limit / 2), z: [centre + unit * limit / 2]})


@pytest.mark.parametrize("size", ["10", "1e8"])  # on a fast route, and by the conic form
@pytest.mark.parametrize("tol", [1e-4, 1e-3, 1e-2])
def test_a_loose_tolerance_allows_a_tenth_of_the_limit(rng, monkeypatch, tol, size):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", size)
    cost, _, y, leaking = beam(rng)
    program = cp.Problem(cost, [cp.abs(y) <= 1e-10])
    report = mmcvx.check(program, leaking(1.5e-10), tol=tol, hints=False)
    assert report.verdict == "inconclusive"
    assert "it needs 1.5e-10 ≤ 1e-10" in report.message
    assert mmcvx.check(program, leaking(1.02e-10), tol=tol)


CAPS = {
    "plain": lambda M, t, Y, limit: [M << limit * np.eye(2)],
    "relative": lambda M, t, Y, limit: [M / limit << np.eye(2)],
    "epigraph": lambda M, t, Y, limit: [M << t * np.eye(2), t <= limit],
    "matrix": lambda M, t, Y, limit: [Y >> M, cp.real(cp.trace(Y)) <= limit],
    "schur": lambda M, t, Y, limit: [
        cp.bmat([[limit * np.eye(2) - M, 0 * M], [0 * M, np.eye(2)]]) >> 0
    ],
}


@pytest.mark.parametrize(("leak", "tol"), [(4e-13, 1e-6), (1e-10, 1e-3)])
@pytest.mark.parametrize("name", CAPS)
def test_an_interference_limit_as_a_matrix_inequality(rng, name, leak, tol):
    U, t = np.linalg.qr(gaussian(rng, 4, 4))[0], cp.Variable()
    Q, Y = (cp.Variable((n, n), hermitian=True) for n in (4, 2))
    G, (wanted, other) = 1e-3 * U[:, 1:3].conj().T, (np.outer(u, u.conj()) for u in U.T[:2])
    rows = [Q >> 0, cp.real(cp.trace(Q)) <= 1, *CAPS[name](G @ Q @ G.conj().T, t, Y, 1e-13)]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(wanted @ Q))), rows)
    helpers = [v for v in program.variables() if v is not Q]

    def passes(leak, claimed):
        answer = {Q: wanted + 1e6 * leak * (other - wanted)}
        answer |= {v: claimed * np.eye(2) / 2 if v is Y else claimed for v in helpers}
        return mmcvx.check(program, answer, tol=tol, hints=False)

    assert not any(passes(leak, claimed) for claimed in (0, 1e-13))
    assert passes(0, 1e-13)


@pytest.mark.parametrize("joined", [True, False])
def test_a_noise_floor_beside_a_jammer(rng, joined):
    a, X = gaussian(rng, 4), cp.Variable((4, 4), hermitian=True)
    J, floor = 1e-4 * np.outer(a, a.conj()), 1e-13 * np.eye(4)
    rows = [X >> J + floor] if joined else [X >> J, X >> floor]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), rows)
    assert not mmcvx.check(program, J, hints=False)
    assert mmcvx.check(program, J + floor)


STEEP = {
    "delay": lambda snr: cp.inv_pos(snr) <= 1,
    "ratio": lambda snr: cp.quad_over_lin(1, snr) <= 1,
    "power": lambda snr: snr**-2 <= 1,
    "decibels": lambda snr: 10 * cp.log(snr) >= 0,
    "divergence": lambda snr: cp.rel_entr(1, snr) <= 0,
    "error rate": lambda snr: cp.exp(30 * (1 - snr)) <= 1,
}


@pytest.mark.filterwarnings("ignore:CVXPY defines power")
@pytest.mark.parametrize(("gain", "tol"), [(1e7, 1e-6), (1e4, 1e-3)])
@pytest.mark.parametrize("name", STEEP)
def test_a_steep_row_drops_no_near_user(rng, name, gain, tol):
    h, a = np.linalg.qr(gaussian(rng, 4, 2))[0].T
    w = cp.Variable(4, complex=True)
    rows = [cp.real(h.conj() @ w) >= 1, STEEP[name](gain * cp.real(a.conj() @ w))]
    program = cp.Problem(cp.Minimize(cp.sum_squares(w)), rows)
    for snr in -1e-10, 0, 1e-8, 1e-3, 0.5:
        assert not mmcvx.check(program, h + snr / gain * a, tol=tol, hints=False), snr
    assert mmcvx.check(program, h + 1.5 / gain * a, tol=tol)


@pytest.mark.parametrize("delay", [1e-2, 100, 1e6])
def test_a_queue_in_bits_a_second(delay):
    c, load = cp.Variable(2), np.array([1e9, 2e9])
    program = cp.Problem(cp.Minimize(cp.sum(c)), [cp.inv_pos(c - load) <= 1e-3])
    assert not mmcvx.check(program, load + 1 / delay, hints=False)
    assert mmcvx.check(program, load + 1e3)


@pytest.mark.parametrize("size", ["10", "1e8"])
@pytest.mark.parametrize("spelling", ["trace", "entries", "rows"])
def test_a_null_that_is_folded_into_one_matrix(rng, monkeypatch, spelling, size):
    """The interference must be 80 dB below the signal, and the best beam all but nulls it."""
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", size)
    h, a = (1e-5 * column for column in np.linalg.qr(gaussian(rng, 4, 2)).Q.T)
    A, H, X = np.outer(a, a.conj()), np.outer(h, h.conj()), cp.Variable((4, 4), hermitian=True)
    M = A - 1e-8 * H
    null = {
        "trace": cp.real(cp.trace(M @ X)) <= 0,
        "entries": cp.real(cp.sum(cp.multiply(-M.conj(), X))) >= 0,
        "rows": cp.real(np.array([M.conj().ravel(), -H.conj().ravel()]) @ cp.vec(X, "C")) <= 0,
    }[spelling]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ X))), [X >> 0, cp.trace(X) == 1, null])
    kept, missed = ((1 - leak) * H / 1e-10 + leak * A / 1e-10 for leak in (5e-9, 5e-8))
    assert mmcvx.check(program, kept, hints=False)
    assert not mmcvx.check(program, missed, hints=False)


def test_two_faint_leaks_in_one_trace(rng):
    h, a = np.linalg.qr(gaussian(rng, 4, 2)).Q.T
    A, H = np.outer(a, a.conj()), np.outer(h, h.conj())
    X, Y = (cp.Variable((4, 4), hermitian=True) for _ in range(2))
    rows = [X >> 0, Y >> 0, cp.trace(X + Y) == 2, cp.real(cp.trace(A @ (X - Y))) >= 0]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ (X + Y)))), rows)
    low, high = (H + leak * (A - H) for leak in (1e-9, 5e-8))
    assert mmcvx.check(program, {X: high, Y: low}, hints=False)
    assert not mmcvx.check(program, {X: low, Y: high}, hints=False)


@pytest.mark.parametrize("noise", [30, 1000])
@pytest.mark.parametrize("name", ["norm", "cone", "exp"])
def test_a_leak_beside_noise_inside_one_function(rng, name, noise):
    (cost, _, y, leaking), limit = beam(rng), 1e-13
    heard = cp.hstack([cp.real(y), cp.imag(y), [noise * limit]])
    row = {
        "norm": cp.norm(heard) <= np.hypot(noise, 1) * limit,
        "cone": cp.SOC(cp.Constant(np.hypot(noise, 1) * limit), heard),
        "exp": cp.exp(cp.abs(y) / (noise * limit)) <= np.exp(1 / noise),
    }[name]
    assert not mmcvx.check(cp.Problem(cost, [row]), leaking(1.2 * limit), hints=False)
    right = mmcvx.check(cp.Problem(cost, [row]), leaking(limit / 2), hints=False)
    assert right.verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("leak", [2e-10, 2e-9, 1e-7])
@pytest.mark.parametrize("total", [sum, lambda misses: cp.sum(cp.hstack(misses))])
def test_a_null_in_a_total_of_misses(rng, total, leak):
    (h, a), w = np.linalg.qr(gaussian(rng, 4, 2)).Q.T, cp.Variable(4, complex=True)
    row = total([cp.pos(cp.abs(a.conj() @ w) - 1e-10), cp.pos(cp.norm(w) - 1)]) <= 0
    program = cp.Problem(cp.Maximize(cp.real(h.conj() @ w)), [row])
    assert not mmcvx.check(program, h + leak * a, hints=False)
    assert mmcvx.check(program, (1 - 1e-9) * h, hints=False)


def test_a_slack_below_zero_hides_no_leak(rng):
    A, H = (np.outer(v, v.conj()) for v in np.linalg.qr(gaussian(rng, 4, 2)).Q.T)
    W, s = cp.Variable((4, 4), hermitian=True), cp.Variable(nonneg=True)
    rows = [W >> 0, cp.trace(W) == 1, cp.real(cp.trace(A @ W)) + s == 1e-9]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ W))), rows)
    for leak in 0, 5e-8:
        report = mmcvx.check(program, {W: H + leak * (A - H), s: 1e-9 - leak}, hints=False)
        assert report.passed == (not leak)


@pytest.mark.parametrize("name", ["tr_inv", "log_det"])
def test_a_singular_matrix_meets_no_steep_limit(name):
    Y = cp.Variable((2, 2), symmetric=True)
    row = cp.tr_inv(Y) <= 1e9 if name == "tr_inv" else cp.log_det(Y) >= np.log(1e-11)
    program = cp.Problem(cp.Maximize(cp.sum(Y)), [cp.trace(Y) <= 1, row])
    assert not mmcvx.check(program, np.full((2, 2), 0.5), hints=False)


@pytest.mark.parametrize("floor", [lambda s: cp.inv_pos(s) <= 1e7, lambda s: cp.log(s) >= -16])
def test_a_queue_whose_spare_rate_has_a_steep_floor(floor):
    x, s = cp.Variable(2), cp.Variable()
    for spare in s <= x[1] - x[0], x[0] + s <= x[1]:
        program = cp.Problem(cp.Maximize(x[0]), [x[1] <= 1, floor(s), spare])
        assert not mmcvx.check(program, {x: [1 + 1e-7, 1], s: 1.2e-7}, hints=False)
        assert mmcvx.check(program, {x: [1 - 1.2e-7, 1], s: 1.2e-7}, hints=False)


@pytest.mark.parametrize("limit", [1e7, 1e9])
def test_a_singular_matrix_has_no_inverse_under_a_schur_block(rng, limit):
    A, H = (np.outer(v, v.conj()) for v in np.linalg.qr(gaussian(rng, 2, 2)).Q.T)
    Y, U = (cp.Variable((2, 2), hermitian=True) for _ in range(2))
    rows = [cp.bmat([[Y, np.eye(2)], [np.eye(2), U]]) >> 0, cp.trace(Y) <= 1, cp.trace(U) <= limit]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ Y))), rows)
    claimed = 2 * H + 0.9 * limit * A
    assert not mmcvx.check(program, {Y: H, U: claimed}, hints=False)
    assert mmcvx.check(program, {Y: H + 2 / limit * (A - H), U: claimed}, hints=False)


@pytest.mark.parametrize("limit", [1e-10, 1e-12])
def test_a_leak_under_the_tangent_of_an_exponential(rng, limit):
    (cost, w, y, leaking), t, t0 = beam(rng), cp.Variable(), np.log(2 * limit**2)
    rows = [cp.sum_squares(y) + limit**2 <= np.exp(t0) * (1 + t - t0), t <= t0]
    for share in 0.999, 1.1:
        report = mmcvx.check(
            cp.Problem(cost, rows), {w: leaking(share * limit), t: t0}, hints=False
        )
        assert report.passed == (share < 1)


@pytest.mark.parametrize("size", ["10", "1e8"])
@pytest.mark.parametrize("relation", [operator.ge, operator.eq])
def test_a_floor_that_is_folded_into_one_matrix(rng, monkeypatch, relation, size):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", size)
    A, H = (np.outer(v, v.conj()) for v in np.linalg.qr(gaussian(rng, 4, 2)).Q.T)
    X = cp.Variable((4, 4), hermitian=True)
    rows = [X >> 0, cp.trace(X) <= 1, relation(cp.real(cp.trace((A - 1e-7 * H) @ X)), 0)]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ X))), rows)
    assert not mmcvx.check(program, H, hints=False)
    assert mmcvx.check(program, (H + 1e-7 * A) / (1 + 1e-7), hints=False)


@pytest.mark.parametrize("size", ["10", "1e8"])
def test_a_negative_eigenvalue_cancels_no_leak(rng, monkeypatch, size):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", size)
    A, B, H = (np.outer(v, v.conj()) for v in np.linalg.qr(gaussian(rng, 4, 3)).Q.T)
    X = cp.Variable((4, 4), hermitian=True)
    rows = [X >> 0, cp.trace(X) <= 1, cp.real(cp.trace((A + B) @ X)) <= 1e-9]
    program = cp.Problem(cp.Maximize(cp.real(cp.trace(H @ X))), rows)
    assert not mmcvx.check(program, H + 1e-8 * (A - B), hints=False)
    assert mmcvx.check(program, H, hints=False)


@pytest.mark.parametrize(("load", "tol"), [(1e8, 1e-6), (1e4, 1e-3)])
@pytest.mark.parametrize("order", [2, 3])
def test_a_queue_as_a_matrix_inequality(load, tol, order):
    """The delay 1/(μ − λ) must be below 0.1 s."""
    mu, b = cp.Variable((1, 1)), np.ones((order - 1, 1)) / np.sqrt(order - 1)
    block = cp.bmat([[0.1 * np.eye(order - 1), b], [b.T, mu - load]])
    program = cp.Problem(cp.Minimize(cp.sum(mu)), [block >> 0])
    for spare in -1, 0.1, 8:
        assert not mmcvx.check(program, [[load + spare]], tol=tol, hints=False)
    assert mmcvx.check(program, [[load + 10]], tol=tol, hints=False)


@pytest.mark.parametrize("tol", [1e-6, 1e-3])
def test_a_null_against_a_direct_path_under_a_tangent(rng, tol):
    (cost, w, y, leaking), t, limit = beam(rng), cp.Variable(), 1e-10
    t0 = np.log(2 * limit**2)
    rows = [cp.sum_squares(y + 1e-5) + limit**2 <= np.exp(t0) * (1 + t - t0), t <= t0]
    for share in 1, 1.1:
        answer = {w: leaking(share * limit - 1e-5), t: t0}
        assert mmcvx.check(cp.Problem(cost, rows), answer, tol=tol, hints=False).passed == (
            share == 1
        )


@pytest.mark.parametrize("function", [cp.abs, cp.square, lambda x: cp.exp(x - 1)])
def test_a_margin_beside_a_function_is_a_limit(function):
    x, y = cp.Variable(), cp.Variable()
    program = cp.Problem(cp.Maximize(x), [function(x) + 1e-8 <= y, y <= 1])
    assert not mmcvx.check(program, {x: 1 + 2e-7, y: 1}, hints=False)
    assert mmcvx.check(program, {x: 1 - 2e-8, y: 1})


@pytest.mark.parametrize("unit", [1e-13, 1e-2, 1e5])
@pytest.mark.parametrize(("spread", "share", "tol"), [(1e6, 0.8, 1e-6), (1e4, 0.3, 1e-3)])
def test_a_floor_on_a_determinant_whose_entries_cancel(rng, spread, share, tol, unit):
    U, X = np.linalg.qr(gaussian(rng, 3, 3))[0], cp.Variable((3, 3), hermitian=True)
    rows = [cp.log_det(X) >= np.log(spread * unit**3)]
    rows += [cp.real(U[:, 0].conj() @ X @ U[:, 0]) == spread * unit]
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), rows)
    wrong, right = (unit * U * [spread, f, 1] @ U.conj().T for f in (share, 1.0001))
    assert not mmcvx.check(program, wrong, tol=tol, hints=False)
    assert mmcvx.check(program, right, tol=tol)
