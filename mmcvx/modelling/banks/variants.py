"""`variants`: a bank from one instance."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.banks import resizing, units
from mmcvx.modelling.banks.likeness import arrays_in, redrawn, uneven
from mmcvx.modelling.dispatch import Run
from mmcvx.problems.base import Answer, Problem
from mmcvx.problems.errors import ConvergenceWarning, InputError
from mmcvx.problems.linalg import Seed
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.table import methods

WEAK, STRONG, UNITS = 0.2, 4.0, (1e-6, 1e6)
DRAWS = 3  # for an instance that has an optimum


class Variants(dict[str, Problem]):
    """Instances by name, of which more can be drawn."""

    def redraw(self, seed: int) -> dict[str, Problem]:
        return variants(next(iter(self.values())), seed)


def solution(problem: Problem) -> Answer:
    """An optimal answer, or None if none was certified. Raises `NoOptimumError` if none exists."""
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore", ConvergenceWarning)
        if methods(problem):
            return solve(problem).x
        result = Run(problem.to_cvxpy(), None, {}).result
        return result.x if result.converged else None
    return None


def _is_zero(problem: Problem, x: Answer) -> bool:
    return not any(np.any(part) for part in problem.named(x).values())


def telling(problem: Problem | None, *, weaken: bool = True) -> Problem | None:
    """The problem if it has an optimum. Weights that make it zero, which shows little, are cut."""
    for _ in range(5):
        x = None
        with suppress(ValueError):  # no optimum, or no longer convex
            x = None if problem is None else solution(problem)
        if problem is None or x is None:
            return None
        if not (weaken and problem._weights and _is_zero(problem, x)):
            break
        problem = resizing.changed(problem, {k: problem.data[k] / 3 for k in problem._weights})
    return problem


def _drawn(problem: Problem, rng: np.random.Generator, real: bool | None) -> Problem | None:
    """With each array redrawn: real, complex, or as it is."""
    for _ in range(DRAWS):
        changes = {
            name: redrawn(A, rng, np.isrealobj(A) if real is None else real)
            for name, A in arrays_in(problem.data).items()
        }
        if found := telling(resizing.changed(problem, changes)):
            return found
    return None


def is_real(problem: Problem) -> bool:
    values = [x if isinstance(x, list | tuple) else [x] for x in problem.data.values()]
    return not any(map(np.iscomplexobj, chain.from_iterable(values)))


def _varied(example: Problem, x: Answer, rng: np.random.Generator) -> Iterator[tuple[str, Any]]:
    base = example
    if (smaller := resizing.small(example)) is not example and (cut := telling(smaller)):
        base, x = cut, solution(cut)
    yield "redrawn", _drawn(base, rng, None)
    yield "redrawn-again", _drawn(base, rng, None)
    other = _drawn(base, rng, not is_real(base))
    if other and is_real(other) != is_real(base):
        yield "real" if is_real(other) else "complex", other
    for name, problem in resizing.reshaped(base):
        yield name, telling(problem) or _drawn(problem, rng, None)
    for name, A in arrays_in(base.data).items():
        if A.size > 1 and A.dtype.kind == "f" and A.any() and not np.ptp(A):
            yield f"uneven-{name}", telling(resizing.changed(base, {name: uneven(A, rng)}))
    for name in base._weights:
        for word, factor in ("weak", WEAK), ("strong", STRONG):
            weighted = resizing.changed(base, {name: factor * base.data[name]})
            yield f"{word}-{name}", telling(weighted, weaken=False)
    ways = units.dimensions(base, x)
    for way in ways:
        scaled = "-".join(name for name, power in way.items() if power)
        for unit in UNITS:
            name = f"{scaled}-in-{unit:.0e}".replace("e-0", "e-").replace("e+0", "e")
            yield name, telling(units.rescaled(base, way, unit), weaken=False)
    if not units.is_at_unit_scale(base):
        yield "unit-scale", telling(units.at_unit_scale(base, ways), weaken=False)


def same_data(one: Problem, other: Problem) -> bool:
    ours, theirs = (problem.data | arrays_in(problem.data) for problem in (one, other))
    return ours.keys() == theirs.keys() and all(_equal(x, theirs[k]) for k, x in ours.items())


def _equal(x: Any, y: Any) -> bool:
    if isinstance(x, list | tuple):  # its arrays may differ in size
        return len(x) == len(y) and all(map(_equal, x, y))
    return x is y or np.array_equal(x, y, equal_nan=np.asarray(x).dtype.kind in "fc")


def variants(example: Problem, rng: Seed = 0) -> dict[str, Problem]:
    """Make a bank of test instances from one instance, for `verify`.

    Parameters
    ----------
    example : Problem
        An instance of a `formulation`, or of any other problem class.
    rng : int or numpy.random.Generator
        The source of the random draws.

    Returns
    -------
    dict
        Instances by name: the example; redrawn; real or complex; in other shapes; with each weight
        weak and strong; and in other units. Each keeps the structure that the example shows.
        One that the problem refuses, or that has no optimum, is left out.

    Raises
    ------
    InputError
        If `example` is not an instance of a problem class.
    NoOptimumError
        If the example itself is infeasible or unbounded.

    Examples
    --------
    >>> import cvxpy as cp, mmcvx
    >>> @mmcvx.formulation
    ... def shrinkage(y, weight):
    ...     x = cp.Variable(len(y), complex=True)
    ...     return cp.Problem(cp.Minimize(cp.sum_squares(x - y) / 2 + weight * cp.norm1(x)))
    >>> bank = mmcvx.variants(shrinkage([3j, 0.5, -2.0, 1 + 1j], 1.0))
    >>> mmcvx.verify(lambda p: mmcvx.prox.shrink_entries(p.y, p.weight), bank).passed
    True
    """
    if not isinstance(example, Problem):
        found = "a class" if isinstance(example, type) else type(example).__name__
        raise InputError(
            f"example: expected an instance of a problem class, got {found}. "
            "@mmcvx.formulation makes such a class from a function that builds a cvxpy.Problem"
        )
    if (x := solution(example)) is None:
        raise InputError("example: expected one with an optimum, but none could be certified")
    bank = Variants(example=example)
    for name, problem in _varied(example, x, np.random.default_rng(rng)):
        if problem is not None and not any(same_data(problem, other) for other in bank.values()):
            bank[name] = problem
    return bank
