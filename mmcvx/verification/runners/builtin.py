"""Our own methods, held to what each promises."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mmcvx.problems.base import Problem
from mmcvx.problems.errors import ConvergenceWarning
from mmcvx.solvers.method import Method
from mmcvx.solvers.table import methods
from mmcvx.solving import solve
from mmcvx.verification.report import Report, Verdict
from mmcvx.verification.runners.suite import verify
from mmcvx.verification.summary import Suite

_KEEPS = {
    "optimal": {Verdict.OPTIMAL},
    "stationary": {Verdict.OPTIMAL, Verdict.STATIONARY},
    "feasible": set(Verdict) - {Verdict.INFEASIBLE, Verdict.ERROR},
}


class Audit(NamedTuple):
    method: Method
    suite: Suite

    @property
    def promise(self) -> str:
        return "feasible" if self.method.slow and self.suite.tier == "hard" else self.method.promise

    @property
    def heuristic(self) -> bool:
        """Whether any feasible answer keeps the promise, so that keeping it is no pass."""
        return self.promise == "feasible"

    @property
    def broken(self) -> list[Report]:
        """The reports that fall short of the method's promise."""
        return [r for r in self.suite.reports if r.verdict not in _KEEPS[self.promise]]


def audit(instances: Mapping[str, Problem], tol: float, tier: str = "") -> Iterator[Audit]:
    """Each built-in method on the instances that it takes, graded against CVXPY."""
    offered = {name: methods(problem) for name, problem in instances.items()}
    for method in dict.fromkeys(method for listed in offered.values() for method in listed):
        taken = {name: instances[name] for name in instances if method in offered[name]}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the verdict says it
            suite = verify(method.solve, taken, tol=tol, hints=False)
        yield Audit(method, replace(suite, tier=tier))


def audit_routes(tol: float, tier: str = "") -> Iterator[Audit]:
    """Each fast route for a `cvxpy.Problem`, on problems small enough for the conic proof."""
    from mmcvx.verification.runners.programs import bank

    for route, programs in bank().items():
        method = Method(route, partial(solve, method=route, tol=min(tol / 10, 1e-7)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            suite = verify(method.solve, programs, tol=tol, hints=False)
        yield Audit(method, replace(suite, tier=tier))
