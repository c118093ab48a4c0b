"""A solver as a pytest test."""

from __future__ import annotations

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
    """Turn a solver into a pytest test for each instance. Use it as a decorator.

    Parameters
    ----------
    problem : str, class, list or mapping
        A name such as "l21", a problem class, or your own instances.
    tol : float
        The tolerance, relative to each instance's scale.
    auxiliary : list of str
        Variables of each `cvxpy.Problem` that the answers may leave out.
    tier : str
        "default", "hard" or "released", as for `verify`.
    assume : list of str
        What the solver may assume, such as "real", as for `verify`.

    Returns
    -------
    callable
        A decorator for a function from an instance to its answer, whose name starts with `test_`.

    Raises
    ------
    InputError
        If the problem, the tier or an assumption is unknown.

    Examples
    --------
    >>> import mmcvx
    >>> @mmcvx.solver_test("l21")
    ... def test_my_solver(problem):
    ...     return mmcvx.solvers.fista(problem, restart=True).x
    >>> test_my_solver("complex")  # pytest calls it with each instance's name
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
