"""`verify`: one solver over many instances."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.solvers.table import problem_class
from mmcvx.solving import is_cvxpy
from mmcvx.verification.grading.gradable import gradable
from mmcvx.verification.grading.grader import in_users_sense
from mmcvx.verification.grading.verdicts import TOLERANCE, grade
from mmcvx.verification.hints.case import Case
from mmcvx.verification.hints.diagnosis import diagnose
from mmcvx.verification.report import Report, Verdict
from mmcvx.verification.runners.running import Mode, Outcome, run_here


@dataclass(frozen=True)
class Suite:
    """One report for each instance, and hints on the cause that the failures share."""

    reports: tuple[Report, ...]
    hints: tuple[str, ...] = ()
    #: Which tier of a bank ran. It is empty for your own instances.
    tier: str = ""

    @property
    def passed(self) -> bool:
        return all(report.passed for report in self.reports)

    def __bool__(self) -> bool:
        return self.passed

    @property
    def _summary(self) -> str:
        """The count, the tier, and how far the passes lie from the best known."""
        passes = [report for report in self.reports if report.passed]
        text = f"{len(passes)} of {len(self.reports)} instances passed"
        text += f" ({self.tier} tier)" if self.tier else ""
        if not passes:
            return text
        worst = max(passes, key=lambda report: report.suboptimality)
        text += f"; the passes are within {worst.suboptimality:.1e} of the best known"
        if worst.suboptimality > worst.tolerance:
            text += f" ({worst.instance}: {worst.objective:.4g} against {worst.best:.4g})"
        return text

    def __str__(self) -> str:
        failed = [report for report in self.reports if not report.passed]
        lines = [f"  {report.instance}: {report.verdict}: {report.message}" for report in failed]
        return "\n".join([self._summary, *lines, *(f"hint: {hint}" for hint in self.hints)])

    def to_dict(self) -> dict[str, Any]:
        reports = [report.to_dict() for report in self.reports]
        return {"passed": self.passed, "hints": self.hints, "tier": self.tier, "reports": reports}


def bank_of(kind: type[Problem], tier: str) -> tuple[dict[str, Problem], str]:
    """A tier of a class's bank, and its name. A bank without tiers has only the default one."""
    if "tier" in inspect.signature(kind.bank).parameters:
        return dict(kind.bank(tier=tier)), tier  # type: ignore[call-arg]
    if tier != "default":
        raise InputError(f"tier: the bank of {kind.__name__} has no tiers, so none is {tier!r}")
    return dict(kind.bank()), ""


def instances_of(problem: Any, tier: str = "default") -> tuple[dict[str, Any], str]:
    """Named instances from a problem's name or class, an instance, or a list or mapping of them;
    and the tier that they are, if they are a bank's.
    """
    if isinstance(problem, str):
        problem = problem_class(problem)
    if isinstance(problem, type) and issubclass(problem, Problem):
        problem, tier = bank_of(problem, tier)
    elif tier != "default":
        raise InputError("tier: only a bank has tiers, and these are instances of your own")
    else:
        tier = ""
    if isinstance(problem, Problem) or is_cvxpy(problem) or not isinstance(problem, Iterable):
        problem = [problem]
    pairs = problem.items() if isinstance(problem, Mapping) else enumerate(problem)
    instances = {str(name): instance for name, instance in pairs}
    if not instances:
        raise InputError("problem: expected at least one instance, got none")
    return instances, tier


def run_suite(
    run: Callable[[str, Any], Outcome],
    instances: Mapping[str, Any],
    tol: float = TOLERANCE,
    *,
    hints: bool = True,
    again: Callable[[Any, Mode], Outcome] | None = None,
    auxiliary: Any = (),
) -> Suite:
    """Grade what `run(name, instance)` gives. `again` runs the solver anew, to test hints."""
    tol = validate.positive("tol", tol)

    pointless: set[str] = set()

    def graded(problem: Problem, outcome: Outcome, name: str = "") -> Case:
        try:
            problem._prepare()
            if outcome.error:
                report = Report(verdict=Verdict.ERROR, message=outcome.error, tolerance=tol)
            else:
                report = grade(problem, outcome.answer, tol)
        except NoOptimumError as error:
            message = f"{error}, so no answer to it can be graded"
            report = Report(verdict=Verdict.INCONCLUSIVE, message=message, tolerance=tol)
            pointless.add(name)
        return Case(
            problem, outcome.answer, replace(report, instance=name, seconds=outcome.seconds)
        )

    def rerun(problem: Problem, patient: bool) -> Case:
        assert again is not None
        return graded(problem, again(problem._posed, "patient" if patient else "plain"))

    problems = {name: gradable(instance, auxiliary) for name, instance in instances.items()}
    cases = [
        graded(problems[name], run(name, instance), name) for name, instance in instances.items()
    ]
    repeatable = again is not None and not any(map(is_cvxpy, instances.values()))
    telling = [case for case in cases if case.report.instance not in pointless]
    shared, own = diagnose(telling, rerun if repeatable else None) if hints else ((), {})
    reports = (
        in_users_sense(case.problem, replace(case.report, hints=own.get(case.report.instance, ())))
        for case in cases
    )
    return Suite(tuple(reports), shared)


def verify(
    solver: Callable[[Any], Any],
    problem: Any,
    *,
    tol: float = TOLERANCE,
    hints: bool = True,
    auxiliary: Any = (),
    tier: str = "default",
) -> Suite:
    """Run a solver over a problem's bank, or over your own instances, and grade each answer.

    Parameters
    ----------
    solver : callable
        `solver(instance)` returns an answer, as for `check`. Values that it leaves in a CVXPY
        variable are not read. One that raises or writes into its input spoils no other instance.
    problem : str, class, list or mapping
        A name such as "l21", a problem class, or instances, which may be `cvxpy.Problem`s.
    tol : float
        The tolerance, relative to each instance's scale.
    hints : bool
        Whether to look for the cause of the failures.
    auxiliary : list of names
        Variables of each `cvxpy.Problem` that the answers may leave out.
    tier : str
        Which instances of a built-in bank run: "default"; "hard", which adds those on which
        first-order methods converge slowly; or "released", those of version 0.1.0 alone.

    Returns
    -------
    Suite
        A report for each instance. One without an optimum is `inconclusive`.
    """
    if not callable(solver):
        raise InputError(f"solver: expected a function, got {type(solver).__name__}")
    run, (instances, tier) = partial(run_here, solver), instances_of(problem, tier)
    suite = run_suite(
        lambda _, one: run(one), instances, tol, hints=hints, again=run, auxiliary=auxiliary
    )
    return replace(suite, tier=tier)
