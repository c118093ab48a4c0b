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
