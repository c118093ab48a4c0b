"""Geometric and quasiconvex problems, against closed forms from power control."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx

NOISE, MOST = 4e-14, 0.2  # watts


@pytest.fixture
def links(rng):
    """The direct gains, and the gains between links."""
    return 1e-10 * (1 + rng.random(4)), 1e-11 * rng.random((4, 4)) + 1e-14


def least_powers(links, target):
    direct, cross = links
    return np.linalg.solve(np.diag(direct) / target - cross, np.full(4, NOISE))


def fairest_powers(links):
    low, high = 0.0, 1 / np.abs(np.linalg.eigvals(links[1] / links[0][:, None])).max()
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if least_powers(links, middle).max() <= MOST else (low, middle)
    return least_powers(links, low), low


def check(program, answer):
    return mmcvx.check(program, answer, hints=False)


def test_power_control_as_a_geometric_program(links):
    p, (direct, cross) = cp.Variable(4, pos=True, name="p"), links
    served = [2 * (NOISE + cross[k] @ p) / (direct[k] * p[k]) <= 1 for k in range(4)]
    program, best = cp.Problem(cp.Minimize(cp.sum(p)), served), least_powers(links, 2)
    report = check(program, best)
    assert (report.verdict, report.proven) == ("optimal", True)
    assert report.lower_bound <= best.sum() * (1 + 1e-9)
    assert check(program, 1.001 * best).verdict == "suboptimal"
    assert check(program, 0.999 * best).verdict == "infeasible"
    assert check(program, -best).verdict == "infeasible"


def test_a_geometric_answer_may_leave_out_its_epigraph_variable(links):
    p, t = cp.Variable(4, pos=True, name="p"), cp.Variable(pos=True, name="t")
    served = [t * (NOISE + links[1][k] @ p) / (links[0][k] * p[k]) <= 1 for k in range(4)]
    program = cp.Problem(cp.Maximize(t), [*served, p <= MOST])
    best, level = fairest_powers(links)
    report = check(program, {p: best})
    assert report.passed, report
    assert report.objective == pytest.approx(level)
    assert check(program, {p: np.full(4, MOST)}).verdict == "suboptimal"


def test_the_maximum_of_numbers_below_one_in_a_geometric_program():
    x = cp.Variable(pos=True)
    program = cp.Problem(cp.Minimize(cp.maximum(1e-6 * x, 4e-6 / x)))
    assert check(program, 2.0)
    assert not check(program, 2.01)


def test_max_min_sinr_as_a_quasiconvex_problem(links):
    p, (direct, cross) = cp.Variable(4, nonneg=True, name="p"), links
    ratios = [direct[k] * p[k] / (NOISE + cross[k] @ p) for k in range(4)]
    program = cp.Problem(cp.Maximize(cp.minimum(*ratios)), [p <= MOST])
    best, level = fairest_powers(links)
    report = check(program, best)
    assert (report.verdict, report.proven) == ("optimal", True)
    assert level * (1 - 1e-9) <= report.lower_bound <= level * (1 + 1e-6)
    assert check(program, best * [1, 1, 0.999, 1]).verdict == "suboptimal"
    assert check(program, 1.01 * best).verdict == "infeasible"


def test_zero_over_zero_and_rounding_beside_it_never_pass():
    x = cp.Variable(2, nonneg=True)
    limited = cp.Problem(cp.Minimize(x[0] + x[1]), [x[0] / x[1] <= 0.5, x[0] >= 1e-9 * x[1] + 1])
    assert check(limited, np.array([1.0, 2.0]))
    assert not check(limited, np.array([1.0, 1.9]))
    ratio = cp.Problem(cp.Minimize(x[0] / x[1]), [x[0] >= 2 * x[1], x <= 1])
    for point in [0, 0], [0, 1e-17], [1e-20, 1e-17]:
        assert not check(ratio, np.array(point, float))


def test_a_formulation_may_be_geometric(links):
    @mmcvx.formulation
    def power_control(direct, cross, target):
        p = cp.Variable(len(direct), pos=True)
        served = target * (NOISE + cross @ p) <= cp.multiply(direct, p)
        return cp.Problem(cp.Minimize(cp.prod(p)), [served])

    def solver(p):
        return np.linalg.solve(np.diag(p.direct) / p.target - p.cross, NOISE + 0 * p.direct)

    example = power_control(*links, 2.0)
    assert mmcvx.solve(example).x == pytest.approx(solver(example), rel=1e-5)
    suite = mmcvx.verify(solver, mmcvx.variants(example))
    assert suite.passed, suite
    assert len(suite.reports) >= 4


def test_what_is_none_of_these_is_refused():
    x = cp.Variable()
    with pytest.raises(mmcvx.InputError, match=r"convex|DCP"):
        check(cp.Problem(cp.Minimize(cp.square(x) - cp.abs(x))), 0.5)
    y = cp.Variable(2, nonneg=True)
    ratio = cp.quad_form(y, 1e-13 * np.diag([1, -1.0])) / (1 + cp.sum(y))
    with pytest.raises(mmcvx.InputError, match="indefinite"):
        check(cp.Problem(cp.Minimize(ratio), [y <= 1]), [0, 0])


@pytest.mark.parametrize("spelling", ["ratio", "least", "product"])
def test_a_vector_of_targets_holds_entry_by_entry(links, spelling):
    p, targets = cp.Variable(4, nonneg=True), np.array([0.5, 2, 1, 1.5])
    signal, rest = cp.multiply(links[0], p), NOISE + links[1] @ p
    best = np.linalg.solve(np.diag(links[0] / targets) - links[1], np.full(4, NOISE))
    served = signal / rest >= targets
    if spelling == "least":  # of two bands, the second twice as good
        bands = cp.vstack([signal, 2 * signal]).T / cp.vstack([rest, rest]).T
        served = cp.min(bands, axis=1) >= targets
    if spelling == "product":
        served = cp.multiply(p, p[::-1] + 1) >= best * (best[::-1] + 1)
    program = cp.Problem(cp.Minimize(cp.sum(p)), [served])
    verdicts = [check(program, k * best).verdict for k in (0.999, 1, 1.001)]
    assert verdicts == ["infeasible", "optimal", "suboptimal"]


def test_a_denominator_must_keep_its_sign():
    x = cp.Variable()
    assert check(cp.Problem(cp.Minimize(1 / x), [x >= 1, x <= 3]), 3)
    with pytest.raises(mmcvx.InputError, match="denominator of one sign"):
        check(cp.Problem(cp.Minimize(1 / x), [x >= -1, x <= 3]), 3)


@pytest.mark.parametrize("kind", ["pos", "nonneg"])
def test_a_constant_in_the_objective_widens_no_tolerance(kind):
    x, y = (cp.Variable(**{kind: True}) for _ in range(2))
    program = cp.Problem(cp.Minimize(1e6 + x / y), [x >= 1, y <= 2, y >= 1])
    assert check(program, {x: 1, y: 2})
    assert check(program, {x: 1, y: 1.999}).verdict == "suboptimal"


def test_underflow_and_zero_over_zero_refute_nothing():
    p = cp.Variable(2, nonneg=True)
    errors = cp.Problem(cp.Minimize(cp.exp(-(2e-10 * p[0] / (4e-15 + 1e-14 * p[1])))), [p <= MOST])
    assert check(errors, np.array([MOST, 0])).verdict in ("optimal", "inconclusive")
    x, y = cp.Variable(), cp.Variable(nonneg=True)
    ratio = cp.Problem(cp.Maximize(x / y), [x <= y, y <= 1])
    assert check(ratio, {x: 1, y: 1}).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("axis", [0, 1])
def test_squares_along_an_axis_in_a_geometric_program(axis):
    X = cp.Variable((2, 3), pos=True)
    program = cp.Problem(cp.Maximize(cp.prod(X)), [cp.sum_squares(X, axis=axis) <= MOST])
    best = np.full(X.shape, (MOST / X.shape[axis]) ** 0.5)
    assert [check(program, k * best).verdict for k in (1, 0.8)] == ["optimal", "suboptimal"]


def test_an_atom_that_is_wrong_in_logarithms_is_refused(links):
    p = cp.Variable(4, pos=True, name="p")
    program = cp.Problem(cp.Maximize(cp.prod(p)), [cp.trace(links[1] @ cp.diag(p)) <= NOISE])
    with pytest.raises(mmcvx.InputError, match=r"rewrites diag\(.*p.*\) wrongly"):
        check(program, np.ones(4))


@pytest.mark.slow
def test_generalised_eigenvalues_of_complex_matrices():
    S, X = NOISE * np.array([[2, 1j], [-1j, 2]]), cp.Variable((2, 2), hermitian=True)
    budget = cp.real(cp.trace(X)) == 4 * NOISE
    whitened = cp.Problem(cp.Minimize(cp.gen_lambda_max(X, S)), [budget])
    assert check(whitened, S)
    assert check(whitened, S.real).verdict == "suboptimal"
    d = cp.Variable(2, nonneg=True)  # loading on the diagonal: the eigenvalues are 2 + d ± 1
    loaded = cp.Problem(cp.Minimize(cp.condition_number(S / NOISE + cp.diag(d))), [d <= 1])
    report = check(loaded, np.ones(2))
    assert (report.verdict, report.objective) == ("optimal", pytest.approx(2))


def test_the_domain_of_a_function_of_a_ratio():
    x = cp.Variable(2, nonneg=True)
    root = cp.sqrt((x[0] + 1) / (x[1] + 0.5) - 1)
    program = cp.Problem(cp.Maximize(x[1] - x[0]), [root <= 1, x <= 4])
    assert check(program, np.array([0, 0.5]))
    assert check(program, np.array([0, 4.0])).verdict == "infeasible"
    curved = cp.sqrt(cp.sum_squares(x) / (1 + x[1]) - 1)  # its domain is not convex
    assert check(cp.Problem(cp.Minimize(curved), [x <= 4]), np.zeros(2)).verdict == "infeasible"


def test_the_logarithm_of_an_sinr_below_one():
    q = cp.Variable(2, pos=True)
    decibels = cp.Maximize(cp.log(1e-13 * q[0] / (NOISE + 1e-13 * q[1])))
    report = check(cp.Problem(decibels, [q >= 0.1, q <= MOST]), np.array([MOST, 0.1]))
    assert (report.verdict, report.objective) == ("optimal", pytest.approx(np.log(0.4)))
    with pytest.raises(mmcvx.InputError, match="each logarithm to be positive"):
        check(cp.Problem(decibels, [q >= 0.1, q[0] * q[1] <= 0.02]), np.array([MOST, 0.1]))


def test_a_flat_geometric_constraint_refutes_no_right_answer():
    q = cp.Variable(3, pos=True)
    program = cp.Problem(cp.Minimize(cp.sum(q)), [cp.prod(1 + 1e-12 / q) <= (1 + 1e-12) ** 3])
    assert check(program, np.ones(3)).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("outage", [1e-6, 1e-7])
def test_a_reliability_near_one_needs_a_feasible_neighbour(outage):
    p = cp.Variable(2, pos=True)
    reliable = cp.one_minus_pos(1e-3 * outage / p) >= 1 - outage
    program = cp.Problem(cp.Minimize(cp.sum(p)), [reliable])
    assert not check(program, np.array([0.6e-3, 1.4e-3]))
    assert check(program, np.array([1e-3, 1e-3])).verdict in ("optimal", "inconclusive")


@pytest.mark.parametrize("kind", ["pos", "nonneg"])
def test_a_slight_breach_with_a_feasible_neighbour_passes(kind):
    x, y = (cp.Variable(**{kind: True}) for _ in range(2))
    program = cp.Problem(cp.Minimize(x / y), [x >= 2e-3, y <= 3e-3])
    assert check(program, {x: 2e-3 * (1 - 2e-7), y: 3e-3})


def test_a_part_that_is_zero_by_its_sign_is_no_contradiction():
    x = cp.Variable(nonneg=True)
    assert check(
        cp.Problem(cp.Maximize(x), [x <= 2, cp.sqrt(cp.neg((x + 1) / (x + 2))) <= 0.01]), 2
    )


def test_an_infimum_past_the_largest_number_is_no_input_error():
    q, v = cp.Variable(pos=True), cp.Variable(pos=True)
    program = cp.Problem(cp.Minimize(1 / q + q + v**-1e-8))
    assert mmcvx.check(program, {q: 1, v: 1}, hints=False).verdict in ("suboptimal", "inconclusive")


@pytest.mark.parametrize(
    "shifted",
    [
        lambda f: 2 * (1e7 + f),
        lambda f: (f + 1e7) / 3,
        lambda f: cp.sum(1e7 + f * [1, 2]),
        lambda f: cp.sum(cp.hstack([1e7 + f, 2 * f + 3e7])),
    ],
)
def test_a_constant_under_a_factor_widens_no_tolerance(shifted):
    u, v, p = cp.Variable(pos=True), cp.Variable(pos=True), cp.Variable(nonneg=True)
    geometric = cp.Problem(cp.Minimize(shifted(1 / (u * v))), [u + v <= 2])
    assert check(geometric, {u: 0.9, v: 1.1}).verdict == "suboptimal"
    assert check(geometric, {u: 1, v: 1})
    if (ratio := cp.Problem(cp.Maximize(shifted(p / (p + 1))), [p <= 1])).is_dqcp():
        assert check(ratio, 0.9).verdict == "suboptimal"


@pytest.mark.parametrize("gain", [1e-14, 1e-18])
def test_the_noise_inside_a_quasiconvex_logarithm_widens_no_tolerance(gain):
    p = cp.Variable(nonneg=True)
    program = cp.Problem(cp.Maximize(cp.log(4e-14 + gain * (p / (p + 1)))), [p <= 1])
    assert check(program, 0.9995).verdict == "suboptimal"
    assert check(program, 1)


def test_a_product_that_underflows_refutes_nothing():
    q = cp.Variable(30, pos=True)
    report = check(cp.Problem(cp.Maximize(cp.prod(q) ** (1 / 30)), [q <= 1e-13]), [1e-13] * 30)
    assert report.verdict == "error"
    assert "past the range" in report.message


def test_log1p_is_not_taken_into_logarithms():
    p, q = cp.Variable(pos=True), cp.Variable(pos=True)
    with pytest.raises(mmcvx.InputError, match="log1p"):
        check(cp.Problem(cp.Minimize(p * q), [cp.log1p(p / 100) >= 0.1, q >= 1]), {p: 40.7, q: 1})
    rate = cp.Problem(cp.Maximize(cp.log1p(p / (q + 1))), [p <= 0.6, q >= 1])
    assert check(rate, {p: 0.6, q: 1}).lower_bound == pytest.approx(np.log(1.3))


@pytest.mark.parametrize("gains", [[1e-3, 1e-3], [1e3, 1e-3]])
def test_a_weak_entry_hides_no_atom_that_is_rewritten_wrongly(monkeypatch, gains):
    monkeypatch.setattr("mmcvx.modelling.convexifiable.geometric.has_log1p", lambda _: False)
    p = cp.Variable(2, pos=True)
    program = cp.Problem(cp.Minimize(cp.prod(p)), [cp.log1p(cp.multiply(gains, p)) >= 0.1])
    with pytest.raises(mmcvx.InputError, match="entry by entry"):
        check(program, [1, 1])


def test_a_root_of_a_variable_that_can_only_be_zero():
    x = cp.Variable(nonpos=True)
    report = mmcvx.check(cp.Problem(cp.Minimize(x), [cp.sqrt(x) <= 1]), 0.0, hints=False)
    assert report.verdict in ("optimal", "inconclusive")


def test_the_noise_beside_a_ratio_widens_no_tolerance():
    p = cp.Variable(2, nonneg=True)
    program = cp.Problem(cp.Maximize(cp.log(1e-13 + 1e-15 * p[0] / p[1])), [p >= 1, p <= 3])
    assert not mmcvx.check(program, [2.999, 1], hints=False)
    assert mmcvx.check(program, [3, 1], hints=False)


def test_a_logarithm_under_a_fraction_may_be_negative():
    u, v = cp.Variable(pos=True), cp.Variable(pos=True)
    program = cp.Problem(cp.Minimize(u * v), [v / cp.log(u) <= 1, u >= 0.25, v >= 0.25])
    with pytest.warns(UserWarning, match="each logarithm"):
        report = mmcvx.check(program, {u: np.exp(0.25), v: 0.25})
    assert (report.passed, report.proven) == (True, False)


@pytest.mark.parametrize(
    ("cost", "most"),
    [(lambda r: 0.5 - r, 1), (lambda r: -cp.log(2 * r), 1), (lambda r: 2 - 3 * r, 3)],
)
def test_rounding_refutes_no_quasiconvex_optimum_of_zero(cost, most):
    n = cp.Variable(nonneg=True)
    program = cp.Problem(cp.Minimize(cost((n + 1) / (n + 3))), [n <= most])
    assert check(program, most).verdict in ("optimal", "inconclusive")
    assert check(program, 0.999 * most).verdict == "suboptimal"


@pytest.mark.parametrize(
    ("faint", "power", "far", "tol"), [(1e-9, 0.01, 2, 1e-6), (1e-10, 1, 100, 1e-3)]
)
def test_an_answer_behind_an_infeasible_point_still_needs_its_witness(faint, power, far, tol):
    """The first row says x₀ ≤ 1, and a solver misses it by even more than the answer does."""
    x = cp.Variable(2, pos=True)
    rows = [1 + faint * x[0] <= 1 + faint, x[1] <= 1]
    program = cp.Problem(cp.Maximize(x[0] ** power * x[1]), rows)
    assert not mmcvx.check(program, [far, far**-power], tol=tol, hints=False)


@pytest.mark.parametrize("optimum", [0, 1e-9, 1e-6])
def test_a_solvers_residual_refutes_no_quasiconvex_optimum(optimum):
    z, most = cp.Variable(2, nonneg=True), np.exp([optimum, 0])
    program = cp.Problem(cp.Maximize(cp.log(z[0] * z[1])), [z <= most])
    assert check(program, most).verdict in ("optimal", "inconclusive")
    assert check(program, 0.999 * most).verdict == "suboptimal"


def test_a_quasiconvex_optimum_that_is_its_constant():
    x, y = cp.Variable(), cp.Variable(pos=True)
    program = cp.Problem(cp.Minimize(cp.square(x) / y + 2), [cp.abs(x) <= 2, y >= 0.5, y <= 2])
    assert check(program, {x: 0, y: 1})
    assert not check(program, {x: 1e-3, y: 1})


@pytest.mark.parametrize("gain", [1e-13, 1e9])
@pytest.mark.parametrize("tol", [1e-6, 1e-3])
def test_the_unit_of_a_ratio_in_decibels_widens_no_tolerance(gain, tol):
    p = cp.Variable(nonneg=True)
    program = cp.Problem(cp.Maximize(10 * cp.log(gain * p / (1 + p)) / np.log(10)), [p <= 1])
    for share, verdict in (0.5, "optimal"), (6, "suboptimal"):  # it loses half that, in nats
        assert mmcvx.check(program, 1 - share * tol, tol=tol, hints=False).verdict == verdict
