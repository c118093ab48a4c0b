"""Calling a user's Python function on one instance, in this process."""

import inspect
import re
import time
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np

from mmcvx.problems.base import Problem
from mmcvx.solving import is_cvxpy
from mmcvx.verification.grading.grader import unwrapped
from mmcvx.verification.runners.loading import describe
from mmcvx.verification.runners.watching import hasty_test

#: As it is; keeping its iterates; with its own iteration limit and tolerance made stricter; or
#: only to see whether it stops at once.
Mode = Literal["plain", "traced", "patient", "watched"]
MOST_ITERATIONS = 20_000  # in a patient run


class Outcome(NamedTuple):
    """What came of running a solver on one instance."""

    answer: Any = None
    seconds: float = np.nan
    error: str = ""
    iterates: Sequence[tuple[float, float, Any]] = ()  # iteration, seconds and answer
    hasty_test: str = ""  # the place of a stopping test that was met at once


def _scratch_copy(problem: Problem) -> Problem:
    """A copy that a solver may write into without changing what it is graded on."""
    copy = type(problem)(**deepcopy(problem._held))
    arrays = {name: value for name, value in vars(copy).items() if isinstance(value, np.ndarray)}
    vars(copy).update({name: np.array(value) for name, value in arrays.items()})
    return copy


def _kept(answer: Any) -> Any:
    """A copy, since the solver may reuse its buffer."""
    if isinstance(answer, Mapping):
        return {name: _kept(part) for name, part in answer.items()}
    if isinstance(answer, tuple | list):
        return (tuple if isinstance(answer, tuple) else list)(map(_kept, answer))
    return answer.copy() if hasattr(answer, "copy") else answer


def _timed(solver: Callable[[Any], Any], instance: Any) -> Outcome:
    began = time.perf_counter()
    try:
        answer = solver(instance)
        return Outcome(seconds=time.perf_counter() - began, answer=_kept(unwrapped(answer)))
    except (Exception, SystemExit) as error:
        return Outcome(None, time.perf_counter() - began, f"the solver raised {describe(error)}")


def _defaults(solver: Callable[..., Any]) -> dict[str, Any]:
    try:
        return {name: p.default for name, p in inspect.signature(solver).parameters.items()}
    except (TypeError, ValueError):  # compiled functions may have no signature
        return {}


def _stricter(solver: Callable[..., Any]) -> dict[str, Any]:
    """Up to a hundred times the iterations and a tighter tolerance, where those are arguments."""
    settings: dict[str, Any] = {}
    for name, value in _defaults(solver).items():
        if type(value) is int and 0 < value <= 2000 and re.search("iter|steps|sweeps|rounds", name):
            settings[name] = min(100 * value, MOST_ITERATIONS)
        elif type(value) is float and value > 1e-9 and re.search("tol|gap|accuracy", name):
            settings[name] = value * 1e-5
    return settings


def run_here(solver: Callable[..., Any], instance: Any, mode: Mode = "plain") -> Outcome:
    if mode == "patient":
        settings = _stricter(solver)
        return run_here(partial(solver, **settings), instance) if settings else Outcome()
    if mode == "watched":
        return Outcome(hasty_test=hasty_test(partial(run_here, solver, instance)))
    if mode == "traced" and "callback" in _defaults(solver):
        return _traced(solver, instance)
    if is_cvxpy(instance):
        from mmcvx.modelling.snapshot import preserved

        with preserved(instance):
            return _timed(solver, instance)
    return _timed(solver, _scratch_copy(instance))


def _traced(solver: Callable[..., Any], instance: Any) -> Outcome:
    iterates: list[tuple[float, float, Any]] = []
    iterations, began = count(), time.perf_counter()

    def callback(x: Any, *_: Any) -> None:
        iteration = next(iterations)
        if not iterates or iteration >= 1.03 * iterates[-1][0]:  # evenly on a logarithmic axis
            iterates.append((iteration, time.perf_counter() - began, _kept(x)))

    return run_here(partial(solver, callback=callback), instance)._replace(iterates=iterates)
