"""The reweighted loop and its checker."""

import numpy as np
import pytest

import mmcvx
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import row_norms
from mmcvx.problems.map_l21 import MapL21
from mmcvx.solvers.rowsparse.reweighted import AdmmPasses, next_weights, reweighted
from mmcvx.verification.runners.reweighted import check_reweighted

MAP = MapL21.bank()["complex"]
PLAIN = L21(MAP.A, MAP.Y, MAP.weights)
both = pytest.mark.parametrize("problem", [PLAIN, MAP, MapL21.bank()["singular"]])


@both
def test_cvxpy_passes_never_raise_the_log_sum_objective(problem):
    run = reweighted(problem, mmcvx.ground_truth, eps0=0.3, passes=4)
    assert np.diff(run.log_sum).max() < 1e-8
    assert run.log_sum[-1] < run.log_sum[0] - 1e-2
    np.testing.assert_allclose(reweighted(problem, eps0=0.3, passes=4).x, run.x, atol=1e-3)


@both
def test_every_pass_of_the_admm_loop_agrees_with_cvxpy(problem):
    outcome = check_reweighted(problem, AdmmPasses(), eps0=0.3, passes=3)
    assert outcome, outcome
    assert len(outcome.reports) == 3
    assert all("CVXPY (" in report.evidence for report in outcome.reports)


def test_the_log_sum_objective_and_the_weights_are_as_printed():
    run = reweighted(MAP, eps0=0.3, beta1=0.7, passes=2)
    X = run.answers[0]
    prior = sum((x.conj() @ np.linalg.solve(R, x)).real for x, R in zip(X, MAP.R, strict=True))
    value = np.linalg.norm(MAP.A @ X - MAP.Y) ** 2 / 2 + 0.7 * np.log(row_norms(X) + 0.3).sum()
    assert run.log_sum[0] == pytest.approx(value + MAP.beta2 * prior)
    np.testing.assert_allclose(run.problems[1].weights, 0.7 / (0.3 + np.linalg.norm(X, axis=1)))


def test_a_settled_run_is_stationary_for_the_log_sum_problem():
    run = reweighted(PLAIN, eps0=0.3, passes=200)
    X, used = run.x, run.x.any(axis=1)
    norms = row_norms(X[used])[:, None]
    slope = PLAIN.weights[used, None] / (0.3 + norms) * X[used] / norms
    assert run.converged
    assert not reweighted(PLAIN, eps0=0.3, passes=2).converged
    np.testing.assert_allclose(PLAIN.backward(PLAIN.Y - PLAIN.A @ X)[used], slope, atol=1e-3)


def test_weights_taken_at_the_zero_start_keep_x_at_zero():
    stuck = PLAIN.replace(weights=next_weights(np.zeros((8, 3)), PLAIN.weights, 1e-2))
    assert not reweighted(stuck, AdmmPasses(), eps0=1e-2, beta1=PLAIN.weights).x.any()
    assert reweighted(PLAIN, AdmmPasses(), eps0=1e-2).x.any()


@both
def test_the_papers_limits_allow_sixty_iterations(problem):
    seen = []
    reweighted(problem, AdmmPasses(0.3, iterations=5, callback=seen.append), eps0=0.3, tol=0)
    assert len(seen) == 60


def test_a_pass_ends_on_a_small_change_where_the_printed_loop_would_go_on():
    seen = []
    AdmmPasses(2.0, iterations=500, epsilon=1e-3, callback=seen.append)(PLAIN)
    changes = np.linalg.norm(np.diff(seen, axis=0), axis=(1, 2)) ** 2
    assert len(seen) < 500
    assert changes[-1] < 1e-3 <= changes[:-1].min()
    # At k_max the printed condition "k < k_max or change < ε" still holds, and so it does after.
    seen.clear()
    AdmmPasses(2.0, iterations=600, callback=seen.append)(PLAIN)
    assert (np.linalg.norm(np.diff(seen[499:], axis=0), axis=(1, 2)) ** 2 < 1e-3).all()


def test_the_checker_fails_the_printed_update_and_unfinished_passes():
    for inner in AdmmPasses(iterations=300, printed=True), AdmmPasses(iterations=2):
        outcome = check_reweighted(MAP, inner, eps0=0.3, passes=2)
        assert not outcome
        assert outcome.reports[0].verdict == "suboptimal"


def test_the_checker_sees_a_solver_that_ignores_new_weights():
    outcome = check_reweighted(PLAIN, lambda _: mmcvx.solve(PLAIN).x, eps0=0.3)
    assert [report.passed for report in outcome.reports] == [True, False]
    assert "1 of 2 passes" in str(outcome)


def test_the_checker_sees_a_rise():
    factors = iter([1, 3])
    outcome = check_reweighted(PLAIN, lambda p: next(factors) * mmcvx.solve(p).x, eps0=1, passes=2)
    assert not outcome.monotone


@pytest.mark.parametrize("solver", [lambda p: 1 / 0, lambda p: p.Y, lambda p: None])
def test_a_broken_solver_is_an_error_not_a_crash(solver):
    outcome = check_reweighted(PLAIN, solver, eps0=0.3)
    assert [report.verdict for report in outcome.reports] == ["error"]
    assert not outcome


def test_one_admm_loop_serves_a_second_problem():
    inner, other = AdmmPasses(), PLAIN.replace(Y=PLAIN.Y.conj())
    inner(PLAIN)
    assert mmcvx.check(other, inner(other).x)


@pytest.mark.parametrize("run", [reweighted, check_reweighted])
def test_bad_settings_are_refused_by_name(run):
    for name, value in ("eps0", 0), ("beta1", -1), ("passes", 0), ("problem", "l21"):
        with pytest.raises(mmcvx.InputError, match=f"^{name}"):
            run(**{"problem": PLAIN, "eps0": 1, name: value})


def test_a_bad_penalty_is_refused_before_the_first_pass():
    with pytest.raises(mmcvx.InputError, match="rho"):
        AdmmPasses(-1.0)
