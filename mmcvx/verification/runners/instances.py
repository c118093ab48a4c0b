"""The instances that a suite runs on: a bank, or the user's own, made to fit a scope."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

from mmcvx.problems.base import Problem
from mmcvx.problems.errors import InputError
from mmcvx.solvers.table import problem_class
from mmcvx.solving import is_cvxpy


class Instances(NamedTuple):
    """Problems by name, their tier if they are a bank's, and the scope that they fit."""

    problems: dict[str, Any]
    tier: str
    assumed: tuple[str, ...]


def _bank_of(kind: type[Problem], tier: str) -> tuple[Callable[..., Mapping[str, Problem]], str]:
    """A class's bank as a function of its seed, and the name of its tier if it has tiers."""
    if "tier" in inspect.signature(kind.bank).parameters:
        return partial(kind.bank, tier=tier), tier  # type: ignore[call-arg]
    if tier != "default":
        raise InputError(f"tier: the bank of {kind.__name__} has no tiers, so none is {tier!r}")
    return kind.bank, ""


def instances_of(problem: Any, tier: str = "default", assume: Any = ()) -> Instances:
    """From a problem's name or class, an instance, or a list or mapping of instances."""
    redraw = None
    if isinstance(problem, str):
        problem = problem_class(problem)
    if isinstance(problem, type) and issubclass(problem, Problem):
        bank, tier = _bank_of(problem, tier)
        problem, redraw = bank(), bank if inspect.signature(bank).parameters else None
    elif tier != "default":
        raise InputError("tier: only a bank has tiers, and these are instances of your own")
    else:
        tier, redraw = "", getattr(problem, "redraw", None)
    if isinstance(problem, Problem) or is_cvxpy(problem) or not isinstance(problem, Iterable):
        problem = [problem]
    pairs = problem.items() if isinstance(problem, Mapping) else enumerate(problem)
    instances = {str(name): instance for name, instance in pairs}
    if not instances:
        raise InputError("problem: expected at least one instance, got none")
    if assume is None or assume in ((), [], ""):
        return Instances(instances, tier, ())
    from mmcvx.modelling.banks import scopes

    words = scopes.assumptions(assume)
    return Instances(scopes.within(instances, words, redraw), tier, words)
