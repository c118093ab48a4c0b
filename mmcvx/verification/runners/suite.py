"""`verify`: one solver over many instances."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.solvers.table import problem_class
from mmcvx.verification.grading.gradable import gradable, is_cvxpy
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

    @property
    def passed(self) -> bool:
        return all(report.passed for report in self.reports)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        failed = [report for report in self.reports if not report.passed]
        lines = [f"{len(self.reports) - len(failed)} of {len(self.reports)} instances passed"]
        lines += [f"  {report.instance}: {report.verdict}: {report.message}" for report in failed]
        return "\n".join(lines + [f"hint: {hint}" for hint in self.hints])

    def to_dict(self) -> dict[str, Any]:
        reports = [report.to_dict() for report in self.reports]
        return {"passed": self.passed, "hints": self.hints, "reports": reports}


def instances_of(problem: Any) -> dict[str, Any]:
    """Named instances from a problem's name or class, an instance, or a list or mapping of them."""
    if isinstance(problem, str):
        problem = problem_class(problem)
    if isinstance(problem, type) and issubclass(problem, Problem):
        problem = problem.bank()
    if isinstance(problem, Problem) or is_cvxpy(problem) or not isinstance(problem, Iterable):
        problem = [problem]
    pairs = problem.items() if isinstance(problem, Mapping) else enumerate(problem)
    instances = {str(name): instance for name, instance in pairs}
    if not instances:
        raise InputError("problem: expected at least one instance, got none")
    return instances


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

    Returns
    -------
    Suite
        A report for each instance. One without an optimum is `inconclusive`.
    """
    if not callable(solver):
        raise InputError(f"solver: expected a function, got {type(solver).__name__}")
    run, instances = partial(run_here, solver), instances_of(problem)
    return run_suite(
        lambda _, one: run(one), instances, tol, hints=hints, again=run, auxiliary=auxiliary
    )
