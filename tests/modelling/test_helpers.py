"""A helper variable cannot promise more than the others achieve. Each optimum is a closed form."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian


@pytest.mark.parametrize("weight", [1e3, 1e8])
@pytest.mark.parametrize("chained", [False, True])
def test_a_leak_that_is_priced_through_a_helper(rng, chained, weight):
    h, a = 1e-5 * np.linalg.qr(gaussian(rng, 8, 2))[0].T
    w, z, t = cp.Variable(8, complex=True), cp.Variable(complex=True), cp.Variable()
    rows = [z == a.conj() @ w, cp.norm(w) <= 1, *[cp.abs(z) <= t] * chained]
    gain = cp.real((h + a).conj() @ w) - weight * (t if chained else cp.abs(z))
    program, claimed = cp.Problem(cp.Maximize(gain), rows), {z: 0, t: 0} if chained else {z: 0}
    assert not mmcvx.check(program, {w: 1e5 * (h + 2e-7 * a)} | claimed, hints=False)
    assert mmcvx.check(program, {w: 1e5 * h} | claimed)


@pytest.mark.parametrize("name", ["level", "residual", "schur", "root", "cone", "entry"])
def test_a_fit_is_no_better_than_its_residual(rng, name):
    U, x0 = np.linalg.qr(rng.normal(size=(7, 4)))[0], rng.uniform(1, 2, 3)
    A, y = 1e-6 * U[:, :3], 1e-6 * (U[:, :3] @ x0 + 1e-5 * U[:, 3])
    x, t, e = cp.Variable(3), cp.Variable(name="t"), cp.Variable(7)
    column = cp.reshape(A @ x - y, (7, 1), order="F")
    cost, row, claimed = {
        "level": (t, cp.norm(A @ x - y) <= t, {t: 1e-11}),
        "root": (t, cp.norm(A @ x - y) <= cp.sqrt(t), {t: 1e-22}),
        "cone": (e[0], cp.SOC(cp.sum(e[:1]), A @ x - y), {e: np.full(7, 1e-11)}),
        "entry": (e[0], cp.norm(A @ x - y) <= np.eye(7)[0] @ e, {e: np.full(7, 1e-11)}),
        "residual": (cp.sum_squares(e), e == A @ x - y, {e: A @ x0 - y}),
        "schur": (
            t,
            cp.bmat([[t * np.eye(7), column], [column.T, t * np.eye(1)]]) >> 0,
            {t: 1e-11},
        ),
    }[name]
    program = cp.Problem(cp.Minimize(cost), [row])
    assert not mmcvx.check(program, {x: x0 + 2e-7} | claimed, hints=False)
    assert mmcvx.check(program, {x: x0} | claimed)


def test_the_report_gives_the_objective_that_is_achieved():
    x, t = cp.Variable(2), cp.Variable(name="t")
    rows = [1e4 * (x[0] - x[1]) >= t, x[0] <= 1.0001, x[1] >= 1]
    report = mmcvx.check(cp.Problem(cp.Maximize(t), rows), {x: [1.0001 - 3e-7, 1], t: 1})
    assert report.verdict == "inconclusive"
    assert "with t computed from the other variables, the objective is 0.997" in report.message


def test_a_residual_on_a_fast_route(rng, monkeypatch):
    monkeypatch.setenv("MMCVX_MAX_CVXPY_SIZE", "10")
    U, x0 = np.linalg.qr(rng.normal(size=(7, 4)))[0], rng.uniform(1, 2, 3)
    A, y, x, e = U[:, :3], U[:, :3] @ x0 + 1e-4 * U[:, 3], cp.Variable(3), cp.Variable(7)
    program = cp.Problem(cp.Minimize(cp.sum_squares(e)), [e == A @ x - y])
    assert not mmcvx.check(program, {x: x0 + 3e-7, e: A @ x0 - y}, hints=False)
    assert mmcvx.check(program, {x: x0, e: A @ x0 - y})


@pytest.mark.parametrize("spelling", [lambda u, v: u == v, lambda u, v: v - u == 0])
@pytest.mark.parametrize(("limit", "tol"), [(1e-8, 1e-6), (1e-4, 1e-3)])
def test_a_null_behind_a_hybrid_precoder(rng, spelling, limit, tol):
    F, (h, a) = np.linalg.qr(gaussian(rng, 8, 3))[0], np.linalg.qr(gaussian(rng, 3, 2))[0].T
    b, u = cp.Variable(3, complex=True), cp.Variable(8, complex=True)
    rows = [spelling(u, F @ b), cp.norm(u) <= 1, cp.abs((F @ a).conj() @ u) <= limit]
    program = cp.Problem(cp.Maximize(1e-5 * cp.real((F @ h).conj() @ u)), rows)
    for claimed in {}, {u: F @ h}:
        answer = {b: h + 10 * limit * a} | claimed
        assert not mmcvx.check(program, answer, auxiliary=[u], tol=tol, hints=False)
        assert mmcvx.check(program, {b: h} | claimed, auxiliary=[u], tol=tol)


@pytest.mark.parametrize("excess", [10, 0, -200])
def test_a_spare_rate_that_is_not_there(excess):
    rate, spare = cp.Variable(), cp.Variable()
    program = cp.Problem(cp.Minimize(rate), [spare == rate - 1e9, cp.inv_pos(spare) <= 0.01])
    assert not mmcvx.check(program, {rate: 1e9 + excess, spare: 100}, hints=False)
    assert mmcvx.check(program, {rate: 1e9 + 100, spare: 100})


def test_a_split_fit_is_no_better_than_its_weights(rng):
    U, x0 = np.linalg.qr(rng.normal(size=(7, 4)))[0], rng.uniform(1, 2, 3)
    A, y, x, u = U[:, :3], U[:, :3] @ x0 + 1e-4 * U[:, 3], cp.Variable(3), cp.Variable(7)
    program = cp.Problem(cp.Minimize(cp.sum_squares(u - y)), [u == A @ x])
    assert not mmcvx.check(program, {x: x0 * (1 + 1e-4), u: A @ x0}, tol=1e-3, hints=False)
    assert mmcvx.check(program, {x: x0, u: A @ x0}, tol=1e-3)


def test_a_helper_behind_a_matrix():
    x, y = cp.Variable(2), cp.Variable(2)
    mixed = np.array([[1, 1], [1, -1]]) @ y == cp.hstack([x[0] - x[1], 0])
    program = cp.Problem(cp.Minimize(cp.norm1(y)), [mixed, x[0] >= 1 + 1e-5, x[1] <= 1])
    report = mmcvx.check(program, {x: [1 + 1.004e-5, 1], y: [5e-6, 5e-6]}, hints=False)
    assert report.verdict == "inconclusive"
    assert "worth 4e-08 of its objective" in report.message
    assert mmcvx.check(program, {x: [1 + 1e-5, 1], y: [5e-6, 5e-6]})


def test_either_variable_of_an_equality_may_be_its_helper(rng):
    v, e, v0 = cp.Variable(2, complex=True), cp.Variable(2, complex=True), gaussian(rng, 2)
    program = cp.Problem(cp.Minimize(1 + cp.sum_squares(e) / 1e-14), [v == v0 + e])
    assert not mmcvx.check(program, {v: v0 * (1 + 5e-7), e: [0, 0]}, hints=False)
    assert mmcvx.check(program, {v: v0, e: [0, 0]})


def test_a_helper_in_a_ratio(rng):
    H, w0 = gaussian(rng, 3, 2), gaussian(rng, 2)
    w, f = cp.Variable(2, complex=True), cp.Variable()
    r, p = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    for loss, row, x, best in (
        (1e-14 + r**2, cp.norm(H @ w - H @ w0) <= r, w, w0),
        (1 + r / 1e3, r == f - 28e9, f, 28e9),
    ):
        program = cp.Problem(cp.Maximize(p / loss), [row, p <= 1])
        assert not mmcvx.check(program, {x: best * (1 + 5e-7), r: 0, p: 1}, hints=False)
        assert mmcvx.check(program, {x: best, r: 0, p: 1})


ALONG, ACROSS = np.full((2, 2), 0.5), np.array([[0.5, -0.5], [-0.5, 0.5]])


def spread(weak):
    return (1 - weak) * ALONG + weak * ACROSS


@pytest.mark.parametrize("weak", [1e-4, 1e-5])
@pytest.mark.parametrize("name", ["schur", "slack"])
def test_a_helper_in_a_matrix_inequality(name, weak):
    """The weak mode of Y may have this share of its trace at most."""
    Y, U, t = (
        cp.Variable((2, 2), symmetric=True),
        cp.Variable((2, 2), symmetric=True),
        cp.Variable(),
    )
    rows, short = [cp.trace(Y) <= 1, cp.sum(Y) >= 2 * (1 - weak)], spread(weak - 1e-7)
    if name == "schur":
        rows.append(cp.bmat([[Y, np.eye(2)], [np.eye(2), U]]) >> 0)
        program = cp.Problem(cp.Minimize(cp.trace(U)), rows)
        right = wrong = {U: np.linalg.inv(spread(weak))}
    else:
        program = cp.Problem(cp.Maximize(t), [*rows, U + t * np.eye(2) == Y, U >> 0])
        right, wrong = ({t: weak, U: M - weak * np.eye(2)} for M in (spread(weak), short))
    assert not mmcvx.check(program, {Y: short} | wrong, hints=False)
    assert mmcvx.check(program, {Y: spread(weak)} | right, hints=False)


@pytest.mark.parametrize("gap", [1e-5, 1e-7])
def test_a_slack_below_zero_pays_for_nothing(gap):
    x, s, t = cp.Variable(2), cp.Variable(nonneg=True), cp.Variable()
    program = cp.Problem(cp.Minimize(t), [x[0] - x[1] + s == t, x[0] >= 1 + gap, x[1] <= 1])
    assert not mmcvx.check(program, {x: [1 + gap + 1e-7, 1], t: gap, s: -1e-7}, hints=False)


COPIES = {
    "left": lambda w, v, F: F @ v == F @ w,
    "right": lambda w, v, F: w == v,
    "difference": lambda w, v, F: v - w == 0,
    "scaled": lambda w, v, F: 1e-3 * w == 1e-3 * v,
}


@pytest.mark.parametrize("name", COPIES)
def test_a_copy_hides_no_leak_on_either_side_of_its_equality(rng, name):
    F = np.linalg.qr(gaussian(rng, 4, 4)).Q
    h, g, (w, v) = F[:, 0], F[:, 1], (cp.Variable(4, complex=True) for _ in range(2))
    rows = [COPIES[name](w, v, F), cp.abs(g.conj() @ v) <= 1e-9, cp.norm(w) <= 1]
    program = cp.Problem(cp.Maximize(cp.real(h.conj() @ w)), rows)
    assert not mmcvx.check(program, {w: h + 2e-8 * g, v: h}, hints=False)
    assert not mmcvx.check(program, {w: h + 2e-8 * g}, auxiliary=[v], hints=False)
    assert mmcvx.check(program, {w: h + 2e-10 * g, v: h}, hints=False)


def test_a_helper_that_is_defined_entry_by_entry(rng):
    A, x, r = gaussian(rng, 8, 3), cp.Variable(3, complex=True), cp.Variable(8, complex=True)
    y = A @ gaussian(rng, 3) + 1e-6 * gaussian(rng, 8)
    program = cp.Problem(cp.Minimize(cp.norm(r - y)), [r[k] == A[k] @ x for k in range(8)])
    best = np.linalg.lstsq(A, y)[0]
    assert not mmcvx.check(program, {x: best * (1 + 5e-7), r: A @ best}, hints=False)


def test_a_helper_in_watts_under_a_logarithm_is_solved_for():
    """A solver's first point is junk at this size, and claims the best value of all."""
    p, T, noise = cp.Variable(3, nonneg=True), cp.Variable(), 1e-13
    heard = noise + cp.multiply(noise * np.array([0.1, 0.03, 0.2]), p)
    program = cp.Problem(cp.Maximize(cp.log(T)), [cp.sum(p) <= 1, cp.geo_mean(heard) >= T])
    report = mmcvx.check(program, {p: [0, 0, 1]}, auxiliary=[T], hints=False)
    assert report.objective == pytest.approx(np.log(1.2 * noise**3) / 3, abs=1e-7)
    assert report.passed
