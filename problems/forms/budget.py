"""The time that conic solvers may take, and a record of what they did with it."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from mmcvx.problems.limits import limit


@dataclass
class Spent:
    """The solvers that answered, and whether a call was cut short or left out for lack of time."""

    deadline: float
    solvers: set[str] = field(default_factory=set)
    ran_out: bool = False


_OPEN: ContextVar[tuple[Spent, ...]] = ContextVar("budgets", default=())


@contextmanager
def budget(seconds: float = math.inf) -> Iterator[Spent]:
    """All the calls in the block share these seconds, and those of any block around it."""
    spent = Spent(time.monotonic() + seconds)
    token = _OPEN.set((*_OPEN.get(), spent))
    try:
        yield spent
    finally:
        _OPEN.reset(token)


def seconds_left() -> float:
    """What the next call may take."""
    shared = (spent.deadline - time.monotonic() for spent in _OPEN.get())
    return min([limit("MMCVX_MAX_CVXPY_SECONDS"), *shared])


def record(solver: str | None, ran_out: bool) -> None:
    for spent in _OPEN.get():
        spent.solvers |= {solver} if solver else set()
        spent.ran_out |= ran_out
