"""No pole, offset or faint term widens a tolerance. Each right value is a closed form."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian


def check(objective, constraints, answer):
    goal = objective if isinstance(objective, cp.Maximize) else cp.Minimize(objective)
    return mmcvx.check(cp.Problem(goal, constraints), answer, hints=False)


@pytest.mark.parametrize("budget", [3e-8, 3e-4, 3.0, 3e5])
@pytest.mark.parametrize("least", [0, 1e-17, 1e-11])
@pytest.mark.parametrize(
    "cost",
    [
        cp.tr_inv,
        lambda Y: cp.matrix_frac(np.ones(3), Y) + cp.tr_inv(Y),
        lambda Y: cp.sum(cp.inv_pos(cp.diag(Y))),
    ],
)
def test_an_answer_beside_a_pole_fails(cost, least, budget):
    Y = cp.Variable((3, 3), symmetric=True)
    singular = budget * np.diag([0.5, 0.5 - least, least])
    assert not check(cost(Y), [cp.trace(Y) <= budget], singular)


@pytest.mark.parametrize("budget", [3e-4, 3.0, 3e5])
def test_the_optimum_beside_a_pole_passes(budget):
    Y = cp.Variable((3, 3), symmetric=True)
    assert check(cp.tr_inv(Y), [cp.trace(Y) <= budget], budget / 3 * np.eye(3))


@pytest.mark.parametrize("carrier", [1e6, 28e9, 1e12])
@pytest.mark.parametrize("spread", [0, 1])
@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm1, cp.norm])
def test_a_fit_on_top_of_a_carrier(loss, spread, carrier):
    f = cp.Variable()
    cost = loss(f - (carrier + spread * np.array([-1.0, 0, 1])))
    assert not check(cost, [], carrier + 10)
    assert check(cost, [], carrier).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("gain", [1e-6, 1e-9, 1e-11, 1e-12])
def test_rate_at_a_low_snr(gain):
    p, gains = cp.Variable(3, nonneg=True), gain * np.array([1, 0.5, 0.2])
    rate = cp.Maximize(1e9 * cp.sum(cp.log(1 + cp.multiply(gains, p))))
    for wrong in [0, 0, 0], [0, 0, 1], [0.5, 0, 0]:
        assert not check(rate, [cp.sum(p) <= 1], wrong)
    assert check(rate, [cp.sum(p) <= 1], [1, 0, 0]).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("snr", [1e-7, 1e-10, 1e-12])
def test_capacity_at_a_low_snr(snr, rng):
    H, Q = snr**0.5 * rng.standard_normal((2, 3)), cp.Variable((3, 3), PSD=True)
    rate = cp.Maximize(1e9 * cp.log_det(np.eye(2) + H @ Q @ H.T))
    assert not check(rate, [cp.trace(Q) <= 1], np.zeros((3, 3)))


@pytest.mark.parametrize("gain", [1e-8, 1e-10, 1e-12])
@pytest.mark.parametrize(
    "need",
    [
        lambda q, g: 1e9 * cp.log(1 + g * q) >= 1e9 * np.log1p(g),
        lambda q, g: 1 + g * q >= 1 + g,
        lambda q, g: cp.sqrt(1 + g * q) >= np.sqrt(1 + g),
        lambda q, g: (1 + g * q) * np.eye(2) >> (1 + g) * np.eye(2),
    ],
)
def test_constants_that_cancel_hide_no_demand(need, gain):
    q = cp.Variable(nonneg=True)
    assert not check(q, [need(q, gain)], 0.0)
    assert not check(0, [need(q, gain), q <= 2], 0.5)
    assert check(q, [need(q, gain)], 1.0).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("carrier", [1e7, 1e10, 1e12])
@pytest.mark.parametrize(
    "apart",
    [
        lambda x, t: x[1] - x[0] >= t,
        lambda x, t: x[1] >= x[0] + t,
        lambda x, t: 2 * (x[1] - x[0] - t) == 0,
        lambda x, t: cp.diff(x) >= t,
    ],
)
def test_a_guard_band_that_is_a_variable(apart, carrier):
    x, t = cp.Variable(2), cp.Variable()
    constraints = [apart(x, t), t >= 1, x[0] >= carrier]
    assert not check(t, constraints, {x: [carrier, carrier], t: 1})
    right = check(t, constraints, {x: [carrier, carrier + 1], t: 1})
    assert right.verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("offset", [1e9, 1e12, 1e13])
def test_a_lead_bought_by_rounding_refutes_nothing(offset):
    x = cp.Variable(2)
    band = [x >= offset, x <= offset + 10]
    report = check(cp.Maximize(x[1] - x[0]), band, [offset, offset + 10])
    assert report.verdict in ("optimal", "inconclusive")
    assert not check(cp.Maximize(x[1] - x[0]), band, [offset, offset + 9])


@pytest.mark.parametrize("weight", [1e9, 1e12, 1e15, 1e18])
def test_a_huge_weight_gives_no_false_bound(weight):
    x = cp.Variable(2)
    cost = cp.sum_squares(x - [1, 2]) + weight * cp.abs(x[0] - x[1])
    assert check(cost, [], [1.5, 1.5]).lower_bound <= 0.5
    assert not check(cost, [], [0, 0])


@pytest.mark.parametrize("share", [0, 1, 1.01, 1.5])
@pytest.mark.parametrize(
    ("carrier", "band"), [(28e9, 2), (28e9, 0.25), (1.9e14, 15e3), (1.7e9, 2**-4), (1.7e9, 2**-10)]
)
def test_a_small_spacing_between_carriers_is_not_zero(carrier, band, share):
    f, t = cp.Variable(3), cp.Variable()
    limits = [cp.diff(f) >= t, f >= carrier, f <= carrier + 2 * band]
    answer = {f: carrier + share * band * np.arange(3), t: share * band}
    report = check(cp.Maximize(t), limits, answer)
    assert report.verdict in ("optimal", "inconclusive") if share == 1 else not report


@pytest.mark.parametrize("large", [1e4, 1e6, 1e9])
def test_a_large_entry_hides_nothing_in_a_cone_without_interior(large):
    X, z = cp.Variable((2, 2), symmetric=True), cp.Variable(3)
    pinned = [X >> 0, X[0, 0] == 0, X[0, 1] <= 1]
    assert not check(cp.Maximize(X[0, 1]), pinned, np.array([[0, 1], [1, large]]))
    rank_one = np.array([[1 / large, 1], [1, large]])
    assert not check(cp.square(X[0, 1] - 1), [X >> 0, X[0, 0] <= 0], rank_one)
    edge = [cp.norm(z[1:]) <= z[0], z[0] <= z[1]]
    assert not check(cp.abs(z[2] - 1), edge, np.array([large, large, 1]))
    assert check(cp.abs(z[2] - 1), edge, np.array([1.0, 1, 0])).verdict != "suboptimal"


def test_a_faint_entry_passes_in_a_cone_with_interior():
    z = cp.Variable(3)
    cone = [cp.norm(z[1:]) <= z[0], z[1] >= 1e9, z[0] <= 2e9]
    assert check(cp.abs(z[2] - 1), cone, np.array([1e9, 1e9, 1]))


def test_an_objective_of_pure_rounding_does_not_pass_on_a_bound_far_below_zero():
    x = cp.Variable(2)
    assert not check(1e18 * cp.abs(x[0] - 1) + x[1], [x[1] >= 1], np.array([1 + 2**-52, 2]))


@pytest.mark.parametrize("weak", [1e-9, 1e-11, 1e-12])
def test_the_tiny_rate_of_a_blocked_user_is_not_zero(weak):
    p = cp.Variable(2, nonneg=True)
    rate = cp.Maximize(cp.min(cp.log(1 + cp.multiply([1, weak], p))))
    assert not check(rate, [cp.sum(p) <= 1], np.array([0.0, 1.0]))


@pytest.mark.parametrize("weight", [1e3, 1e6, 1e9, 1e12])
def test_a_heavy_slack_at_zero_does_not_make_a_small_power_zero(weight):
    gains, p, s = np.array([1, 0.5]) * 2.5e8, *(cp.Variable(2, nonneg=True) for _ in range(2))
    cost, served = cp.sum(p) + weight * cp.sum(s), [cp.multiply(gains, p) + s >= 1]
    right, near, far = (check(cost, served, {p: k / gains, s: [0, 0]}) for k in (1, 1.0005, 10))
    assert right.passed or (weight > 1e6 and right.verdict == "inconclusive")
    assert not near
    assert not far


def test_an_exact_penalty_does_not_make_a_small_gain_zero():
    v = cp.Variable(2, nonneg=True)
    assert not check(cp.Maximize(1e-9 * v[0] - 1e3 * cp.abs(cp.sum(v) - 2)), [], [1, 1])


@pytest.mark.parametrize("gain", [1e-8, 1e-11])
def test_constants_that_cancel_exactly_hide_no_comparison(gain):
    p, t = cp.Variable(), cp.Variable()
    rows = [cp.ExpCone(gain * p, 1, 1 + gain * t), t == 1, p >= 0.5]
    assert not check(0, rows, {p: 5, t: 1})
    assert check(0, rows, {p: 0.9, t: 1}).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("outage", [1e-7, 1e-9, 1e-11])
def test_constants_that_cancel_beside_a_function_hide_no_outage(outage):
    n = cp.Variable(nonneg=True)
    reliable = [1 - cp.exp(-n) >= 1 - outage, n <= 100]
    assert not check(0, reliable, -np.log(2 * outage))
    assert check(0, reliable, -np.log(outage / 2)).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize(("tol", "share"), [(1e-6, 0.9999), (1e-3, 0.95), (1e-2, 0.87)])
@pytest.mark.parametrize("floors", [[1, 1e-13], [1e13, 1], [1e-40, 1e-44]])
def test_a_floor_in_logarithms_is_held_to_its_own_size(floors, tol, share):
    x = cp.Variable(2)
    program = cp.Problem(cp.Minimize(cp.sum(x)), [cp.log(x) >= np.log(floors)])
    assert not mmcvx.check(program, np.multiply(floors, [1, share]), tol=tol, hints=False)
    assert mmcvx.check(program, floors, tol=tol, hints=False).verdict != "infeasible"


def test_half_of_a_small_determinant():
    X = cp.Variable((2, 2), symmetric=True)
    program = cp.Problem(cp.Minimize(X[0, 0]), [cp.log_det(X) >= -30, X[0, 0] >= 1])
    assert not mmcvx.check(program, np.diag([1, np.exp(-30) / 2]), tol=1e-3, hints=False)


@pytest.mark.parametrize("weight", [1e2, 1e4])
def test_a_rank_one_penalty_does_not_make_received_watts_zero(rng, weight):
    h, W = gaussian(rng, 4), cp.Variable((4, 4), hermitian=True)
    U = np.outer(h, h.conj()) / np.vdot(h, h).real
    gain = cp.real(cp.trace(1e-10 * U @ W)) - weight * cp.real(cp.trace(W) - cp.trace(U @ W))
    for share in 0, 0.5:
        assert not check(cp.Maximize(gain), [W >> 0, cp.trace(W) <= 1], share * U)


def test_an_epigraph_does_not_make_a_faint_residual_zero(rng):
    A, x, t = gaussian(rng, 12, 3), cp.Variable(3, complex=True), cp.Variable(12)
    y = A @ gaussian(rng, 3) + 1e-8 * gaussian(rng, 12)
    program = cp.Problem(cp.Minimize(cp.sum(t)), [cp.square(cp.abs(A @ x - y)) <= t])
    off = np.linalg.lstsq(A, y)[0] + 5e-7
    assert not mmcvx.check(program, {x: off, t: abs(A @ off - y) ** 2}, hints=False)


def test_a_faint_power_may_not_double_to_meet_its_rate():
    p, q, t, noise = cp.Variable(nonneg=True), cp.Variable(), cp.Variable(), 4e-14
    rows = [t <= cp.log(noise + 1e-10 * p), 1e8 * (t - np.log(noise)) >= 10, q >= 1]
    half = noise / 1e-10 * np.expm1(1e-7) / 2
    assert not check(p + q, rows, {p: half, q: 1, t: np.log(noise) + 1e-7})


@pytest.mark.parametrize("spelling", ["entry", "half", "beam"])
@pytest.mark.parametrize(("floor", "tol"), [(2e-5, 1e-6), (1e-7, 1e-6), (0.02, 1e-3)])
def test_a_faint_entry_may_not_grow_to_meet_its_rate(floor, tol, spelling):
    noise, gains, rates = 4e-15, np.array([1e-13, 1e-9]), np.array([1, floor])
    p, x = cp.Variable(2, complex=spelling == "beam"), cp.Variable(2)
    heard = noise + cp.multiply(gains, cp.real(p) if spelling == "beam" else p)
    rows, least = [cp.exp(x) <= heard, x - np.log(noise) >= rates], noise * np.expm1(rates) / gains
    program, logs = cp.Problem(cp.Minimize(cp.norm1(p)), rows), np.log(noise) + rates
    faint = least * [1, 0.5 * (spelling == "half")]
    assert not mmcvx.check(program, {p: faint, x: logs}, tol=tol, hints=False)
    assert not mmcvx.check(program, {p: faint}, auxiliary=[x], tol=tol, hints=False)
    right = mmcvx.check(program, {p: least, x: logs}, tol=tol, hints=False)
    assert right.passed or (floor < tol and right.verdict == "inconclusive")
