"""`verify`: one solver over many instances."""

import inspect
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.solvers.table import problem_class
from mmcvx.verification.diagnosis import diagnose
from mmcvx.verification.evidence import Case
from mmcvx.verification.gradable import gradable, is_cvxpy
from mmcvx.verification.grader import in_users_sense, unwrapped
from mmcvx.verification.loading import describe
from mmcvx.verification.report import Report, Verdict
from mmcvx.verification.verdicts import TOLERANCE, grade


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


class Outcome(NamedTuple):
    """What came of running a solver on one instance."""

    answer: Any = None
    seconds: float = np.nan
    error: str = ""
    iterates: Sequence[tuple[float, float, Any]] = ()  # iteration, seconds and answer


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


def scratch_copy(problem: Problem) -> Problem:
    """A copy that a solver may write into without changing what it is graded on."""
    copy = type(problem)(**deepcopy(problem.data))
    arrays = {name: value for name, value in vars(copy).items() if isinstance(value, np.ndarray)}
    vars(copy).update({name: np.array(value) for name, value in arrays.items()})
    return copy


def run_here(solver: Callable[[Any], Any], instance: Any) -> Outcome:
    """Call a solver in this process. Its answer is copied, since it may reuse the buffer."""
    if is_cvxpy(instance):
        from mmcvx.verification.expressions import preserved

        with preserved(instance):
            return _timed(solver, instance)
    return _timed(solver, scratch_copy(instance))


def run_traced(solver: Callable[..., Any], instance: Any) -> Outcome:
    """Also keep some iterates, if the solver takes a `callback` to call with each."""
    if "callback" not in inspect.signature(solver).parameters:
        return run_here(solver, instance)
    iterates: list[tuple[float, float, Any]] = []
    iterations, began = count(), time.perf_counter()

    def callback(x: Any, *_: Any) -> None:
        iteration = next(iterations)
        if not iterates or iteration >= 1.03 * iterates[-1][0]:  # evenly on a logarithmic axis
            iterates.append((iteration, time.perf_counter() - began, _plain(x)))

    return run_here(partial(solver, callback=callback), instance)._replace(iterates=iterates)


def _plain(answer: Any) -> Any:
    if isinstance(answer, Mapping):
        return {str(name): _plain(part) for name, part in answer.items()}
    if isinstance(answer, tuple | list):
        return (tuple if isinstance(answer, tuple) else list)(map(_plain, answer))
    return answer.copy() if hasattr(answer, "copy") else answer


def _timed(solver: Callable[[Any], Any], instance: Any) -> Outcome:
    began = time.perf_counter()
    try:
        answer = solver(instance)
        return Outcome(seconds=time.perf_counter() - began, answer=_plain(unwrapped(answer)))
    except (Exception, SystemExit) as error:
        return Outcome(None, time.perf_counter() - began, f"the solver raised {describe(error)}")


def run_suite(
    run: Callable[[str, Any], Outcome],
    instances: Mapping[str, Any],
    tol: float = TOLERANCE,
    *,
    hints: bool = True,
) -> Suite:
    """Grade what `run(name, instance)` gives for each instance."""
    tol = validate.positive("tol", tol)
    problems = {name: gradable(instance) for name, instance in instances.items()}
    cases = []
    for name, problem in problems.items():
        answer, seconds, error, _ = run(name, instances[name])
        if error:
            report = Report(verdict=Verdict.ERROR, message=error, tolerance=tol)
        else:
            report = grade(problem, answer, tol)
        cases.append(Case(problem, answer, replace(report, instance=name, seconds=seconds)))
    shared, own = diagnose(cases) if hints else ((), {})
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
    instances = instances_of(problem)
    return run_suite(lambda _, instance: run_here(solver, instance), instances, tol, hints=hints)
