"""What a user of `solve` and of `program.solve(method="mmcvx")` sees."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
import mmcvx.modelling
from mmcvx.problems.linalg import gaussian


def in_a_ball(A, Y):
    X = cp.Variable((A.shape[1], Y.shape[1]), complex=True, name="X")
    return cp.Problem(cp.Maximize(2 - cp.mixed_norm(X, 2, 1)), [cp.norm(A @ X - Y, "fro") <= 0.5])


@pytest.fixture
def program(rng):
    return in_a_ball(gaussian(rng, 5, 9), gaussian(rng, 5, 2))


def test_solve_leaves_the_variables_alone_and_the_method_sets_them(program):
    result = mmcvx.solve(program)
    assert program.var_dict["X"].value is None
    assert program.status is None
    optimum = program.solve("CLARABEL")
    assert result.objective == pytest.approx(optimum) == result.history[-1].objective
    assert program.solve(solver=cp.SCS, method="mmcvx") == pytest.approx(optimum)
    assert program.status == "optimal"
    assert program.constraints[0].dual_value is None
    assert mmcvx.check(program)


@pytest.mark.parametrize("sense", [cp.Minimize, cp.Maximize])
def test_problems_without_an_optimum(sense):
    X = cp.Variable((2, 2), symmetric=True)
    goal = sense((1 if sense is cp.Maximize else -1) * cp.trace(X))
    for status, extra in ("infeasible", X[0, 0] <= -1), ("unbounded", X[0, 0] <= 1):
        program = cp.Problem(goal, [X >> 0, extra])
        with pytest.raises(mmcvx.NoOptimumError, match=status):
            mmcvx.solve(program)
        assert program.solve(method="mmcvx") == cp.Problem(goal, [X >> 0, extra]).solve("CLARABEL")
        assert program.status == status
        assert X.value is None


def test_the_conic_route_names_the_term_that_stopped_a_faster_one():
    p, gains = cp.Variable(2, nonneg=True, name="p"), np.array([1e12, 5e11])
    rate = 2e7 * cp.sum(cp.log1p(cp.multiply(gains, p)))
    result = mmcvx.solve(cp.Problem(cp.Maximize(rate), [cp.sum(p) <= 3e-12]))
    assert result.converged
    assert result.method == "conic"
    assert "log1p" in result.reason
    assert result.objective == pytest.approx(2e7 * np.log(3 * 1.5), rel=1e-6)


def test_an_answer_without_a_certificate_is_stalled(program):
    with pytest.warns(mmcvx.ConvergenceWarning, match="not certified") as caught:
        assert mmcvx.solve(program, "composite", tol=1e-30).status == "stalled"
    assert caught[0].filename == __file__
    x, y = cp.Variable(2), cp.Variable(2)
    support = cp.suppfunc(y, [cp.norm(y) <= 1])
    unchecked = cp.Problem(cp.Minimize(support(x)), [x >= 1])
    with pytest.warns(mmcvx.ConvergenceWarning):
        assert unchecked.solve(method="mmcvx") == pytest.approx(2**0.5, rel=1e-4)
    assert unchecked.status == "optimal_inaccurate"


def test_a_budget_a_callback_and_a_start(program):
    seen = []
    early = mmcvx.solve(program, max_iter=3, callback=lambda X, record: seen.append(X.shape))
    assert early.status == "max_iter"
    assert seen == [(9, 2)] * 4
    assert mmcvx.solve(program, callback=lambda X, record: True).status == "stopped"
    start = np.linalg.lstsq(
        *[constant.value for constant in program.constraints[0].constants()[:2]]
    )[0]
    assert np.allclose(mmcvx.solve(program, x0=start, max_iter=0).x, start)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fista"}, "expected one of l21"),
        ({"method": "sdr"}, "does not fit"),
        ({"eps": 1e-3}, "eps: not an option"),
        ({"callback": 3}, "callback: expected a function"),
        ({"tol": -1}, "tol"),
        ({"x0": np.ones(3)}, "X: expected"),
    ],
)
def test_bad_options(program, options, message):
    with pytest.raises(mmcvx.InputError, match=message):
        mmcvx.solve(program, **options)


def test_bad_problems():
    x, whole = cp.Variable(2), cp.Variable(2, integer=True)
    for cost, message in (
        (-cp.norm1(x), "not DCP"),
        (cp.norm1(whole), "integer"),
        (cp.norm1(x - cp.Parameter(name="p")), "p has no value"),
        (cp.sum_squares(np.array([[1, np.inf], [1, 2]]) @ x - 1) + cp.norm(x), "finite"),
    ):
        with pytest.raises(mmcvx.InputError, match=message):
            mmcvx.solve(cp.Problem(cp.Minimize(cost)))


def test_new_data_reuses_the_factorisation_and_starts_warm(rng, monkeypatch):
    A, Y = cp.Parameter((5, 9), complex=True), cp.Parameter((5, 2), complex=True)
    A.value, Y.value = gaussian(rng, 5, 9), gaussian(rng, 5, 2)
    program, factored, svd = in_a_ball(A, Y), [], np.linalg.svd
    monkeypatch.setattr(
        np.linalg, "svd", lambda *given, **more: factored.append(1) or svd(*given, **more)
    )
    cold = mmcvx.solve(program)
    Y.value = Y.value * (1 + 1e-5)
    assert mmcvx.solve(program).iterations < cold.iterations
    assert len(factored) == 1
    for parameter in Y, A:
        parameter.value[0] *= 2j  # in place, which no setter sees
        optimum = in_a_ball(A.value, Y.value).solve("CLARABEL")
        assert mmcvx.solve(program).objective == pytest.approx(optimum)
    assert len(factored) == 2


def test_a_parameter_can_change_the_route(rng):
    A, b, x = gaussian(rng, 4, 6), gaussian(rng, 4), cp.Variable(6, complex=True)
    ridge, knee = cp.Parameter(nonneg=True, value=0), cp.Parameter(nonneg=True, value=1)
    cost = cp.sum_squares(A @ x - b) + cp.norm1(x) + ridge * cp.sum(cp.huber(cp.abs(x), knee))
    program = cp.Problem(cp.Minimize(cost))
    for ridge.value, knee.value, route in (0, 1, "l21"), (2, 1, "composite"), (2, 0.1, "composite"):
        result = mmcvx.solve(program)
        assert result.method == route
        assert result.objective == pytest.approx(mmcvx.ground_truth(program).objective)


def test_what_is_kept_goes_with_the_problem(rng):
    program = in_a_ball(gaussian(rng, 5, 9), gaussian(rng, 5, 2))
    mmcvx.solve(program)
    alive = weakref.ref(program)
    del program
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("kind", [{}, {"complex": True}, {"hermitian": True}], ids=str)
@pytest.mark.filterwarnings("ignore:constraint 0 applies >>")
def test_a_matrix_inequality_leaves_the_skew_part_free(rng, kind):
    X, (Y, C) = cp.Variable((3, 3), **kind), 1e-6 * rng.standard_normal((2, 3, 3))
    Y = Y + Y.T if "hermitian" in kind else Y
    result = mmcvx.solve(cp.Problem(cp.Minimize(cp.sum_squares(X - Y)), [X >> C]))
    shortfall = np.minimum(np.linalg.eigvalsh(Y + Y.T - C - C.T) / 2, 0)
    assert result.objective == pytest.approx(shortfall @ shortfall, rel=1e-7, abs=0)
