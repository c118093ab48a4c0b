"""A pass on a user's own problem is a proof. Each right value is a closed form, or planted."""

import runpy
from collections import Counter
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.modelling.conic import search
from mmcvx.modelling.conic.proposals import propose
from mmcvx.problems import L21, Relay
from mmcvx.problems.linalg import gaussian

PLANTED = runpy.run_path(Path(__file__).with_name("planted.py"))
WIRELESS = runpy.run_path(Path(__file__).parents[2] / "benchmarks/wireless.py")["ALL"]
pytestmark = pytest.mark.filterwarnings("ignore:constraint . applies >>")


def check(*arguments, **options):
    return mmcvx.check(*arguments, hints=False, **options)


@pytest.mark.parametrize("first", [0, 30])
def test_planted_optima_in_wild_units(first):
    counts = sum(map(PLANTED["tally"], range(first, first + 30)), Counter())
    assert not counts["wrong answers passed"]
    assert not counts["right answers refuted"]
    assert not counts["bounds past the optimum"]
    assert counts["right answers passed"] >= 0.95 * counts["problems"]


@pytest.mark.parametrize("make", WIRELESS, ids=lambda make: make.__name__)
def test_wireless_formulations(make, rng):
    program, right, wrong = make(rng)
    report = check(program, right)
    assert (report.verdict, report.proven) == ("optimal", True)
    assert check(program, wrong).verdict in ("suboptimal", "infeasible")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("spelling", ["outer", "product"])
def test_rounding_dust_does_not_free_the_skew_part(seed, spelling):
    h = 1e-5 * gaussian(np.random.default_rng(seed), 5, 1)
    W, least = cp.Variable((5, 5), complex=True), 1e-13 / np.vdot(h, h).real
    gain = cp.trace(np.outer(h, h.conj()) @ W) if spelling == "outer" else h.conj().T @ W @ h
    program = cp.Problem(cp.Minimize(cp.real(cp.trace(W))), [W >> 0, cp.real(gain) >= 1e-13])
    best = least * np.outer(h, h.conj()) / np.vdot(h, h).real
    assert check(program, best).verdict == "optimal"
    assert check(program, 1000 * best).verdict == "suboptimal"
    assert mmcvx.ground_truth(program).objective == pytest.approx(least, rel=1e-6)


def test_a_small_coefficient_is_not_dust():
    v = cp.Variable(2, nonneg=True)
    program = cp.Problem(cp.Minimize(1e9 * v[0] + 1e-8 * v[1]), [[1e8, 1e-8] @ v >= 1])
    assert check(program, [0, 1e8]).verdict == "optimal"
    assert check(program, [1e-8, 0]).verdict == "suboptimal"


@pytest.mark.parametrize("gain", [1e-7, 1, 1e6, 1e9])
def test_a_schur_complement_in_any_units(gain):
    V = gain * np.array([[1.0, 1], [1, -1]]) / 2**0.5
    m, t, e = cp.Variable(2, nonneg=True), cp.Variable((1, 1)), np.eye(2)[:, :1]
    information = sum(m[i] * np.outer(v, v) for i, v in enumerate(V))
    schur = cp.bmat([[information, e], [e.T, t]]) >> 0
    program, least = cp.Problem(cp.Minimize(t[0, 0]), [cp.sum(m) <= 1, schur]), 2 / gain**2
    assert least * (1 - 1e-6) <= mmcvx.ground_truth(program).lower_bound <= least * (1 + 1e-12)
    verdicts = [check(program, {m: [0.5, 0.5], t: k * least}).verdict for k in (0.999, 1, 1.001)]
    assert verdicts == ["infeasible", "optimal", "suboptimal"]


@pytest.mark.parametrize("closeness", [1e-7, 1e-9, 1e-11])
@pytest.mark.parametrize("fit", [cp.norm, cp.sum_squares])
def test_an_optimum_far_out_is_not_missed(closeness, fit):
    A, b = np.array([[1, 1], [1, 1 + closeness], [1, 1 - closeness]]), np.array([1, 2, 0.5])
    program = cp.Problem(cp.Minimize(fit(A @ cp.Variable(2) - b)))
    report = check(program, np.full(2, b.mean() / 2))
    assert not report.passed
    assert report.lower_bound <= fit(np.full(1, 24**-0.5)).value * (1 + 1e-4)


def test_a_solver_that_lies_proves_nothing(monkeypatch, rng):
    def lying(form, scaling, request):
        found = propose(form, scaling, request)
        return found._replace(x=2 * found.x, y=2 * found.y)

    monkeypatch.setattr(search, "propose", lying)
    a, x = gaussian(rng, 4, real=True), cp.Variable(4)
    program = cp.Problem(cp.Minimize(cp.norm(x)), [a @ x >= 1])
    report = check(program, 2 * a / (a @ a))
    assert not report.passed
    assert report.lower_bound <= 1 / np.linalg.norm(a) * (1 + 1e-12)


def test_without_a_dual_point_the_proof_holds_in_a_box():
    x, y = cp.Variable(name="x"), cp.Variable(name="y")
    # A slope that no answer of this size can feel, and an optimum of −∞.
    endless = cp.Problem(cp.Minimize(cp.square(x - 1) + x - 1e-16 * cp.log(y)))
    report = check(endless, {x: 0.5, y: 1})
    assert (report.verdict, report.proven, report.lower_bound) == ("optimal", False, -np.inf)
    assert "up to 10,000 times its size" in str(report).splitlines()[0]
    steeper = cp.Problem(cp.Minimize(cp.square(x - 1) + x - 1e-3 * cp.log(y)))
    assert not check(steeper, {x: 0.5, y: 1}).passed


def test_proven_for_built_in_problems():
    problem = L21.bank()["complex"]
    X = mmcvx.solve(problem).x
    assert [check(problem, x).proven for x in (X, 2 * X, X[1:])] == [True, True, False]
    relay = Relay.bank()["sub-connected"]
    report = check(relay, mmcvx.solve(relay), cvxpy=False)
    assert (report.verdict, report.proven) == ("stationary", False)


def test_no_scale_lets_a_report_contradict_its_numbers():
    class Lenient(L21):
        def scale(self, optimum):
            return 1e30

    problem = Lenient(np.eye(2), np.full((2, 1), 24.0), 0)
    report = check(problem, [[0], [24]])
    assert (report.objective, report.verdict) == (288, "inconclusive")
    assert check(problem, [[24], [np.nextafter(24, 25)]]).passed


def test_an_answer_far_along_a_flat_direction_buys_no_tolerance():
    x = cp.Variable(2)
    program = cp.Problem(cp.Minimize(cp.abs(x[0] - x[1])))
    assert not check(program, [1e13 + 288, 1e13]).passed
    assert not check(cp.Problem(cp.Minimize(0), [x[0] - x[1] == 1]), [1e9, 1e9]).passed


def test_a_constant_under_a_root_is_kept():
    p = cp.Variable(nonneg=True)
    program = cp.Problem(cp.Maximize(cp.sqrt(p + 3e-16)), [p <= 1e-16])
    assert mmcvx.ground_truth(program).lower_bound == pytest.approx(2e-8, rel=1e-7)


def test_an_exponent_is_not_rounded():
    x, p = cp.Variable(), 3.1415926
    program = cp.Problem(cp.Minimize(cp.power(x, p, max_denom=16)), [x >= 1e3])
    assert mmcvx.ground_truth(program).lower_bound == pytest.approx(1e3**p, rel=1e-7)


def test_a_quadratic_form_keeps_its_small_pivots_and_is_tested_in_its_own_units():
    x = cp.Variable(2)
    program = cp.Problem(cp.Maximize(x[1]), [cp.quad_form(x, np.diag([1, 1e-20])) <= 1])
    assert check(program, [0, 1e10]).verdict == "optimal"
    with pytest.raises(mmcvx.InputError, match="indefinite"):
        check(cp.Problem(cp.Minimize(cp.quad_form(x, 1e-13 * np.diag([1, -1.0])))), [0, 0])


@pytest.mark.parametrize("n", [16, 18, 20])
@pytest.mark.parametrize("fit", [cp.norm, cp.sum_squares])
def test_a_weak_bound_does_not_make_the_optimum_zero(rng, n, fit):
    A, b = np.vander(np.linspace(0, 1, 40), n), 0.3 * rng.standard_normal(40)
    w = np.linalg.lstsq(A, b, rcond=1e-15)[0] + 0.2 * np.eye(n)[-1]
    assert not check(cp.Problem(cp.Minimize(fit(A @ cp.Variable(n) - b))), w).passed


@pytest.mark.parametrize("carrier", [28e9, 1e11])
def test_small_offsets_on_a_carrier_in_hertz(carrier):
    f = cp.Variable(2)
    d = f[0] - f[1]
    program = cp.Problem(
        cp.Minimize(cp.abs(d) + cp.abs(d + 0.01) + cp.abs(d - 0.01)), [f >= carrier]
    )
    assert not check(program, [carrier + 0.005, carrier]).passed
    assert check(program, [carrier, carrier]).verdict in ("optimal", "inconclusive")


def test_a_large_term_at_zero_hides_no_small_one():
    x = cp.Variable(2)
    penalised = cp.Problem(cp.Minimize(1e6 * cp.abs(x[0] - 1) + cp.square(x[1] - 1)))
    assert [check(penalised, [1, k]).passed for k in (1, 1.01)] == [True, False]
    mixed = cp.Problem(cp.Minimize(cp.norm(x - [1e9, 0.1])))
    assert [check(mixed, [1e9, k]).passed for k in (0.1, 0.11)] == [True, False]


def test_the_weights_of_a_mean_are_not_rounded():
    x, weights = cp.Variable(2), np.array([1, 5e-4])
    program = cp.Problem(cp.Maximize(cp.geo_mean(x, weights)), [cp.sum(x) <= 1])
    assert check(program, weights / weights.sum()).passed
    assert check(program, np.array([1023, 1]) / 1024).verdict == "suboptimal"


@pytest.mark.parametrize("M", [1, 10, 1e6])
def test_a_big_m_that_cancels_hides_no_noise_power(M):
    A, noise = 1e-10 * np.array([[1, -0.1], [-0.2, 0.5]]), 1e-13
    p, b = cp.Variable(2, nonneg=True), cp.Variable(2)
    program = cp.Problem(cp.Minimize(cp.sum(p)), [A @ p + M * (1 - b) >= noise, p <= 1, b == 1])
    assert check(program, {p: [0, 0], b: [1, 1]}).verdict == "infeasible"
    right = check(program, {p: np.linalg.solve(A, [noise] * 2), b: [1, 1]})
    assert right.verdict in ("optimal", "inconclusive")


def test_a_penalty_at_zero_lends_the_objective_no_rounding():
    p = cp.Variable(2, nonneg=True)
    leakage = cp.Problem(cp.Minimize(1e-10 * p[0] + 1e4 * cp.abs(cp.sum(p) - 1)), [p[0] >= 0.1])
    assert not check(leakage, [1, 0]).passed
    assert not check(
        cp.Problem(cp.Minimize(cp.square(p[0] - 1) + 1e9 * cp.abs(p[1] - 1))), [1.01, 1]
    )
    assert not check(
        cp.Problem(cp.Minimize(cp.square(p[0] - p[1]) + cp.square(1 - 1e-16 * p[0]))), [1, 1]
    )


@pytest.mark.parametrize("weight", [1e8, 1e12])
def test_a_slack_just_below_zero_pays_for_nothing(weight):
    y, s = cp.Variable(), cp.Variable(nonneg=True)
    program = cp.Problem(cp.Minimize(y + weight * s), [y + s >= 1])
    assert check(program, {y: 1, s: 0}).passed
    assert not check(program, {y: 1.1, s: -0.1 / weight}).passed


def test_an_objective_lost_in_its_rounding_is_not_passed():
    x = cp.Variable(nonneg=True)
    program = cp.Problem(cp.Maximize(-cp.rel_entr(1e7, 1e7 + 5e-6 * x)), [x <= 1])
    assert not check(program, 0.999).passed


def test_a_quadratic_form_that_was_made_semidefinite_is_said_to_be():
    x, P = cp.Variable(2), np.array([[1, 1 + 5e-6], [1 + 5e-6, 1]])
    program = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(P)) + 1), [cp.abs(x) <= 1])
    report = check(program, [0, 0])
    assert (report.verdict, report.proven) == ("optimal", False)
    assert "made semidefinite" in report.message
    assert "made semidefinite" in report.evidence


@pytest.mark.parametrize("power", [1e-6, 1e-13, 1e9])
def test_logarithms_take_their_size_from_a_power_limit(power):
    X, x = cp.Variable((4, 4), symmetric=True), cp.Variable(4)
    volume = cp.Problem(cp.Maximize(cp.log_det(X)), [cp.trace(X) <= power])
    fairness = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.sum(x) <= power])
    even, uneven = power * np.full(4, 0.25), power * np.array([0.27, 0.23, 0.25, 0.25])
    for program, shaped in (volume, np.diag), (fairness, np.array):
        assert mmcvx.check(program, shaped(even)).proven
        assert mmcvx.check(program, shaped(uneven), hints=False).verdict == "suboptimal"


def test_a_complex_variable_with_real_data_is_proved(rng):
    H, W = rng.standard_normal((3, 5)), cp.Variable((5, 3), complex=True)
    heard = [cp.norm(cp.hstack([h @ W, np.array([0.06])])) for h in H]
    served = [heard[k] <= 1.2 * cp.real(H[k] @ W[:, k]) for k in range(3)]
    program = cp.Problem(cp.Minimize(cp.sum_squares(W)), served)
    result = mmcvx.solve(program)
    assert result.converged
    assert result.objective == pytest.approx(program.solve(), rel=1e-6)


def test_a_rank_one_answer_with_its_diagonal_slightly_off_is_repaired(rng):
    v, V = np.exp(2j * np.pi * rng.random(9)), cp.Variable((9, 9), hermitian=True)
    gain = cp.real(cp.trace(np.outer(v, v.conj()) @ V))
    program = cp.Problem(cp.Maximize(gain), [V >> 0, cp.diag(V) == 1])
    near = v * (1 + 3e-8 * rng.random(9)) * np.exp(1e-4j * rng.random(9))
    assert mmcvx.check(program, np.outer(near, near.conj()), hints=False).proven


@pytest.mark.parametrize("budget", [40, 160])
def test_error_rates_far_below_a_solvers_noise(budget):
    """They are 9e-10 and 3e-38. At the optimum each link's rate has the same slope."""
    p, gains = cp.Variable(3, nonneg=True), np.array([1.0, 2, 3])
    level = (np.sum(np.log(gains) / gains) - budget) / np.sum(1 / gains)
    best = (np.log(gains) - level) / gains
    rates = cp.exp(-cp.multiply(gains, p))
    program = cp.Problem(cp.Minimize(cp.sum(rates)), [cp.sum(p) <= budget])
    report = mmcvx.check(program, best)
    assert report.passed
    assert report.proven
    assert (
        mmcvx.check(program, best + np.array([0.1, -0.1, 0]), hints=False).verdict == "suboptimal"
    )


def test_watts_as_a_function_of_decibels():
    x, least = cp.Variable(3), np.array([-130.0, -133, -140])
    program = cp.Problem(cp.Minimize(cp.sum(cp.exp(np.log(10) / 10 * x))), [x >= least])
    watts = sum(10 ** (least / 10))
    assert mmcvx.check(program, least).lower_bound == pytest.approx(watts, rel=1e-6, abs=0)
    assert not mmcvx.check(program, least + 0.01, hints=False)
