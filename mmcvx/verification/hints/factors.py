"""Hypotheses with one free parameter: a datum, or the answer, is off by a factor."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from mmcvx.problems.base import Problem
from mmcvx.problems.linalg import Array
from mmcvx.verification.hints.case import Case, Change, Finding, flat, quietly
from mmcvx.verification.hints.mixups import arrays_of, with_answer, with_data

FACTOR, USUAL = "A factor is off", (0.5, 2.0)
LEVEL = "A constraint is held at the wrong level"
LOOK = "Look at its projection, the scaling of its level, or the update of its multiplier"
_WIDE = np.log([1e4, 1e6, 1e8, 1e12, 1e16])
GRID = np.concatenate([-_WIDE[::-1], np.log(2) * np.arange(-10, 11), _WIDE])


class Factor(NamedTuple):
    """A factor on a datum, a part of the answer or a term of the objective, by its name."""

    name: str
    of_answer: bool = False
    of_term: bool = False

    def is_weight(self, problem: Problem) -> bool:
        if self.of_term or self.of_answer:
            return self.of_term and not problem.data
        return self.name in problem._weights or not np.ndim(problem.data[self.name])

    def by(self, c: float) -> Change:
        if self.of_term:
            from mmcvx.verification.hints.rewrites import with_term

            return partial(with_term, self.name, c)
        if self.of_answer:
            return partial(with_answer, (self.name,), lambda A: A / c)
        return partial(with_data, (self.name,), lambda A: A * c)

    def sharp(self, case: Case, c: float) -> bool:
        """Whether the answer pins the factor down. A vertex is optimal for a whole range."""
        return not any(case.holds(self.by(c * k)) for k in (0.8, 1.25))

    def is_pinned(self, case: Case, c: float) -> bool:
        """One number can fit an answer of one or two numbers, or a vertex, by chance."""
        return int(np.count_nonzero(flat(case.problem, case.x))) > 2 and self.sharp(case, c)

    def fit(self, case: Case) -> float | None:
        """The factor under which the answer is right, if there is one."""

        def misfit(log: float) -> float:
            return case.misfit(self.by(float(np.exp(log))))

        for c in USUAL:
            if misfit(np.log(c)) <= case.limit:
                return c
        grid = GRID[1::2] if case.is_drafted and not self.of_answer else GRID
        if self.of_answer and case.best is not None:
            sizes = [np.linalg.norm(case.problem.named(x)[self.name]) for x in (case.x, case.best)]
            grid = np.unique([*GRID, np.log(sizes[0] / sizes[1]) if min(sizes) else 0])
        log, _ = least_along(misfit, grid, case.limit / 100 if case.is_drafted else 1e-12)
        for c in float(f"{np.exp(log):.3g}"), float(np.exp(log)):
            if c != 1 and case.holds(self.by(c)):
                return c
        return None

    def finding(self, cases: Sequence[Case], factors: Sequence[float]) -> Finding:
        amount = _amount(cases, np.array(factors))
        if self.of_answer:
            return Finding("The answer is rescaled", f"{self.name} is {amount} times a right one")
        detail = f"the answer is optimal for {self.name} {amount} times yours"
        if " to " in amount and self._is_a_level(cases[0]):
            return Finding(LEVEL, f"{detail}. {LOOK}")
        return Finding(FACTOR, detail)

    def _is_a_level(self, case: Case) -> bool:
        """A fault in a constraint's own steps leaves an answer that is right for some level."""
        other, _ = self.by(1.5)(case.problem, case.x)
        return other.objective(case.x) == case.problem.objective(case.x)


def factors_of(case: Case, *, data: bool) -> Iterator[Factor]:
    yield from (Factor(name, True) for name in case.problem.parts)
    arrays = arrays_of(case.problem) if data else {}
    # Weights before matrices: where both explain the answer, the weight is the likelier slip.
    yield from (Factor(name) for name in sorted(arrays, key=lambda k: arrays[k].ndim))
    if case.is_drafted:
        from mmcvx.verification.hints.rewrites import terms_of

        for name in reversed(terms_of(case.problem.to_cvxpy())):
            if "inside" in name or not arrays:  # a whole term has its weight among the data
                yield Factor(name, of_term=True)


def least_along(f: Callable[[float], float], grid: Array, enough: float) -> tuple[float, float]:
    """Where f is least and its value there, by golden sections around the best point of a grid.

    It stops at a value that is low `enough`, and early where the minimum is plainly not zero.
    """
    from scipy.optimize import golden

    seen = {float(log): f(log) for log in grid}
    k = int(np.argmin(list(seen.values())))

    def watched(log: float) -> float:
        least, tried = min(seen.values()), len(seen) - len(grid)
        if least <= enough or (tried > 10 and least > max(seen[grid[k]] / 3, 100 * enough, 1e-4)):
            raise StopIteration
        if log not in seen:
            seen[log] = f(log)
        return seen[log]

    # SciPy raises a ValueError unless the middle is strictly the lowest, as at the grid's ends.
    with suppress(StopIteration, ValueError):
        ends = grid[max(k - 1, 0)], grid[min(k + 1, len(grid) - 1)]
        golden(watched, brack=(ends[0], grid[k], ends[1]), tol=0, maxiter=45)
    return min(seen.items(), key=lambda item: item[1])


def number(c: float) -> str:
    if not 0.1 <= c < 1000:
        return f"{c:.3g}"
    return f"{c:.2f}" if abs(c - 1) > 0.008 else f"{c:.5f}"


def _quantities(case: Case) -> dict[str, float]:
    """What a factor that changes from instance to instance might be."""
    found: dict[str, float] = {}
    for name, A in arrays_of(case.problem).items():
        if A.ndim == 0:
            found[name] = float(A.real)
        elif A.ndim == 1:
            found[f"the length of {name}"] = len(A)
        else:
            found[f"the number of rows of {name}"] = A.shape[-2]
            found[f"the number of columns of {name}"] = A.shape[-1]
            with quietly():
                norm = np.linalg.norm(A, 2, axis=(-2, -1)).max()
                found[f"the norm of {name}"] = float(np.linalg.norm(A))
                found[f"the squared norm of {name}"] = float(np.linalg.norm(A)) ** 2
                found[f"the number of entries of {name}"] = A.size
                found[f"the largest entry of {name}"] = float(np.abs(A).max())
                found[f"the squared spectral norm of {name}"] = norm**2
    return found


def _amount(cases: Sequence[Case], factors: np.ndarray) -> str:
    if np.ptp(np.log(factors)) < 0.005:
        return number(float(np.median(factors)))
    tables = [_quantities(case) for case in cases]
    words = {1.0: "{}", -1.0: "one over {}", 0.5: "the root of {}", -0.5: "one over the root of {}"}
    for name in tables[0]:
        values = np.array([table.get(name, np.nan) for table in tables])
        for power, text in words.items():
            with quietly():
                if np.allclose(factors, values**power, rtol=0.01, atol=0):
                    return f"{number(factors[0])} (on each instance, {text.format(name)})"
    return f"{number(factors.min())} to {number(factors.max())}"
