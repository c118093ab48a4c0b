"""A solver as a pytest test."""

from collections.abc import Callable
from typing import Any

from mmcvx.verification.grading.verdicts import TOLERANCE
from mmcvx.verification.runners.instances import instances_of
from mmcvx.verification.runners.suite import verify

Solver = Callable[[Any], Any]


def solver_test(
    problem: Any,
    *,
    tol: float = TOLERANCE,
    auxiliary: Any = (),
    tier: str = "default",
    assume: Any = (),
) -> Callable[[Solver], Any]:
    """Turn a solver into a pytest test for each instance. The arguments are as for `verify`.

    @mmcvx.solver_test("l21")
    def test_my_fista(problem):
        return my_fista(problem.A, problem.Y, problem.weights)
    """
    import pytest

    instances = instances_of(problem, tier, assume).problems

    def decorate(solver: Solver) -> Any:
        @pytest.mark.parametrize("instance", list(instances))
        def test(instance: str) -> None:
            (report,) = verify(
                solver, {instance: instances[instance]}, tol=tol, auxiliary=auxiliary
            ).reports
            if not report.passed:
                pytest.fail(str(report), pytrace=False)

        test.__doc__ = solver.__doc__
        return test

    return decorate
