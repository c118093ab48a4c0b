import numpy as np
import pytest

import mmcvx
from mmcvx.solvers.table import PROBLEMS


@pytest.mark.parametrize("name", ["l21", "l21-varying", "l21-map"])
@pytest.mark.parametrize("instance", ["complex", "zero-weights"])
def test_the_path_starts_where_the_first_row_enters(name, instance):
    problem = PROBLEMS[name].bank()[instance]
    factors, results = mmcvx.solve_path(problem)
    weighted = problem.weights > 0
    assert np.abs(results[0].x[weighted]).max() < 1e-3 * np.abs(results[-1].x).max()
    assert (
        mmcvx.solve(problem.replace(weights=0.99 * factors[0] * problem.weights)).x[weighted].any()
    )
    for k in 3, 19:
        assert mmcvx.check(problem.replace(weights=factors[k] * problem.weights), results[k]).passed


def test_warm_starts_save_iterations_and_keep_the_order():
    problem = PROBLEMS["l21"].bank()["complex"]
    factors = np.random.default_rng(0).permutation(np.geomspace(0.1, 2, 12))
    path = mmcvx.solve_path(problem, factors)
    cold = [mmcvx.solve(problem.replace(weights=c * problem.weights)) for c in factors]
    np.testing.assert_allclose([r.objective for r in path.results], [r.objective for r in cold])
    assert sum(r.iterations for r in path.results) < sum(r.iterations for r in cold)
