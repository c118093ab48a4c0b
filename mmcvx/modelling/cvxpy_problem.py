"""Any DCP `cvxpy.Problem`, presented as an mmcvx problem."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.conic_bound import ConicAnswer, conic_answers
from mmcvx.modelling.expressions import (
    IMPLIED,
    brief,
    dense,
    excess,
    magnitude,
    require_dcp,
    snapshot,
    value_of,
)
from mmcvx.problems.base import Answer, Part, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import ROUNDING, TINY, Array


class CvxpyProblem(Problem):
    """A snapshot of the user's problem, as a minimisation. Answers go by variable name.

    Scale: the optimum without the objective's constant term, if that is smaller. Its floor makes
    the default tolerance the rounding error of the objective's terms, or 1e-10 of them where they
    cancel to zero.
    """

    name = "cvxpy"
    certificate = "the conic solver's dual bound, with its residuals recomputed"
    repairable = False

    def __init__(self, program: cp.Problem) -> None:
        require_dcp(program)
        names = [variable.name() for variable in program.variables()]
        if not names:
            raise InputError("problem: expected at least one variable, got none")
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"problem: several variables are named {repeated[0]}")
        copies: dict[int, Any] = {}
        goal = snapshot(program.objective.expr, copies)
        self.sign = -1 if isinstance(program.objective, cp.Maximize) else 1
        constraints = [snapshot(constraint, copies) for constraint in program.constraints]
        objective = cp.Minimize(goal if self.sign > 0 else -goal)
        self.program = cp.Problem(objective, constraints + copies.get(IMPLIED, []))
        self.variables = {v.name(): copies[id(v)] for v in program.variables() if id(v) in copies}
        #: Toeplitz variables, whose answer is the matrix and not its lags.
        self.structures = {
            v.name(): v.toeplitz for v in program.variables() if hasattr(v, "toeplitz")
        }

    @property
    def data(self) -> dict[str, Any]:
        return {}

    @cached_property
    def parts(self) -> dict[str, Part]:
        return {
            name: Part(self.structures[name].shape, self.structures[name].real)
            if name in self.structures
            else Part(variable.shape, not variable.is_complex())
            for name, variable in self.variables.items()
        }

    def _answer(self, values: dict[int, Array]) -> dict[str, Array]:
        found = {name: dense(values[variable.id]) for name, variable in self.variables.items()}
        return found | {name: s.matrix(found[name]) for name, s in self.structures.items()}

    def _assign(self, x: Answer) -> dict[str, Array]:
        """Give each variable the nearest value of its declared kind, and return those."""
        values: dict[int, Array] = {}
        for name, value in self.named(x).items():
            variable, structure = self.variables[name], self.structures.get(name)
            if self._has_domain and np.isrealobj(value):  # a zero that was rounded to below zero
                value = np.where((value < 0) & (value > -ROUNDING * np.abs(value).max()), 0, value)
            nearest = structure.unknowns(value) if structure else dense(variable.project(value))
            variable.save_value(values.setdefault(variable.id, nearest))
        return self._answer(values)

    @cached_property
    def _has_domain(self) -> bool:
        parts = [
            part for c in (self.program.objective, *self.program.constraints) for part in c.args
        ]
        return any(part.domain for part in parts)

    @cached_property
    def _solved(self) -> list[ConicAnswer]:
        if self.cvxpy_size() > limit("MMCVX_MAX_CVXPY_SIZE"):
            raise InputError(
                f"problem: too large for CVXPY, with about {self.cvxpy_size():.2g} numbers, and it "
                "has no certificate of its own. Raise MMCVX_MAX_CVXPY_SIZE."
            )
        solved = []
        for answer in conic_answers(cp.Problem(self.program.objective, self.program.constraints)):
            x = self._answer(answer.values)
            value = self.objective(x)
            solved.append((np.nan_to_num(abs(value - answer.bound), nan=np.inf), answer))
            close = np.isfinite(value) and abs(value - answer.bound) <= 1e-8 * self._scale(
                answer, value
            )
            if close and max(self._violations(x, answer).values(), default=0) <= 1e-8:
                return [answer]
        return [answer for _, answer in sorted(solved, key=lambda pair: pair[0])]

    def objective(self, x: Any, /) -> float:
        self._assign(self.as_answer(x))
        value = value_of(self.program.objective.expr)
        return np.inf if value is None else float(value.real.item())

    def _sizes(self, x: Answer, reference: ConicAnswer | None) -> dict[str, Array]:
        """What an error in each entry is relative to.

        Neither an inflated answer, nor a solution that is far out in a flat direction, nor a large
        entry beside small ones may hide a fault, so each size is the least that is reasonable.
        """
        sizes = {name: np.abs(value) for name, value in self.named(x).items()}
        if reference is not None:
            solution, units = self._answer(reference.values), self._answer(reference.units)
            for name, given in sizes.items():
                solved, unit = np.abs(solution[name]), np.abs(units[name])
                unit = np.where(unit > 0, unit, unit.max())
                typical = np.minimum(unit, min(solved.max(), given.max()))
                if (solved <= 1e-7 * unit).all():  # zero: go by the solver's noise in it
                    typical = np.clip(1e11 * solved.max(), 1e-7 * unit, 1e-3 * unit)
                sizes[name] = np.maximum(np.clip(solved, 1e-6 * given, given), typical)
        return {name: np.maximum(size, TINY) for name, size in sizes.items()}

    def _by_id(self, sizes: dict[str, Array]) -> dict[int, Array]:
        return {
            v.id: np.full(v.shape, sizes[name].max()) if name in self.structures else sizes[name]
            for name, v in self.variables.items()
        }

    def violations(self, x: Answer, /) -> dict[str, float]:
        return self._violations(x, self._solved[0] if self._solved else None)

    def _violations(self, x: Answer, reference: ConicAnswer | None) -> dict[str, float]:
        given, sizes, found = self.named(x), self._sizes(x, reference), {}
        for name, nearest in self._assign(x).items():
            # Projection on a cone of matrices spreads rounding error over all the entries.
            whole = any(self.variables[name].attributes[kind] for kind in ("PSD", "NSD"))
            size = sizes[name].max() if whole else sizes[name]
            found[f"{name} is of its declared kind"] = (np.abs(given[name] - nearest) / size).max()
        for label, constraint in self._constraints.items():
            values = [value_of(part) for part in constraint.args]
            if any(value is None for value in values):
                found[label] = np.inf
                continue
            with np.errstate(all="ignore"):
                terms = [dense(magnitude(part, self._by_id(sizes))) for part in constraint.args]
                apart = isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality)
                reach = terms[0] + terms[1] if apart else max(term.max() for term in terms)
                found[label] = float((excess(constraint) / np.maximum(reach, TINY)).max())
        return found

    @cached_property
    def _constraints(self) -> dict[str, Any]:
        listed = {f"constraint {k}: {brief(c)}": c for k, c in enumerate(self.program.constraints)}
        return listed | {brief(c): c for v in self.variables.values() for c in v.domain}

    def repair(self, x: Answer, /) -> Answer:
        return self.as_answer(self._assign(x))

    def lower_bound(self, x: Answer, /) -> float:
        bound = 0.0 if self.program.objective.expr.is_nonneg() else -np.inf
        for answer in self._solved:
            # If NumPy disagrees at the solver's own point, the conic form is another problem.
            value = self.objective(self._answer(answer.values))
            if not value < answer.bound - 1e-6 * self._scale(answer, value):
                bound = max(bound, answer.bound)
        return bound

    def _scale(self, answer: ConicAnswer, optimum: float) -> float:
        x, goal = self._answer(answer.values), self.program.objective.expr
        sizes, terms = self._by_id(self._sizes(x, answer)), 0.0
        self._assign(x)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            terms = float(np.nan_to_num(dense(magnitude(goal, sizes)).item(), posinf=0))
        size, varying = min(abs(optimum), abs(optimum - answer.offset)), terms - abs(answer.offset)
        # Where terms cancel to nothing, a conic solver's bound is no closer than this allows.
        cancelled = size < 1e-9 * varying and not goal.is_nonneg()
        return max(size, 1e-8 * terms, 1e-4 * varying * cancelled, TINY)

    def scale(self, optimum: float, /) -> float:
        return self._scale(self._solved[0], optimum) if self._solved else super().scale(optimum)

    def to_cvxpy(self) -> cp.Problem:
        return self.program

    def cvxpy_size(self) -> float:
        held = sum(getattr(c.value, "nnz", c.size) for c in self.program.constants())
        return float(held + sum(variable.size for variable in self.variables.values()))

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        bound = self.lower_bound(None)
        for answer in self._solved:
            value = self.objective(x := self._answer(answer.values))
            if value >= bound - 1e-7 * self.scale(value):  # below it, the solver's residual paid
                yield x, answer.solver
