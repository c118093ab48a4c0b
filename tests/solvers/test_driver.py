"""Stopping, history, warm starts and callbacks, and the solvers on hard data."""

import numpy as np
import pytest

import mmcvx
from mmcvx.problems import L21, AmlSdp, GridlessSparrow, Sparrow
from mmcvx.problems.linalg import adjoint, gaussian, row_norms
from mmcvx.solvers import fbs, fista
from mmcvx.solvers.driver import drive
from mmcvx.solvers.table import TABLE
from mmcvx.systems.arrays import ula

FAMILY = [(kind, m.name) for kind in (L21, Sparrow, GridlessSparrow, AmlSdp) for m in TABLE[kind]]


@pytest.fixture
def problem():
    return L21.bank()["complex"]


@pytest.mark.parametrize(("kind", "method"), FAMILY)
def test_budget_callback_and_warm_start(kind, method):
    problem = kind.bank()["complex"]
    budget = 1 if method == "working-set" else 2  # its second round solves so small a problem
    short = mmcvx.solve(problem, method, max_iter=budget)
    assert (short.status, short.iterations, short.converged) == ("max_iter", budget, False)
    seen = []
    stopped = mmcvx.solve(
        problem, method, callback=lambda x, r: seen.append(r) or len(seen) > budget
    )
    assert stopped.status == "stopped"
    assert [record.iteration for record in stopped.history] == list(range(budget + 1))
    np.testing.assert_allclose(stopped.x, short.x)
    exact = mmcvx.solve(problem, tol=1e-9).x
    assert mmcvx.solve(problem, method, x0=exact).iterations == 0
    assert mmcvx.solve(problem, method, x0=1.3 * exact).converged


def test_a_solver_that_gives_up_says_so(problem):
    zero = np.zeros((11, 3))
    with pytest.warns(mmcvx.ConvergenceWarning, match="no step makes progress"):
        assert drive(problem, lambda _: iter([zero]), {}, max_iter=9).status == "stalled"
    with pytest.warns(mmcvx.ConvergenceWarning, match="out of iterations"):
        assert drive(problem, lambda _: iter([zero] * 5), {}, max_iter=2).status == "max_iter"
    with pytest.warns(mmcvx.ConvergenceWarning, match="finite"):
        assert drive(problem, lambda _: iter([zero * np.nan]), {}, max_iter=2).status == "diverged"


def test_fista_follows_the_algorithm_box_and_its_rate(problem):
    A, Y, w = problem.A, problem.Y, problem.weights
    beta, optimum = np.linalg.norm(A, 2) ** 2, mmcvx.ground_truth(problem)
    W = Z = np.zeros((11, 3))
    t = 1
    for _ in range(7):
        R = Z - adjoint(A) @ (A @ Z - Y) / beta
        new = np.maximum(1 - w / beta / row_norms(R), 0)[:, None] * R
        t, previous = (1 + np.sqrt(4 * t * t + 1)) / 2, t
        W, Z = new, W + (1 + (previous - 1) / t) * (new - W)
    np.testing.assert_allclose(fista(problem, max_iter=7).x, W, atol=1e-12)
    for k, _, objective, _ in fista(problem, trace=True).history[1:]:
        assert objective - optimum.objective <= 4 * beta * np.sum(abs(optimum.x) ** 2) / k**2


def test_restart_and_longer_steps_save_iterations(problem):
    assert fista(problem, restart=True).iterations < fista(problem).iterations / 2
    assert fbs(problem, step=1.8).iterations < fbs(problem, relaxation=0.6).iterations / 2


@pytest.mark.parametrize(
    "options", [{"method": "nope"}, {"tol": -1}, {"max_iter": 1.5}, {"x0": [1]}, {"tolerance": 1}]
)
def test_bad_options_are_refused(problem, options):
    with pytest.raises(mmcvx.InputError):
        mmcvx.solve(problem, **options)


@pytest.mark.parametrize("T", [1, 12])
@pytest.mark.parametrize("share", [0.5, 1e-2, 1e-5])
@pytest.mark.parametrize("G", [32, 2000])
def test_newton_converges_on_nearly_equal_columns(rng, G, share, T):
    A = ula(16, np.linspace(-1.2, 1.2, G))
    Y = ula(16, [0.1, 0.15, -0.7]) @ gaussian(rng, 3, T) + 0.05 * gaussian(rng, 16, T)
    result = mmcvx.solve(L21(A, Y, share * row_norms(adjoint(A) @ Y).max()))
    assert result.converged
    assert result.iterations < 60


@pytest.mark.parametrize("power", [0.3, 1e2, 1e6, 1e10])
@pytest.mark.parametrize("sampling", ["selection", "phases", "beams", "rectangular"])
def test_interior_point_converges_at_any_signal_strength(rng, sampling, power):
    B = {
        "selection": np.eye(16)[[0, 1, 3, 7, 12, 15]],
        "phases": np.exp(2j * np.pi * rng.random((6, 16))) / 4,
        "beams": np.fft.fft(np.eye(16))[[0, 1, 2, 3, 9, 13]] / 4,
        "rectangular": np.eye(16)[[0, 1, 3, 7, 12, 14]],
    }[sampling]
    X = B @ ula(16, [0.1, 0.3]) @ gaussian(rng, 2, 20) * np.sqrt(power) + gaussian(rng, 6, 20)
    problem = AmlSdp(B, X @ adjoint(X) / 20, (4, 4) if sampling == "rectangular" else None)
    assert mmcvx.solve(problem, tol=1e-6).converged


def test_real_data_stays_real():
    for kind, method in FAMILY:
        assert np.isrealobj(mmcvx.solve(kind.bank()["real"], method).x), method
