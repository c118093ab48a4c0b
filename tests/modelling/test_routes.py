"""Every route agrees with the conic one, in any spelling, and no bound crosses an optimum."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.modelling.routing import Router
from mmcvx.problems import L21, SDR, GridlessSparrow, SimplexQP
from mmcvx.problems.linalg import gaussian

SPELLINGS = runpy.run_path(Path(__file__).with_name("spellings.py"))
ROUNDS = [range(42), pytest.param(range(42, 420), marks=pytest.mark.slow)]


@pytest.mark.parametrize("seeds", ROUNDS)
@pytest.mark.filterwarnings("ignore::mmcvx.ConvergenceWarning")
def test_random_spellings_and_near_misses(seeds):
    for seed in seeds:
        program, route = SPELLINGS["written"](seed)
        result, conic = mmcvx.solve(program), mmcvx.solve(program, "conic")
        assert result.converged, seed
        assert route is None or result.method in (
            ("l21", "composite") if route == "fast" else (route,)
        ), seed
        assert result.objective == pytest.approx(conic.objective, rel=2e-6), seed
        assert mmcvx.check(program, result, hints=False), seed


@pytest.mark.parametrize("seed", range(14))
def test_no_iterate_has_a_bound_past_the_optimum(seed):
    program, _ = SPELLINGS["written"](1000 + seed)
    router = Router(program)
    optimum = router.reader.sign * mmcvx.solve(program, "conic").objective
    for route in router.routes():
        for steps in 0, 1, 3, 10, 30:
            found = router.certified(route, {"tol": 1e-9, "max_iter": steps}, warm=False)
            assert found.bound <= optimum + 1e-8 * abs(optimum)
            assert found.gap > 1e-6 or found.measured.objective == pytest.approx(optimum, rel=2e-6)


def test_our_own_printed_forms_come_home(rng):
    F = gaussian(rng, 5, 3)
    C = F @ F.conj().T
    for problem in (
        L21(F, gaussian(rng, 5, 2), [0.1, 0.5, 0.3]),
        SDR(C),
        SDR(C.real, gamma=0.5),
        SimplexQP(C.real, F[:, 0].real),
        GridlessSparrow(C, 0.7),
    ):
        result = mmcvx.solve(problem.to_cvxpy())
        assert result.converged
        assert result.method == problem.name
        truth, slack = mmcvx.ground_truth(problem), 1e-7 * abs(result.objective)
        assert truth.lower_bound - slack <= result.objective <= truth.objective + slack


def test_logistic_regression_with_its_labels_in_a_linear_term(rng):
    A, x = rng.standard_normal((40, 8)), cp.Variable(8)
    labels = A[:, 0] + rng.standard_normal(40) > 0
    program = cp.Problem(cp.Minimize(cp.sum(cp.logistic(A @ x)) - labels @ A @ x + cp.norm1(x)))
    result = mmcvx.solve(program, "composite")
    assert result.converged
    assert result.objective == pytest.approx(program.solve("CLARABEL"))


def test_inpainting_where_a_corner_enters_no_term(rng):
    image, seen = np.kron(rng.standard_normal((2, 2)), np.ones((4, 4))), rng.random((8, 8)) < 0.5
    X = cp.Variable((8, 8))
    program = cp.Problem(cp.Minimize(cp.tv(X)), [cp.multiply(seen, X - image) == 0])
    result = mmcvx.solve(program, "composite")
    assert result.converged
    assert result.objective == pytest.approx(program.solve("CLARABEL"))


def test_least_squares_that_is_ill_conditioned_or_exact(rng):
    A = gaussian(rng, 20, 6) * np.logspace(0, -5, 6) @ np.linalg.qr(gaussian(rng, 6, 6))[0]
    b, x = 1e-7 * gaussian(rng, 20), cp.Variable(6, complex=True)
    result = mmcvx.solve(cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b))))
    assert result.converged
    assert result.objective == pytest.approx(np.linalg.lstsq(A, b)[1].item(), rel=1e-6, abs=0)
    B = gaussian(rng, 3, 6)
    result = mmcvx.solve(cp.Problem(cp.Minimize(cp.sum_squares(B @ x - b[:3]))))
    assert result.converged
    assert np.allclose(B @ result.x, b[:3], rtol=1e-9, atol=0)


def test_a_wrong_reading_is_caught_and_handed_over(rng, monkeypatch):
    A, b, x = gaussian(rng, 4, 6), gaussian(rng, 4), cp.Variable(6, complex=True)
    cost = cp.sum_squares(A @ x - b) + cp.norm1(x)
    optimum = mmcvx.solve(cp.Problem(cp.Minimize(cost))).objective
    monkeypatch.setattr(
        "mmcvx.modelling.reading.maps._plain",
        lambda value: np.conj(value + 0j) if np.iscomplexobj(value) else value,
    )
    result = mmcvx.solve(cp.Problem(cp.Minimize(cost)))
    assert result.method == "conic"
    assert "does not evaluate as it was read" in result.reason
    assert result.objective == pytest.approx(optimum)
