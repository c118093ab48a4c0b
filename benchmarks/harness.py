"""Side-by-side timing at equal accuracy, and the printing of targets."""

import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
from cvxpy.reductions.solvers.solving_chain import SolvingChain
from threadpoolctl import ThreadpoolController

import mmcvx
from mmcvx.problems import Problem
from mmcvx.problems.forms.conic import attempts

POOLS = ThreadpoolController()
WAKING = 0.06  # seconds that a forked process can lose in its first run, to pages and threads
Run = Callable[[float], Any]  # from an accuracy setting to an answer


class Rival(NamedTuple):
    """`prepare` is not timed. Its result runs at the loosest of `settings` that passes `check`.

    One that builds CVXPY problems as it goes is `charged_for_solves` alone.
    """

    name: str
    prepare: Callable[[Any], Run]
    settings: Sequence[float] = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-12)
    charged_for_solves: bool = False


class Field(NamedTuple):
    """Rivals of which the fastest counts."""

    name: str
    rivals: Sequence[Rival]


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


def _least(call: Callable[[], Any], budget: float) -> float:
    times: list[float] = []
    while sum(times) < budget:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


def best_time(call: Callable[[], Any], budget: float = 0.5) -> float:
    """The least time of as many calls as fit the budget, at least one, on one thread."""
    with POOLS.limit(limits=1):
        return _least(call, budget)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def forking() -> Any:
    """The context in which a rival gets a process of its own, with the problem already in it."""
    if "fork" not in multiprocessing.get_all_start_methods():
        raise SystemExit("this benchmark forks, so it needs Linux or macOS")
    return multiprocessing.get_context("fork")


def measure_memory(call: Callable[[], Any]) -> tuple[float, float]:
    """Seconds and peak megabytes, Python and its imports included, of a call in a new process."""
    context = forking()
    receive, send = context.Pipe(duplex=False)
    child = context.Process(target=lambda: send.send((best_time(call, 1e-9), peak_megabytes())))
    child.start()
    send.close()
    measured = receive.recv()
    child.join()
    return measured


def _solver_clock() -> Callable[[], float]:
    """Seconds spent inside CVXPY's solvers from now on, without compiling. For a forked process."""
    spent, solve = [0.0], SolvingChain.solve_via_data

    def timed(*arguments: Any, **options: Any) -> Any:
        began = time.perf_counter()
        try:
            return solve(*arguments, **options)
        finally:
            spent[0] += time.perf_counter() - began

    SolvingChain.solve_via_data = timed
    return lambda: spent[0]


def _compete(problem: Problem, rival: Rival, tol: float, budget: float, send: Any) -> None:
    warnings.simplefilter("ignore")
    clock = _solver_clock() if rival.charged_for_solves else time.perf_counter
    before = peak_megabytes()
    with POOLS.limit(limits=1):
        run, seconds, memory, outcome = rival.prepare(problem), 0.0, 0.0, "error"
        for setting in rival.settings:
            send("running")
            began = clock()
            x = run(setting)
            seconds, memory = clock() - began, peak_megabytes() - before
            send("grading")
            if x is not None:
                x = problem.repair(problem.as_answer(x))
                report = mmcvx.check(problem, x, tol=tol, cvxpy=False, hints=False)
                outcome = report.verdict
                if report.passed:
                    if seconds < max(2 * budget, 10 * WAKING) and not rival.charged_for_solves:
                        seconds = min(seconds, _least(partial(run, setting), budget))
                    break
    send(Timing(seconds, memory, str(outcome)))


def race(
    problem: Problem, rival: Rival, tol: float, patience: float, budget: float = 0.5
) -> Timing:
    """Time a rival in its own process, and stop it if one run takes over `patience` seconds."""
    context = forking()
    receive, send = context.Pipe(duplex=False)
    child = context.Process(target=_compete, args=(problem, rival, tol, budget, send.send))
    child.start()
    send.close()
    state: Any = "preparing"
    try:
        while not isinstance(state, Timing):
            if not receive.poll(patience + WAKING if state == "running" else max(patience, 30)):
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
