"""A solver as the table lists it."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from mmcvx.problems.base import Problem
from mmcvx.solvers.result import Result


class Method(NamedTuple):
    """A solver, and the verdict that `mmcvx verify` holds it to."""

    name: str
    solve: Callable[..., Result]
    promise: Literal["optimal", "stationary", "feasible"] = "optimal"
    #: Which instances it takes, if not all.
    applies: Callable[[Any], bool] | None = None
    #: True if it may run out of iterations on the hard tier, where it promises only "feasible".
    slow: bool = False
    #: On which instances it keeps its place in the list, if not all. On the others it comes last.
    pays: Callable[[Any], bool] | None = None


#: Problems, each with its methods, the default first.
Methods = dict[type[Problem], list[Method]]
