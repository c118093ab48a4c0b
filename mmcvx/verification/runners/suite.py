"""`verify`: one solver over many instances."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from mmcvx.problems import validate
from mmcvx.problems.base import Problem
from mmcvx.problems.display import progress_bar
from mmcvx.problems.errors import InputError, NoOptimumError
from mmcvx.solvers.result import origins_of
from mmcvx.solving import is_cvxpy
from mmcvx.verification.advice import with_passing_tolerance, without_a_hint
from mmcvx.verification.grading.gradable import gradable
from mmcvx.verification.grading.grader import in_users_sense
from mmcvx.verification.grading.verdicts import TOLERANCE, grade
from mmcvx.verification.hints.case import Case, Clock
from mmcvx.verification.hints.diagnosis import diagnose
from mmcvx.verification.hints.probes import Rerun
from mmcvx.verification.hints.scope import suggested_scope
from mmcvx.verification.report import Report, Verdict
from mmcvx.verification.runners.instances import Instances, instances_of
from mmcvx.verification.runners.running import Mode, Outcome, run_here
from mmcvx.verification.summary import Suite


def run_suite(
    run: Callable[[str, Any], Outcome],
    instances: Instances,
    tol: float = TOLERANCE,
    *,
    hints: bool = True,
    again: Callable[[Any, Mode], Outcome] | None = None,
    auxiliary: Any = (),
) -> Suite:
    """Grade what `run(name, instance)` gives. `again` runs the solver anew, to test hints."""
    tol, clock, pointless = validate.positive("tol", tol), Clock(), set[str]()

    def graded(posed: Any, problem: Problem, outcome: Outcome, name: str = "") -> Case:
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
        if name and name not in pointless:
            report = with_passing_tolerance(problem, outcome.answer, report)
        origins = origins_of(type(posed))
        report = replace(report, instance=name, seconds=outcome.seconds, origins=origins)
        return Case(posed, problem, outcome.answer, report, clock, outcome.hasty_test)

    def rerun(posed: Any, mode: Mode) -> Case:
        assert again is not None
        outcome = again(posed, mode)
        return graded(posed, gradable(posed, auxiliary), outcome)

    posed = instances.problems
    problems = {name: gradable(instance, auxiliary) for name, instance in posed.items()}
    cases = [graded(one, problems[name], run(name, one), name) for name, one in posed.items()]
    repeat = rerun if again is not None and not any(map(is_cvxpy, posed.values())) else None
    telling = [case for case in cases if case.report.instance not in pointless]
    shared, own = diagnose(telling, repeat) if hints else ((), {})
    notes = _notes(telling, repeat, instances.assumed, bool(shared)) if hints else ()
    reports = (
        in_users_sense(case.graded, replace(case.report, hints=own.get(case.report.instance, ())))
        for case in cases
    )
    return Suite(tuple(reports), shared, instances.tier, instances.assumed, notes)


def _notes(
    cases: list[Case], rerun: Rerun | None, assumed: tuple[str, ...], hinted: bool
) -> tuple[str, ...]:
    failures = [case.report for case in cases if not case.report.passed]
    if not failures:
        return ()
    notes = [suggested_scope(cases, rerun, assumed)]
    if all(report.passing_tolerance > 0 for report in failures):
        tol = max(report.passing_tolerance for report in failures)
        notes.append(f"Every failure is a near miss, and would pass at tol={tol:.0e}.")
    wrong = any(report.verdict is not Verdict.INCONCLUSIVE for report in failures)
    if wrong and not (hinted or notes[0]):
        notes.append(without_a_hint(cases[0].clock))
    return tuple(filter(None, notes))


def verify(
    solver: Callable[[Any], Any],
    problem: Any,
    *,
    tol: float = TOLERANCE,
    hints: bool = True,
    auxiliary: Any = (),
    tier: str = "default",
    assume: Any = (),
    progress: bool = False,
) -> Suite:
    """Run a solver over a problem's bank, or over your own instances, and grade each answer.

    Parameters
    ----------
    solver : callable
        `solver(instance)` returns an answer, as for `check`. Values that it leaves in a CVXPY
        variable are not read. One that raises or writes into its input spoils no other instance.
    problem : str, class, list or mapping
        A name such as "l21", a problem class, or instances. Each may be a `cvxpy.Problem`.
    tol : float
        The tolerance, relative to each instance's scale.
    hints : bool
        Whether to look for the cause of the failures.
    auxiliary : list of names
        Variables of each `cvxpy.Problem` that the answers may leave out.
    tier : str
        Which instances of a built-in bank run: "default"; "hard", which adds those on which
        first-order methods converge slowly; or "released", those of version 0.1.0 alone.
    assume : list of str
        What the solver may assume: "real", "one-weight", "one-snapshot", "unit-scale", and for an
        optional datum such as gamma, "no-gamma" or "gamma". The instances are made to fit, and a
        bank keeps at least ten.
    progress : bool
        Whether to show a bar on standard error.

    Returns
    -------
    Suite
        A report for each instance. One without an optimum is `inconclusive`.

    Raises
    ------
    InputError
        If `solver` is no function, or the problem, the tier or an assumption is unknown.

    Examples
    --------
    >>> import mmcvx
    >>> def my_solver(problem):  # it has a bug
    ...     return mmcvx.solve(problem.replace(weights=problem.weights / 2)).x
    >>> suite = mmcvx.verify(my_solver, "l21", tier="released")
    >>> suite.passed, suite.hints
    (False, ('A factor is off: the answer is optimal for weights 0.50 times yours.',))
    """
    if not callable(solver):
        raise InputError(f"solver: expected a function, got {type(solver).__name__}")
    run, instances = partial(run_here, solver), instances_of(problem, tier, assume)
    options = {"hints": hints, "again": run, "auxiliary": auxiliary}
    if not progress:
        return run_suite(lambda _, one: run(one), instances, tol, **options)
    with progress_bar("verify", "instances", len(instances.problems)) as bar:

        def shown(name: str, instance: Any) -> Outcome:
            bar.set_postfix_str(name)
            outcome = run(instance)
            bar.update()
            if bar.n == bar.total:
                bar.set_postfix_str("grading")
            return outcome

        return run_suite(shown, instances, tol, **options)
