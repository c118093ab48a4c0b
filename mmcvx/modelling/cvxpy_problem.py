"""Any DCP `cvxpy.Problem`, presented as an mmcvx problem."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import moving
from mmcvx.modelling.examination import CvxpyExamination
from mmcvx.modelling.measurement import DOUBTFUL, FEASIBLE, PlainMeasurement
from mmcvx.modelling.misreading import APPROXIMATE, misreading
from mmcvx.modelling.model import Measurement, Model
from mmcvx.modelling.routing import Router
from mmcvx.modelling.slips import reading, slips
from mmcvx.modelling.solving import Solution
from mmcvx.modelling.variables import Values
from mmcvx.problems import validate
from mmcvx.problems.base import Answer, Part, Problem
from mmcvx.problems.certificates.examination import Examination
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array

REMEMBERED = 8  # points whose measurements are kept; grading asks about each several times


class CvxpyProblem(Problem):
    """A snapshot of the user's problem, as a minimisation.

    An answer goes by variable or by name. It may leave out scalar epigraph variables, and those in
    `auxiliary`.
    """

    name = "cvxpy"
    certificate = "a conic solver's dual point, corrected in NumPy until it is feasible"
    repairable = False
    _rests_on_cvxpy = True

    def __init__(self, program: cp.Problem, auxiliary: Iterable[Any] = ()) -> None:
        self.model = Model(program)
        self._remarks = tuple(self.model.snapshot.remarks)
        self.sign, self.slips = self.model.snapshot.sign, slips(program)
        self._altered = self.model.snapshot.altered or reading(self.slips)
        self._misread = APPROXIMATE if self.model.snapshot.is_approximate else misreading(program)
        listed = [auxiliary] if isinstance(auxiliary, str | cp.Expression) else auxiliary
        self.auxiliary = set(map(self.model.variables.name, listed))
        if unknown := self.auxiliary - set(self.parts):
            known = ", ".join(self.parts)
            raise InputError(f"auxiliary: expected variables among {known}, got {min(unknown)}")
        self._measured: dict[bytes, PlainMeasurement] = {}
        self._completed: dict[bytes, dict[str, Array]] = {}

    @property
    def data(self) -> dict[str, Any]:
        return {}

    @property
    def parts(self) -> dict[str, Part]:
        return self.model.variables.parts

    @cached_property
    def solution(self) -> Solution:
        with np.errstate(all="ignore"):
            return Solution(self.model)

    @cached_property
    def router(self) -> Router:
        return Router(self.model.snapshot.program)

    @cached_property
    def routed_bound(self) -> float:
        """A fast route's bound, for when no conic solver leads to one that is close enough."""
        closed = self.router.closed()
        return closed[1].bound if closed else -np.inf

    # Answers

    def left_in_variables(self) -> dict[str, Any]:
        """The answer that the user's own variables hold."""
        variables, originals = self.model.variables, self.model.snapshot.originals
        held = {name: v.value for name, v in originals.items() if v.value is not None}
        lags = {
            name: s.matrix(held[name]) for name, s in variables.structures.items() if name in held
        }
        return held | lags

    @cached_property
    def _optional(self) -> set[str]:
        scalars = {name: v for name, v in self.model.variables.copies.items() if v.size == 1}
        epigraphs = {name for name, v in scalars.items() if moving.is_epigraph(self.model, v.id)}
        return self.auxiliary | epigraphs

    def given(self, x: Any) -> dict[str, Array]:
        """The parts that an answer gives, checked. Any that it may not leave out is an error."""
        parts = self.parts
        if isinstance(x, Mapping):
            x = self.model.variables.by_name(x)
        elif isinstance(x, tuple) and len(x) == len(parts) > 1:
            x = dict(zip(parts, x, strict=True))
        elif len(needed := set(parts) - self._optional if len(parts) > 1 else set(parts)) == 1:
            x = {needed.pop(): x}
        else:
            raise InputError(
                f"answer: expected a mapping with {', '.join(parts)}, got {type(x).__name__}"
            )
        missing = [name for name in parts if name not in x]
        needed = set(missing) - self._optional if 0 < len(missing) < len(parts) else set(missing)
        if needed:
            found = ", ".join(x) or "nothing"
            raise InputError(f"answer: expected a part named {min(needed)}, got {found}")
        return {
            name: validate.shaped(
                name, validate.numbers(name, x[name], real=real, ranged=False), shape
            )
            for name, (shape, real) in parts.items()
            if name in x
        }

    def as_answer(self, x: Any) -> Answer:
        answer = self.given(x)
        if len(answer) < len(self.parts):
            answer = self._complete(answer)
        return answer if len(answer) > 1 else answer.popitem()[1]

    def _complete(self, given: dict[str, Array]) -> dict[str, Array]:
        if (key := _key(given)) not in self._completed:
            variables = self.model.variables
            with np.errstate(all="ignore"):
                values = moving.completed(self.solution, variables.values(given))
            if values is None:
                missing = ", ".join(name for name in self.parts if name not in given)
                raise InputError(f"answer: no solver found values for {missing}; give them")
            _remember(self._completed, key, variables.answer(values) | given)
        return dict(self._completed[key])

    # Grading

    def measured(self, x: Answer) -> Any:
        values = self.model.variables.values(self.named(x))
        if (key := _key(values)) not in self._measured:
            _remember(self._measured, key, self._measure(values))
        return self._measured[key]

    def _measure(self, values: Values) -> PlainMeasurement:
        solved, key = [each.measured for each in self.solution.candidates], _key(values)
        reference = self.solution.reference and self.solution.reference.measured
        known = next((each for each in solved if _key(each.values) == key), None)
        return known or Measurement(self.model, values, reference)

    def objective(self, x: Any, /) -> float:
        return self.measured(self.as_answer(x)).objective

    def _misshapen(self, x: Answer, measured: PlainMeasurement) -> dict[str, float]:
        """How far each part is from its variable's structure, such as symmetry."""
        given, variables, found = self.named(x), self.model.variables, {}
        for name, nearest in variables.answer(measured.values).items():
            if (excess := np.abs(given[name] - nearest)).any():
                key = variables.copies[name].id
                size = np.maximum(measured.sizes[key], np.abs(measured.values[key]))
                if name in variables.structures:
                    size = size.max()
                elif size.ndim == 2 and size.shape[0] == size.shape[1]:
                    size = np.maximum(size, np.sqrt(np.outer(size.diagonal(), size.diagonal())))
                amount = (excess / np.maximum(size, TINY)).max()
                found[f"{name} is of its declared kind, {variables.kind(name)}"] = amount
        return found

    def fails_as_given(self, x: Answer, tol: float) -> bool:
        """Whether it passes only once it is taken to its kind, which a large diagonal may allow."""
        measured, variables = self.measured(x), self.model.variables
        given = {
            variables.copies[name].id: part
            for name, part in self.named(x).items()
            if name not in variables.structures
        }
        moves = (np.abs(part - measured.values[k]) / measured.sizes[k] for k, part in given.items())
        if not any((move > tol).any() for move in moves):
            return False
        raw = PlainMeasurement(measured.statement, measured.values | given, floors=measured.sizes)
        value, noise = measured.objective, min(measured.removable(FEASIBLE), tol)
        return raw.violation > tol or raw.objective - value > tol * measured.size_of(value) + noise

    def violations(self, x: Answer, /) -> dict[str, float]:
        return self.violations_by(x, self.measured(x))

    def violations_by(self, x: Answer, measured: PlainMeasurement) -> dict[str, float]:
        breaches = measured.breaches
        found = {c.name: breach.amount for c, breach in breaches if breach.amount > FEASIBLE}
        if slight := [breach.amount for _, breach in breaches if breach.amount <= FEASIBLE]:
            found["a constraint"] = max(slight)  # names take longer to make than the test
        return self._misshapen(x, measured) | found

    def repair(self, x: Answer, /) -> Answer:
        variables = self.model.variables
        return self.as_answer(variables.answer(variables.values(self.named(x))))

    def lower_bound(self, x: Answer, /) -> float:
        return self.solution.bound

    def scale(self, optimum: float, /) -> float:
        if self.solution.reference is None:
            return super().scale(optimum)
        return self.solution.reference.measured.scale(optimum, self.solution.bound)

    def _prepare(self) -> None:
        _ = self.solution

    def _examine(self, answer: Any, tol: float) -> Examination:
        return CvxpyExamination(self, answer, tol)

    def _second_opinion(self) -> Problem | None:
        rough = self.solution.reference
        stuck = self.solution.best is None and rough is not None and rough.measured.has_residues
        return _WithoutResidues(self) if stuck else None

    # CVXPY

    def to_cvxpy(self) -> cp.Problem:
        program = self.model.snapshot.program
        return cp.Problem(program.objective, program.constraints)

    def cvxpy_size(self) -> float:
        return self.model.size

    def cvxpy_answers(self) -> Iterator[tuple[Answer, str]]:
        if best := self.solution.best:
            yield self.model.variables.answer(best.measured.values), best.proposal.solver

    def _rough_answer(self) -> tuple[Answer, str] | None:
        if (rough := self.solution.reference) is None:
            return None
        return self.model.variables.answer(rough.measured.values), rough.proposal.solver


class _WithoutResidues(CvxpyProblem):
    """With what is left of cancelled constants taken for zero, since no solver can meet it."""

    def __init__(self, problem: CvxpyProblem) -> None:
        model = copy(problem.model)
        model.dust = DOUBTFUL
        remarks = (*problem._remarks, "constants that are only rounding were taken for zeros")
        vars(self).update(vars(problem), model=model, _remarks=remarks, _measured={}, _completed={})
        del vars(self)["solution"]


def _key(arrays: Mapping[Any, Array]) -> bytes:
    return b"".join(
        str(name).encode() + (np.asarray(arrays[name], complex) + 0j).tobytes()
        for name in sorted(arrays)
    )


def _remember(known: dict[bytes, Any], key: bytes, value: Any) -> None:
    if len(known) >= REMEMBERED:
        del known[next(iter(known))]
    known[key] = value
