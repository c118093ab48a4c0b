"""Side-by-side timing at equal accuracy, and the printing of targets."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
from threadpoolctl import threadpool_limits

import mmcvx
from mmcvx.problems import Problem
from mmcvx.problems.forms.conic import attempts

Run = Callable[[float], Any]  # from an accuracy setting to an answer


class Rival(NamedTuple):
    """`prepare` is not timed. Its result runs at the loosest of `settings` that passes `check`."""

    name: str
    prepare: Callable[[Any], Run]
    settings: Sequence[float] = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-12)


class Field(NamedTuple):
    """Rivals of which the fastest counts, and how many times faster than it we mean to be."""

    name: str
    rivals: Sequence[Rival]
    goal: float | None = None


class Case(NamedTuple):
    problem: str
    size: str
    make: Callable[[], Problem]
    fields: Sequence[Field]
    tol: float = 1e-6


class Timing(NamedTuple):
    """`seconds` is a lower bound unless `outcome` is a passing verdict."""

    seconds: float
    megabytes: float
    outcome: str

    @property
    def passed(self) -> bool:
        return self.outcome in ("optimal", "stationary")


def through_cvxpy(
    form: str,
    build: Callable[[Any], tuple[cp.Problem, Callable[[], Any]]],
    solvers: Sequence[str] = ("SCS", "CLARABEL"),
) -> list[Rival]:
    """One rival for each solver. `build` gives a program and a function that reads its answer.

    The program is compiled beforehand, which is the best that a parametrised problem could do.
    """

    def rival(solver: str) -> Rival:
        def prepare(problem: Any) -> Run:
            program, read = build(problem)
            program.get_problem_data(solver)
            return lambda accuracy: read() if any(attempts(program, [solver], accuracy)) else None

        return Rival(f"{form}, {solver}", prepare)

    return [rival(solver) for solver in solvers]


def best_time(call: Callable[[], Any], budget: float = 0.5) -> float:
    """The least time of as many calls as fit the budget, at least one, on one thread."""
    times: list[float] = []
    with threadpool_limits(1):
        while sum(times) < budget:
            began = time.perf_counter()
            call()
            times.append(time.perf_counter() - began)
    return min(times)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure_memory(call: Callable[[], Any]) -> tuple[float, float]:
    """Seconds and peak megabytes, Python and its imports included, of a call in a new process."""
    context = multiprocessing.get_context("fork")
    receive, send = context.Pipe(duplex=False)
    child = context.Process(target=lambda: send.send((best_time(call, 1e-9), peak_megabytes())))
    child.start()
    send.close()
    measured = receive.recv()
    child.join()
    return measured


def _compete(problem: Problem, rival: Rival, tol: float, send: Any) -> None:
    warnings.simplefilter("ignore")
    before = peak_megabytes()
    with threadpool_limits(1):
        run, seconds, memory, outcome = rival.prepare(problem), 0.0, 0.0, "error"
        for setting in rival.settings:
            send("running")
            began = time.perf_counter()
            x = run(setting)
            seconds, memory = time.perf_counter() - began, peak_megabytes() - before
            send("grading")
            if x is not None:
                x = problem.repair(problem.as_answer(x))
                report = mmcvx.check(problem, x, tol=tol, cvxpy=False, hints=False)
                outcome = report.verdict
                if report.passed:
                    if seconds < 1:
                        seconds = min(seconds, best_time(lambda s=setting: run(s)))
                    break
    send(Timing(seconds, memory, str(outcome)))


def race(problem: Problem, rival: Rival, tol: float, patience: float) -> Timing:
    """Time a rival in its own process, and stop it if one run takes over `patience` seconds."""
    context = multiprocessing.get_context("fork")
    receive, send = context.Pipe(duplex=False)
    child = context.Process(target=_compete, args=(problem, rival, tol, send.send))
    child.start()
    send.close()
    state: Any = "preparing"
    try:
        while not isinstance(state, Timing):
            if not receive.poll(patience if state == "running" else max(patience, 30)):
                if state == "running":
                    return Timing(patience, float("nan"), "unfinished")
                return Timing(0.0, float("nan"), f"stuck {state}")
            state = receive.recv()
    except EOFError:
        return Timing(0.0, float("nan"), "crashed")
    finally:
        child.kill()
        child.join()
    return state


def target(label: str, value: float, relation: str, goal: float) -> None:
    """Print a measured figure beside its goal."""
    met = {">=": value >= goal, "<=": value <= goal}[relation]
    print(f"{'met   ' if met else 'MISSED'} {label}: {value:.4g} (goal {relation} {goal:g})")
