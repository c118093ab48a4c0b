"""The `km` problem, its grading, and the ways to learn it."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import lsq_linear

import mmcvx
from mmcvx.problems.bqp import BinaryQP
from mmcvx.problems.certificates.km import _column_gain
from mmcvx.problems.km import KM
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.solvers.kolmogorov.bcd import exact_columns, frank_wolfe_rows, random_start
from mmcvx.systems import km
from mmcvx.systems.km.rivals import box_columns, cvxpy_columns


@pytest.fixture
def problem(rng):
    return KM(np.where(km.sounding_pattern((9, 6), 0.7, rng), rng.random((9, 6)), np.nan), 3)


def test_objective_and_blocks_are_the_sum_over_sounded_pairs(problem, rng):
    theta, psi, P = rng.dirichlet(np.ones(3), 9), random_start(problem, rng), problem.P
    value = sum((theta[t] @ psi[r] - P[t, r]) ** 2 for t, r in np.argwhere(~np.isnan(P)))
    rows = zip(*problem.row_problems(psi), theta, strict=True)
    columns = zip(*problem.column_problems(theta), psi, strict=True)
    constant = np.nansum(P**2)
    assert problem.objective((theta, psi)) == pytest.approx(value)
    assert sum(SimplexQP(Q, w).objective(x) for Q, w, x in rows) + constant == pytest.approx(value)
    assert sum(BinaryQP(S, v).objective(x) for S, v, x in columns) + constant == pytest.approx(
        value
    )


def test_integer_form_agrees_at_a_feasible_point(problem):
    x, program = mmcvx.solve(problem).x, problem.to_cvxpy()
    t, r = np.nonzero(problem.sounded)
    for name, value in (x | {"both": x["theta"][t] * x["psi"][r]}).items():
        program.var_dict[name].value = value
    assert all(constraint.value() for constraint in program.constraints)
    assert program.objective.value == pytest.approx(problem.objective(x))
    program.var_dict["both"].value = x["theta"][t] * x["psi"][r] / 2
    assert not all(constraint.value() for constraint in program.constraints)


def test_row_solvers_match_cvxpy(problem, rng):
    psi = random_start(problem, rng)
    best = problem.objective(next(problem.cvxpy_steps({"theta": np.eye(9, 3), "psi": psi})))
    for theta in problem.best_theta(psi), frank_wolfe_rows(problem, psi):
        assert problem.objective((theta, psi)) == pytest.approx(best, rel=1e-8)


def test_a_pass_needs_both_blocks_to_be_optimal(problem):
    verdicts = set()
    for bits in list(product([0.0, 1.0], repeat=18))[1::70_001]:
        psi = np.reshape(bits, (6, 3))
        for x in (
            {"theta": problem.best_theta(psi), "psi": psi},
            mmcvx.solve(problem, x0=(np.eye(9, 3), psi)).x,
        ):
            gains = [problem.objective(x) - problem.objective(y) for y in problem.cvxpy_steps(x)]
            report = mmcvx.check(problem, x, cvxpy=False, hints=False)
            assert report.passed == (max(gains) < 1e-7)
            verdicts.add(str(report.verdict))
    assert verdicts == {"stationary", "suboptimal"}


def test_wrong_answers_fail_and_a_rounded_one_passes(problem):
    theta, psi = mmcvx.solve(problem).x.values()
    for answer, verdict in [
        ((theta.round(8), psi), "stationary"),
        ((0.99 * theta + 0.01 / 3, psi), "suboptimal"),
        ((theta, 0.9 * psi), "infeasible"),
        ((1.01 * theta, psi), "infeasible"),
    ]:
        assert mmcvx.check(problem, answer, cvxpy=False, hints=False).verdict == verdict


@pytest.mark.parametrize("D", [2, 8, 14])
def test_descent_never_climbs_and_ends_where_no_block_improves(D, rng):
    problem = KM(rng.random((20, 12)), D)
    result = mmcvx.solve(problem, trace=True)
    assert result.converged
    assert (np.diff([record.objective for record in result.history]) <= 1e-12).all()
    assert mmcvx.solve(problem, x0=result.x).iterations == 0


def test_past_the_exact_limit_learning_says_that_it_proves_nothing(rng):
    problem = KM(rng.uniform(0.3, 0.7, (60, 2)), 33)
    x = {"theta": rng.dirichlet(np.ones(33), 60), "psi": np.zeros((2, 33))}
    x["psi"] = exact_columns(*problem.column_problems(x["theta"]), rng)
    assert problem.objective(x) < np.sum((problem.P - 0.5) ** 2) * 1.2
    assert _column_gain(problem, **x) > 0


def test_an_unsounded_beam_and_other_bad_input_are_refused():
    P = np.full((3, 4), 0.5)
    for bad, D, message in [
        (np.where(np.arange(4) == 2, np.nan, P), 2, "none in column 3"),
        (np.where(np.arange(3)[:, None] == 1, np.nan, P), 2, "none in row 2"),
        (P * 3, 2, "P: expected probabilities"),
        (P, 0, "D: expected a whole number"),
        (P, 10**6, "D: expected at most"),
    ]:
        with pytest.raises(mmcvx.InputError, match=message):
            km.align(bad, D)
    with pytest.raises(mmcvx.InputError, match="bqp: expected one of"):
        mmcvx.solve(KM(P, 2), bqp="simplex")


def test_a_product_training_set_leaves_predictions_undetermined(rng):
    P = np.full((4, 4), np.nan)
    P[:2, :2] = rng.random((2, 2))
    with pytest.raises(mmcvx.InputError, match="nothing can be learned"):
        km.learn(P, 2)


def test_sdr_through_cvxpy_finds_small_optima(problem, rng):
    S, v = problem.column_problems(rng.dirichlet(np.full(3, 0.5), 9))
    for column, psi in zip(map(BinaryQP, S, v), cvxpy_columns(3)(S, v, rng), strict=True):
        best = min(map(column.objective, product([0, 1], repeat=3)))
        assert column.objective(psi) <= 0.95 * best


def test_nnm_columns_match_bounded_least_squares(rng):
    problem, theta = KM(rng.random((12, 3)), 4), rng.dirichlet(np.full(4, 0.3), 12)
    found = box_columns(*problem.column_problems(theta), np.zeros((3, 4)))
    expected = [lsq_linear(theta, p, (0, 1), "bvls").x for p in problem.P.T]
    np.testing.assert_allclose(found, expected, atol=1e-4)


@pytest.mark.parametrize("method", ["exact", "dmo", "dual-gd", "sdr", "nnm"])
def test_every_learner_fits_a_planted_model_far_better_than_a_constant(method, rng):
    P = rng.dirichlet([0.5, 0.5], 10) @ np.array([[1, 0, 1, 0, 1], [0, 1, 1, 0, 0]])
    model = km.learn(P, 6, method=method, sweeps=4)
    assert km.rmse(model.predicted, P) < P.std() / 3
    assert np.isin(model.psi, [0, 1]).all() == (method != "nnm")
