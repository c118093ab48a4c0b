"""What every problem in the table must do, on every instance of its bank."""

import warnings

import numpy as np
import pytest

import mmcvx
from mmcvx.problems.linalg import gaussian
from mmcvx.solvers.table import TABLE, methods

INSTANCES = {f"{kind.name}/{name}": p for kind in TABLE for name, p in kind.bank().items()}
every_instance = pytest.mark.parametrize("problem", INSTANCES.values(), ids=INSTANCES)
every_kind = pytest.mark.parametrize("kind", TABLE, ids=lambda kind: kind.name)


def disturbed(problem, x, size, rng):
    parts = {
        name: value
        + size * np.abs(value).max() * gaussian(rng, *value.shape, real=problem.parts[name].real)
        for name, value in problem.named(x).items()
    }
    return problem.as_answer(parts)


@every_instance
def test_cvxpy_passes_its_own_grading(problem):
    truth = mmcvx.ground_truth(problem)
    report = mmcvx.check(problem, truth.x)
    assert report.passed, report
    assert truth.objective == pytest.approx(problem.objective(truth.x), rel=1e-12, abs=0)


@every_instance
def test_every_method_keeps_its_promise(problem):
    for method in methods(problem):
        with warnings.catch_warnings():
            if method.promise == "feasible":
                warnings.simplefilter("ignore", mmcvx.ConvergenceWarning)
            result = method.solve(problem)
        report = mmcvx.check(problem, result.x, hints=False)
        kept = {
            "optimal": report.verdict == "optimal",
            "stationary": report.passed,
            "feasible": report.verdict not in ("infeasible", "error"),
        }
        assert kept[method.promise], (method.name, report)


@every_instance
def test_no_bound_exceeds_a_feasible_objective(problem, rng):
    truth = mmcvx.ground_truth(problem)
    slack = 1e-9 * problem.scale(truth.objective)
    for size in 1e-9, 1e-5, 1e-2, 1:
        x = problem.repair(disturbed(problem, truth.x, size, rng))
        assert max(problem.violations(x).values(), default=0) <= 1e-9
        assert problem.lower_bound(x) <= truth.objective + slack
        assert problem.objective(x) >= truth.lower_bound - slack


@every_kind
def test_a_disturbed_answer_fails(kind, rng):
    problem = next(iter(kind.bank().values()))
    x = disturbed(problem, mmcvx.ground_truth(problem).x, 0.5, rng)
    assert mmcvx.check(problem, x, hints=False).verdict in ("suboptimal", "infeasible")


@every_kind
def test_problems_are_immutable_and_rebuild_from_their_data(kind):
    for problem in kind.bank().values():
        for name, value in problem.data.items():
            with pytest.raises(AttributeError, match="immutable"):
                setattr(problem, name, value)
            if isinstance(value, np.ndarray):
                assert not value.flags.writeable
                np.testing.assert_allclose(problem.replace().data[name], value, rtol=1e-14)


@every_kind
def test_the_cvxpy_form_is_convex(kind):
    assert next(iter(kind.bank().values())).to_cvxpy().is_dcp()


@every_kind
def test_non_finite_data_is_refused_by_name(kind):
    problem = next(iter(kind.bank().values()))
    for name, value in problem.data.items():
        with pytest.raises(mmcvx.InputError, match=name):
            problem.replace(**{name: np.full(np.shape(value), np.inf)})
