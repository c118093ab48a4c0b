"""The convex-concave procedure on a user's own formulation."""

import cvxpy as cp
import numpy as np
import pytest

import mmcvx
from mmcvx.problems.forms.convex_concave import convex_concave


def double_well(sign=1):
    """Σ x⁴ − 2x², whose minima are at ±1. A wrong `sign` spoils the tangent."""
    x, slope = cp.Variable(2, name="x"), cp.Parameter(2, name="slope")

    def linearize(point):
        slope.value = sign * 4 * point["x"] + (sign < 0) * 30

    def objective(point):
        return np.sum(point["x"] ** 4 - 2 * point["x"] ** 2)

    return cp.Problem(cp.Minimize(cp.sum(x**4) - slope @ x)), linearize, objective


def test_it_descends_to_the_minimum_of_its_own_basin():
    found = convex_concave(*double_well(), {"x": [3, -0.2]})
    assert found.converged
    np.testing.assert_allclose(found.x["x"], [1, -1], atol=1e-4)
    assert found.objective == found.history[-1] == pytest.approx(-2)
    assert (np.diff(found.history) <= 0).all()


def test_an_infeasible_start_with_a_lower_objective_is_left():
    program, *rest = double_well()
    bounded = cp.Problem(program.objective, [program.var_dict["x"] >= 2])
    assert convex_concave(bounded, *rest, {"x": [1, 1]}).objective == pytest.approx(16)


def test_a_budget_or_a_wrong_tangent_is_not_convergence():
    assert not convex_concave(*double_well(), {"x": [3, 3]}, max_iter=2).converged
    with pytest.warns(mmcvx.ConvergenceWarning, match="must lie above"):
        assert not convex_concave(*double_well(-1), {"x": [3, 3]}).converged


def test_mistakes_are_named():
    program, linearize, objective = double_well()
    x, start = program.var_dict["x"], {"x": [1, 1]}
    with pytest.raises(mmcvx.InputError, match=r"linearize: .*slope"):
        convex_concave(program, lambda point: None, objective, start)
    with pytest.raises(mmcvx.InputError, match=r"start: .*got z"):
        convex_concave(program, linearize, objective, {"z": 1})
    with pytest.raises(mmcvx.InputError, match="DCP"):
        convex_concave(cp.Problem(cp.Maximize(cp.norm(x))), linearize, objective, start)
    with pytest.raises(mmcvx.NoOptimumError, match="infeasible"):
        convex_concave(cp.Problem(program.objective, [x >= 1, x <= 0]), linearize, objective, start)
