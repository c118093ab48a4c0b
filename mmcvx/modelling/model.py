"""A user's problem with its conic form, and what can be measured at a point without solving."""

from functools import cached_property

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.sizes import ROUNDED, Sizes
from mmcvx.modelling.evaluation import Point, Reach
from mmcvx.modelling.feasibility import Breach, Test
from mmcvx.modelling.snapshot import Condition, Snapshot
from mmcvx.modelling.variables import Columns, Values, Variables
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import EPS, TINY

FEASIBLE = 1e-9  # the violation of a point that counts as feasible; conic solvers get no closer
DUST = 8 * EPS  # of its row: a constant this small is a rounded zero
DOUBTFUL = 1e-10  # and one this small may be, if no solver can meet it
ZERO = 1e-10  # of its terms: how closely an optimum of zero can be told, and must be met
USUAL_TOLERANCE = 1e-6  # the tolerance at which the floors of the scale are what they say
TOLD_APART = 1e-3  # a value and a bound that agree this closely are not two errors of a zero
COARSEST = 1e-5  # of the optimum: an objective whose rounding is larger cannot be graded
SMALL = 1e-4  # an objective below this share of its terms says little about the entries' sizes
INFLATION = 1e6  # how much larger than a solver's point an answer may be, and keep its digits


class Model:
    def __init__(self, program: cp.Problem) -> None:
        self.snapshot = Snapshot(program)
        self.variables = Variables(self.snapshot.variables, self.snapshot.originals)

    @cached_property
    def size(self) -> float:
        """About how many numbers the conic form has."""
        held = sum(getattr(c.value, "nnz", c.size) for c in self.snapshot.program.constants())
        return float(held + sum(variable.size for variable in self.variables.copies.values()))

    @cached_property
    def _compiled(self) -> internals.Compiled:
        if self.size > limit("MMCVX_MAX_CVXPY_SIZE"):
            raise InputError(
                f"problem: too large for CVXPY, with about {self.size:.2g} numbers, and it has no "
                "certificate of its own. Raise MMCVX_MAX_CVXPY_SIZE."
            )
        return internals.compiled(self.snapshot.program)

    @property
    def form(self) -> Form:
        return self._compiled.form

    @cached_property
    def columns(self) -> Columns:
        copies = list(self.variables.copies.values())
        return Columns(copies, self._compiled.places, len(self.form.c))


class Measurement:
    """The objective, sizes and violations at a point.

    An answer cannot widen its own tolerances by being huge along a flat direction: no size exceeds
    that at the `reference`, a solver's point, by more than the answer's rounding needs.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        reference: "Measurement | None" = None,
        dust: float = DUST,
    ) -> None:
        self.model, self.values, self.reference = model, values, reference
        self.point, self.dust = Point(values), dust

    @cached_property
    def objective(self) -> float:
        with np.errstate(all="ignore"):
            value = float(np.real(self.point(self.model.snapshot.objective)).item())
        return np.inf if np.isnan(value) else value

    def _natural(self, objective: float) -> Sizes:
        form, columns = self.model.form, self.model.columns
        with np.errstate(all="ignore"):
            return Sizes(form, columns.vector(self.values), columns.group, objective, self.dust)

    @cached_property
    def _without_objective(self) -> Sizes:
        return self._natural(0.0)

    def _deflated(self, sizes: Values, limits: Values) -> Values:
        return {
            key: np.maximum(np.minimum(size, limits[key]), np.abs(self.values[key]) / INFLATION)
            for key, size in sizes.items()
        }

    @cached_property
    def plain_sizes(self) -> Values:
        """Sizes that owe nothing to the objective, so that they can judge it."""
        sizes = self.model.columns.gathered(
            self._without_objective.for_objective(ZERO), self.values
        )
        return self._deflated(sizes, self.reference.plain_sizes) if self.reference else sizes

    def _objective_terms(self, sizes: Values, step: float, helpful: bool, rounded: float) -> float:
        """The objective's reach, without its constant. Constants move by `rounded` of themselves:
        any more would drown a faint term, as in log(1 + 1e-11·p).
        """
        fixed = min(rounded / step, 1)
        with np.errstate(all="ignore"):
            reach = Reach(self.point, sizes, step, helpful, fixed)(self.model.snapshot.objective)
        terms = float(reach.item()) - fixed * abs(self.model.form.offset)
        return max(terms, 0) if np.isfinite(terms) else 0.0

    @cached_property
    def noise(self) -> float:
        """How far the objective moves when each entry moves by `ZERO` times its size."""
        return ZERO * self._objective_terms(self.plain_sizes, ZERO, False, DUST)

    def removable(self, step: float) -> float:
        """By how much the objective could fall if each entry moved by `step` times its size.

        A penalty that is already zero cannot, however large its weight.
        """
        terms = self._objective_terms(self.plain_sizes, step, True, DUST)
        return 2 * step * terms + 4 * EPS * abs(self.model.form.offset)

    @cached_property
    def rounding(self) -> float:
        """The rounding error of the objective, at the point's own entries."""
        entries = {key: np.abs(x) for key, x in self.values.items()}
        terms = self._objective_terms(entries, 1e-12, True, 1e-12)
        return 4 * EPS * (terms + abs(self.model.form.offset))

    def size_of(self, value: float) -> float:
        """An added constant does not widen a tolerance."""
        return min(abs(value), abs(value - self.model.form.offset))

    @cached_property
    def sizes(self) -> Values:
        size = self.size_of(self.objective)
        telling = SMALL * self.noise / ZERO < size < np.inf
        natural = self._natural(size) if telling else self._without_objective
        sizes = self.model.columns.gathered(natural.for_constraints(), self.values)
        return self._deflated(sizes, self.reference.sizes) if self.reference else sizes

    def scale(self, optimum: float, bound: float, doubt: float | None = None) -> float:
        """The optimum's size, floored at the objective's rounding. It is wider only for an optimum
        of zero, which no solver reaches exactly.

        The best value known must then be zero to rounding, or below it by no more than `doubt`.
        Without a `doubt` it need only be as near as a solver gets, which serves to rank points.
        """
        size, rounding = self.size_of(optimum), self.rounding
        floor = min(rounding, COARSEST * size)
        for zero in {0.0, self.model.form.offset}:
            height = optimum - zero
            if abs(optimum - bound) < TOLD_APART * abs(height) or bound > zero + rounding:
                continue
            is_zero = abs(height) <= self.noise + rounding
            if is_zero and doubt is not None:
                dust, whole = self.removable(ROUNDED), abs(self._at_zero - zero)
                # Beside a pole any move removes it all, but a larger move changes no more.
                is_zero = -doubt - dust <= height <= min(dust, self.noise / 10 + rounding)
                is_zero &= whole <= dust or abs(height) <= USUAL_TOLERANCE * whole
            if is_zero:
                floor = max(floor, self.noise, 4 * EPS * abs(self.model.form.offset))
        return max(size, floor / USUAL_TOLERANCE, TINY)

    @cached_property
    def _at_zero(self) -> float:
        return Measurement(self.model, {key: 0 * x for key, x in self.values.items()}).objective

    @cached_property
    def breaches(self) -> list[tuple[Condition, Breach]]:
        """The conditions that are not met exactly."""
        test = Test(self.point, lambda: self.sizes, self.dust)
        with np.errstate(all="ignore"):
            found = [
                (each, test.breach(each.constraint)) for each in self.model.snapshot.conditions
            ]
        return [(condition, breach) for condition, breach in found if breach.amount > 0]

    @property
    def violation(self) -> float:
        return max((breach.amount for _, breach in self.breaches), default=0.0)
