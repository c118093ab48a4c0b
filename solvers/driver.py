"""The one loop. It owns stopping, history, warm starts and callbacks; a solver only updates."""

import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, NamedTuple, Protocol, TypedDict

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.display import progress_bar
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.linalg import Array
from mmcvx.problems.threads import largest_array, one_pool
from mmcvx.solvers.result import Record, Result, Status, origins_of

REDRAW = 0.5  # seconds between two gaps on a progress bar


class Options(TypedDict, total=False):
    """What every solver takes."""

    tol: float  # stop at this gap
    max_iter: int
    x0: Answer  # a warm start
    callback: Callable[[Answer, Record], bool | None] | None  # sees every iterate; True stops
    trace: bool  # grade and record every iterate, not only those needed for stopping
    progress: bool  # show the iterations and the gap on standard error


class Lazy(NamedTuple):
    """An iterate that is costly to form or grade, with the solver's own guess of its gap.

    The guess only decides when the problem is asked.
    """

    make: Callable[[], Answer]
    guess: float


class Driven(Protocol):
    """What `drive` asks of a problem."""

    name: ClassVar[str]

    def as_answer(self, x: Answer, /) -> Answer: ...
    def named(self, x: Answer, /) -> dict[str, Array]: ...
    def repair(self, x: Answer, /) -> Answer: ...
    def progress(self, x: Answer, /) -> tuple[float, float]: ...


#: From a start (None if the user gave none) to the iterates, the first being the start itself.
#: Running out means a stall, unless the generator returns another status.
Steps = Callable[[Answer], Iterator[Answer] | Generator[Answer, None, Status | None]]


def drive(
    problem: Driven,
    steps: Steps,
    options: Options,
    *,
    max_iter: int,
    every: int = 1,
    tol: float = 1e-8,
    keep_best: bool = False,
) -> Result:
    """Run `steps` until the problem says that the gap is closed, asking it `every` so often.

    With `keep_best`, a run that falls short ends at its best iterate and not its last.
    """
    with one_pool(largest_array(problem)), ExitStack() as stack:
        if options.get("progress"):
            bar = stack.enter_context(progress_bar(problem.name, "iterations"))
            steps = partial(_shown_on, bar, problem, steps)
        result = _driven(problem, steps, options, max_iter, every, tol, keep_best)
    # The solver is the outermost function of the module that called.
    frame = sys._getframe(1)
    while frame.f_back and frame.f_back.f_globals is frame.f_globals:
        frame = frame.f_back
    solver = f"{frame.f_globals.get('__name__')}::{frame.f_code.co_name}"
    return replace(result, origins=(*origins_of(type(problem)), solver))


def _shown_on(
    bar: Any, problem: Driven, steps: Steps, x0: Answer
) -> Generator[Answer, None, Status | None]:
    """The same iterates. Their gap decides nothing here, and takes a tenth of the time at most."""
    iterates, due = steps(x0), 0.0
    while True:
        try:
            iterate = next(iterates)
        except StopIteration as end:
            return end.value
        if (began := time.perf_counter()) >= due:
            x = iterate.make() if isinstance(iterate, Lazy) else iterate
            if _is_finite(problem, x):
                bar.set_postfix_str(f"gap {problem.progress(problem.repair(x))[1]:.1e}")
            due = began + max(REDRAW, 10 * (time.perf_counter() - began))
        yield iterate
        bar.update()


def _is_finite(problem: Driven, x: Answer) -> bool:
    return all(np.isfinite(part).all() for part in problem.named(x).values())


def _driven(
    problem: Driven,
    steps: Steps,
    options: Options,
    max_iter: int,
    every: int,
    tol: float,
    keep_best: bool,
) -> Result:
    require_options(options)
    tol = validate.positive("tol", options.get("tol", tol), or_zero=True)
    max_iter = validate.integer("max_iter", options.get("max_iter", max_iter), least=0)
    callback, x0 = options.get("callback"), options.get("x0")
    watched = callback is not None or options.get("trace", False)
    iterates = steps(None if x0 is None else problem.as_answer(x0))
    history: list[Record] = []
    began = time.perf_counter()
    best: tuple[Record, Answer] | None = None

    def grade(iterate: Answer, iteration: int) -> Answer:
        nonlocal began, best
        now = time.perf_counter()
        x = iterate.make() if isinstance(iterate, Lazy) else iterate
        objective = gap = np.nan
        if _is_finite(problem, x):
            x = problem.repair(x)
            objective, gap = problem.progress(x)
        history.append(Record(iteration, now - began, objective, gap))
        if keep_best and objective < (best[0].objective if best else np.inf):
            best = history[-1], x
        began += time.perf_counter() - now
        return x

    iterate, iteration, status = next(iterates), 0, None
    skipped: list[tuple[Answer, int]] = []
    while status is None:
        due = iteration % every == 0 and not (isinstance(iterate, Lazy) and iterate.guess > tol)
        if due or watched:
            x = grade(iterate, iteration)
            stop = callback is not None and callback(x, history[-1])
            if history[-1].gap <= tol or np.isnan(history[-1].gap) or stop:
                status = Status.STOPPED
                break
        elif keep_best:
            skipped.append((iterate, iteration))
        if iteration == max_iter:
            status = Status.MAX_ITER
            break
        try:
            iterate, iteration = next(iterates), iteration + 1
        except StopIteration as end:
            status = end.value or Status.STALLED
    if not history or history[-1].iteration < iteration:
        x = grade(iterate, iteration)

    _, _, objective, gap = history[-1]
    if best and not gap <= tol and status is not Status.STOPPED:
        graded = len(history)
        for earlier in skipped:
            grade(*earlier)
        del history[graded:]
        (_, _, objective, gap), x = best
    if gap <= tol:
        status = Status.CONVERGED
    elif np.isnan(gap):
        status = Status.DIVERGED
    # A caller who sets a budget or stops the run expects an unfinished answer.
    expected = status is Status.MAX_ITER and "max_iter" in options
    if status in (Status.MAX_ITER, Status.STALLED, Status.DIVERGED) and not expected:
        message = f"{problem.name} solver ended at a gap of {gap:.1e}: {status.message}"
        warn(message)
    return Result(x, objective, gap, status, iteration, tuple(history))


def require_options(options: Mapping[str, Any]) -> None:
    if unknown := sorted(set(options) - set(Options.__annotations__)):
        raise InputError(f"{unknown[0]}: not an option of this solver")
    if (callback := options.get("callback")) is not None and not callable(callback):
        raise InputError(f"callback: expected a function, got {type(callback).__name__}")


def require(problem: object, *kinds: type[Problem]) -> None:
    """Refuse a problem that a solver was not written for."""
    if not isinstance(problem, kinds):
        expected = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"problem: expected {expected}, got {type(problem).__name__}")
    kind = next(kind for kind in kinds if isinstance(problem, kind))
    if name := problem._differs_from(kind):
        raise InputError(
            f"problem: {type(problem).__name__}.{name} is not that of {kind.__name__}, which this "
            "solver was written for; try ground_truth"
        )
