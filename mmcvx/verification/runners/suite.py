"""`verify`: one solver over many instances."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.solvers.table import problem_class
from mmcvx.verification.grading.gradable import Uncertified, gradable, is_cvxpy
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
) -> Suite:
    """Grade what `run(name, instance)` gives. `again` runs the solver anew, to test hints."""
    tol = validate.positive("tol", tol)

    def graded(problem: Problem, outcome: Outcome, name: str = "") -> Case:
        if outcome.error:
            report = Report(verdict=Verdict.ERROR, message=outcome.error, tolerance=tol)
        else:
            report = grade(problem, outcome.answer, tol)
        return Case(
            problem, outcome.answer, replace(report, instance=name, seconds=outcome.seconds)
        )

    def rerun(problem: Problem, patient: bool) -> Case:
        assert again is not None
        instance = problem.problem if isinstance(problem, Uncertified) else problem
        return graded(problem, again(instance, "patient" if patient else "plain"))

    problems = {name: gradable(instance) for name, instance in instances.items()}
    cases = [
        graded(problems[name], run(name, instance), name) for name, instance in instances.items()
    ]
    repeatable = again is not None and not any(map(is_cvxpy, instances.values()))
    shared, own = diagnose(cases, rerun if repeatable else None) if hints else ((), {})
    reports = (
        in_users_sense(case.problem, replace(case.report, hints=own.get(case.report.instance, ())))
        for case in cases
    )
    return Suite(tuple(reports), shared)


def verify(
    solver: Callable[[Any], Any], problem: Any, *, tol: float = TOLERANCE, hints: bool = True
) -> Suite:
    """Run `solver(instance) -> answer` over a problem's bank, or over your own instances.

    `problem` is a name such as "l21", a problem class, or a list or mapping of instances, which
    may be `cvxpy.Problem`s. A solver that raises or writes into its input spoils no other instance.
    """
    if not callable(solver):
        raise InputError(f"solver: expected a function, got {type(solver).__name__}")
    run = partial(run_here, solver)
    return run_suite(lambda _, one: run(one), instances_of(problem), tol, hints=hints, again=run)
