"""Hypotheses with one free parameter: a datum, or the answer, is off by a factor."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from mmcvx.verification.hints.case import Case, Change, Finding, quietly
from mmcvx.verification.hints.mixups import arrays_of, with_answer, with_data

USUAL = (0.5, 2.0)
_WIDE = np.log([1e4, 1e6, 1e8, 1e12, 1e16])
GRID = np.concatenate([-_WIDE[::-1], np.log(2) * np.arange(-10, 11), _WIDE])


class Factor(NamedTuple):
    name: str
    of_answer: bool

    def by(self, c: float) -> Change:
        if self.of_answer:
            return partial(with_answer, (self.name,), lambda A: A / c)
        return partial(with_data, (self.name,), lambda A: A * c)

    def sharp(self, case: Case, c: float) -> bool:
        """Whether the answer pins the factor down. A vertex is optimal for a whole range."""
        return not any(case.holds(self.by(c * k)) for k in (0.8, 1.25))

    def fit(self, case: Case) -> float | None:
        """The factor under which the answer is right, if there is one."""

        def misfit(log: float) -> float:
            return case.misfit(self.by(float(np.exp(log))))

        for c in USUAL:
            if misfit(np.log(c)) <= case.limit:
                return c
        grid = GRID
        if self.of_answer and case.best is not None:
            sizes = [np.linalg.norm(case.problem.named(x)[self.name]) for x in (case.x, case.best)]
            grid = np.unique([*GRID, np.log(sizes[0] / sizes[1]) if min(sizes) else 0])
        values = [misfit(log) for log in grid]
        k = int(np.argmin(values))
        log = _descend(misfit, grid[max(k - 1, 0)], grid[k], grid[min(k + 1, len(grid) - 1)])
        for c in float(f"{np.exp(log):.3g}"), float(np.exp(log)):
            if c != 1 and case.holds(self.by(c)):
                return c
        return None

    def finding(self, cases: Sequence[Case], factors: Sequence[float]) -> Finding:
        amount = _amount(cases, np.array(factors))
        if self.of_answer:
            return Finding("The answer is rescaled", f"{self.name} is {amount} times a right one")
        return Finding(
            "A factor is off", f"the answer is optimal for {self.name} {amount} times yours"
        )


def factors_of(case: Case, *, data: bool) -> Iterator[Factor]:
    yield from (Factor(name, True) for name in case.problem.parts)
    arrays = arrays_of(case.problem) if data else {}
    # Weights before matrices: where both explain the answer, the weight is the likelier slip.
    yield from (Factor(name, False) for name in sorted(arrays, key=lambda k: arrays[k].ndim))


def _descend(f: Callable[[float], float], low: float, middle: float, high: float) -> float:
    """Golden-section search, which gives up early where the minimum is plainly not zero."""
    from scipy.optimize import golden

    seen = {middle: f(middle)}

    def watched(log: float) -> float:
        least = min(seen.values())
        if least < 1e-12 or (len(seen) > 20 and least > max(seen[middle] / 3, 1e-2)):
            raise StopIteration
        if log not in seen:
            seen[log] = f(log)
        return seen[log]

    # SciPy raises a ValueError unless the middle is strictly the lowest, as at the grid's ends.
    with suppress(StopIteration, ValueError):
        golden(watched, brack=(low, middle, high), tol=0, maxiter=45)
    return min(seen, key=seen.__getitem__)


def _number(c: float) -> str:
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
                found[f"the squared spectral norm of {name}"] = norm**2
    return found


def _amount(cases: Sequence[Case], factors: np.ndarray) -> str:
    if np.ptp(np.log(factors)) < 0.005:
        return _number(float(np.median(factors)))
    tables = [_quantities(case) for case in cases]
    words = {1.0: "{}", -1.0: "one over {}", 0.5: "the root of {}", -0.5: "one over the root of {}"}
    for name in tables[0]:
        values = np.array([table.get(name, np.nan) for table in tables])
        for power, text in words.items():
            with quietly():
                if np.allclose(factors, values**power, rtol=0.01, atol=0):
                    return f"{_number(factors[0])} (on each instance, {text.format(name)})"
    return f"{_number(factors.min())} to {_number(factors.max())}"
