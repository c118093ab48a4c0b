"""Any DCP `cvxpy.Problem`, presented as an mmcvx problem."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.problems.base import Answer, Part, Problem
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import TINY, Array
from mmcvx.verification.conic_bound import ConicAnswer, conic_answers
from mmcvx.verification.expressions import brief, dense, excess, magnitude, require_dcp, snapshot

SLACK = 1e-8  # no repair is known for a general constraint, so a conic solver's residual must do


class CvxpyProblem(Problem):
    """A snapshot of the user's problem, as a minimisation. Answers go by variable name.

    Scale: the optimum without the objective's constant term, if that is smaller. Its floor makes
    the default tolerance the rounding error of the data.
    """

    name = "cvxpy"
    certificate = "the conic solver's dual bound, with its residuals recomputed"
    slack = SLACK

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
        self.program = cp.Problem(
            cp.Minimize(goal if self.sign > 0 else -goal),
            [snapshot(constraint, copies) for constraint in program.constraints],
        )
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
        values = {}
        for name, value in self.named(x).items():
            variable = self.variables[name]
            structure = self.structures.get(name)
            values[variable.id] = (
                structure.unknowns(value) if structure else variable.project(value)
            )
            variable.save_value(values[variable.id])
        return self._answer(values)

    @cached_property
    def _solved(self) -> list[ConicAnswer]:
        if self.cvxpy_size() > limit("MMCVX_MAX_CVXPY_SIZE"):
            raise InputError(
                f"problem: too large for CVXPY, with about {self.cvxpy_size():.2g} numbers, and it "
                "has no certificate of its own. Raise MMCVX_MAX_CVXPY_SIZE."
            )
        solved = []
        for answer in conic_answers(cp.Problem(self.program.objective, self.program.constraints)):
            solved.append(answer)
            x, size = self._answer(answer.values), self._scale(answer, answer.objective)
            close = abs(self.objective(x) - answer.bound) <= 1e-8 * size
            if close and max(self._violations(x, answer).values(), default=0) <= SLACK:
                return [answer]
        return sorted(solved, key=lambda answer: -answer.bound)

    def objective(self, x: Any, /) -> float:
        self._assign(self.as_answer(x))
        goal = self.program.objective.expr
        # Atoms return numbers outside their domains too: inv_pos(−1) is −1.
        with np.errstate(all="ignore"):
            value = np.inf if self._outside(goal) else float(np.real(dense(goal.value)).item())
        return np.inf if np.isnan(value) else value

    @staticmethod
    def _outside(expression: cp.Expression) -> bool:
        """Whether an atom is outside its domain, beyond the rounding of an eigenvalue."""
        for condition in expression.domain:
            size = max(np.abs(dense(part.value)).max() for part in condition.args)
            exact = not isinstance(condition, cp.constraints.PSD | cp.constraints.Equality)
            if not excess(condition).max() <= (0 if exact else 1e-12 * size):
                return True
        return False

    def violations(self, x: Answer, /) -> dict[str, float]:
        return self._violations(x, self._solved[0] if self._solved else None)

    def _violations(self, x: Answer, reference: ConicAnswer | None) -> dict[str, float]:
        given, sizes, found = self.named(x), {}, {}
        for name, nearest in self._assign(x).items():
            key, size = self.variables[name].id, float(np.abs(given[name]).max())
            if reference is not None:
                # The solution's size, not the answer's, which could be inflated to hide a fault.
                solved, unit = (abs(part[key]).max() for part in reference[:2])
                size = max(solved if solved > 1e-7 * unit else 1e-3 * unit, 1e-6 * size)
            sizes[key] = max(size, TINY)
            found[f"{name} is of its declared kind"] = (
                np.abs(given[name] - nearest).max() / sizes[key]
            )
        for label, constraint in self._constraints.items():
            with np.errstate(all="ignore"):
                if any(self._outside(part) for part in constraint.args):
                    found[label] = np.inf
                    continue
                amount = excess(constraint)
                terms = [dense(magnitude(part, sizes)) for part in constraint.args]
            entrywise = isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality)
            reach = terms[0] + terms[1] if entrywise else max(term.max() for term in terms)
            found[label] = float((amount / np.maximum(reach, TINY)).max())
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

    @staticmethod
    def _scale(answer: ConicAnswer, optimum: float) -> float:
        size = min(abs(optimum), abs(optimum - answer.offset))
        return max(size, 1e-8 * answer.unit, 1e-8 * abs(answer.offset))

    def scale(self, optimum: float, /) -> float:
        return self._scale(self._solved[0], optimum) if self._solved else super().scale(optimum)

    def to_cvxpy(self) -> cp.Problem:
        return self.program

    def cvxpy_size(self) -> float:
        held = sum(getattr(c.value, "nnz", c.size) for c in self.program.constants())
        return float(held + sum(variable.size for variable in self.variables.values()))

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        return ((self._answer(answer.values), answer.solver) for answer in self._solved)
