"""What can be measured at a point on the user's own expressions, without solving."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmcvx.modelling.conic.sizes import NOISE, ROUNDED, UNTIED
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.feasibility import Breach, Test
from mmcvx.modelling.reach import Felt, Reach
from mmcvx.modelling.rows import terms as added
from mmcvx.modelling.silence import Silence, in_silence
from mmcvx.modelling.snapshot import Condition
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import EPS, TINY, Array

FEASIBLE = 1e-9  # the violation of a point that counts as feasible; conic solvers get no closer
ERRORS = 10 * FEASIBLE  # of its size: how far an entry of a solver's point may be off
DUST = 8 * EPS  # of its row: a constant this small is a rounded zero
DOUBTFUL = 1e-10  # a constant or an entry this small may be one too, so it refutes nothing
ZERO = 1e-10  # of its terms: how closely an optimum of zero can be told, and must be met
BOUND_ROUNDING = 5 * ROUNDED  # a bound pays for the rounding of every row and every column
USUAL_TOLERANCE = 1e-6  # the tolerance at which the floors of the scale are what they say
TOLD_APART = 1e-3  # a value and a bound that agree this closely are not two errors of a zero
COARSEST = 1e-5  # of the optimum: an objective whose rounding is larger cannot be graded


class Statement(NamedTuple):
    """An expression to minimise, its constant term, and what an answer must meet."""

    objective: Any
    offset: float
    conditions: list[Condition]


class PlainMeasurement:
    """The objective and violations at a point.

    A small entry takes its size from its variable's largest, or from `floors`.
    """

    def __init__(
        self, statement: Statement, values: Values, dust: float = DUST, floors: Values | None = None
    ) -> None:
        self.statement, self.values, self.dust, self.floors = statement, values, dust, floors
        self.point = Point(values)

    @cached_property
    def plain_sizes(self) -> Values:
        """Sizes that owe nothing to the objective, so that they can judge it."""
        sizes = {key: np.abs(x) for key, x in self.values.items()}
        floors = self.floors or {key: UNTIED * size.max() for key, size in sizes.items()}
        return {key: np.maximum(size, floors[key]) for key, size in sizes.items()}

    @cached_property
    def sizes(self) -> Values:
        return self.plain_sizes

    @cached_property
    def usual_sizes(self) -> Values:
        """How large each entry could have been, which says what constants are rounding."""
        return self.sizes

    @cached_property
    def objective(self) -> float:
        with np.errstate(all="ignore"):
            value = float(np.real(self.point(self.statement.objective)).item())
        return np.inf if np.isnan(value) else value

    @property
    def underflows(self) -> bool:
        """Whether the objective is zero only for lack of range, as exp(−1000) is."""
        if self.size_of(self.objective) > TINY:
            return False
        found: list[Any] = []
        with np.errstate(all="ignore", under="call", call=lambda *cause: found.append(cause)):
            Point(self.values)(self.statement.objective)
        return bool(found)

    def _objective_terms(self, sizes: Values, step: float, helpful: bool, rounded: float) -> float:
        """The objective's reach, without its constant. Constants move by `rounded` of themselves:
        any more would drown a faint term, as in log(1 + 1e-11·p).
        """
        fixed = min(rounded / step, 1)
        with np.errstate(all="ignore"):
            reach = Reach(self.point, sizes, step, helpful, fixed)(self.statement.objective)
        terms = float(reach.item()) - fixed * abs(self.statement.offset)
        return max(terms, 0) if np.isfinite(terms) else 0.0

    @cached_property
    def noise(self) -> float:
        """How far the objective moves when each entry moves by `ZERO` times its size."""
        return ZERO * self._objective_terms(self.plain_sizes, ZERO, False, DUST)

    def removable(self, step: float, *, own: bool = False) -> float:
        """By how much the objective could fall if each entry moved by `step` times its size, or
        with `own` times itself unless it is noise.

        A penalty that is already zero cannot, however large its weight.
        """
        sizes = self.plain_sizes
        if own:
            sizes = {key: _own_sizes(self.values[key], size, step) for key, size in sizes.items()}
        terms = self._objective_terms(sizes, step, True, DUST)
        return 2 * step * terms + 4 * EPS * abs(self.statement.offset)

    @cached_property
    def rounding(self) -> float:
        """The rounding error of the objective, at the point's own entries."""
        entries = {key: np.abs(x) for key, x in self.values.items()}
        terms = self._objective_terms(entries, 1e-12, True, 1e-12)
        return 4 * EPS * (terms + abs(self.statement.offset))

    @property
    def last_digits(self) -> float:
        """What the last digits of the entries may cost, as past the kink of a heavy penalty."""
        entries = {key: np.abs(x) for key, x in self.values.items()}
        return DUST * self._objective_terms(entries, DUST, True, DUST)

    @cached_property
    def _silence(self) -> Silence:
        objective, offset, conditions = self.statement
        constraints = [condition.constraint for condition in conditions]
        with np.errstate(all="ignore"):
            return in_silence(objective, constraints, self.point) or Silence(offset)

    @cached_property
    def zeros(self) -> set[float]:
        """The values that the objective may be counted from."""
        level, nats = self._silence
        return {0.0, self.statement.offset, 0.0 if nats else level}

    def size_of(self, value: float) -> float:
        """A constant does not widen a tolerance."""
        level, nats = self._silence
        return min(*(abs(value - zero) for zero in self.zeros), abs(value - level) + nats)

    def scale(self, optimum: float, bound: float, doubt: float | None = None) -> float:
        """The optimum's size, floored at the objective's rounding. It is wider only for an optimum
        of zero, which no solver reaches exactly.

        The best value known must then be zero to rounding, or below it by no more than `doubt`.
        Without a `doubt` it need only be as near as a solver gets, which serves to rank points.
        """
        size, rounding = self.size_of(optimum), self.rounding
        floor = min(rounding, COARSEST * size)
        for zero in self.zeros:
            height = optimum - zero
            if abs(optimum - bound) < TOLD_APART * abs(height) or bound > zero + rounding:
                continue
            is_zero = abs(height) <= self.noise + rounding
            if is_zero and doubt is not None:
                dust, whole = self.removable(ROUNDED, own=True), abs(self._at_zero - zero)
                # Beside a pole any move removes it all, but a larger move changes no more.
                is_zero = -doubt - dust <= height <= min(dust, self.noise / 10 + rounding)
                is_zero &= whole <= dust or abs(height) <= USUAL_TOLERANCE * whole
            if is_zero and (optimum != self.objective or self._stands_for(zero)):
                floor = max(floor, self.noise, 4 * EPS * abs(self.statement.offset))
        return max(size, floor / USUAL_TOLERANCE, TINY)

    @cached_property
    def _clean(self) -> "PlainMeasurement":
        """With the entries that pass for zeros at zero."""
        sizes = self.plain_sizes
        values = {key: x * (np.abs(x) > NOISE * sizes[key]) for key, x in self.values.items()}
        return PlainMeasurement(self.statement, values, self.dust, sizes)

    @cached_property
    def _errors(self) -> float:
        """What errors in the other entries could make of the objective. A slack at zero has none,
        whatever its weight.
        """
        clean = self._clean
        sizes = {key: size * (clean.values[key] != 0) for key, size in self.plain_sizes.items()}
        with np.errstate(all="ignore"):
            reach = Felt(clean.point, sizes, ERRORS, True, DUST / ERRORS)(self.statement.objective)
        return ERRORS * float(np.nan_to_num(reach, posinf=0).item())

    @cached_property
    def drowns_a_term(self) -> bool:
        """Whether a term of the objective is plainly not zero, yet hides in the noise of others.

        Received watts do, beside a penalty whose large terms cancel.
        """
        point, every = self._clean.point, [term for term, _ in added(self.statement.objective)]
        reach = Reach(point, {key: np.abs(x) for key, x in point.values.items()}, ZERO, False)
        with np.errstate(all="ignore"):
            return any(
                TOLD_APART * reach(term).item() < abs(point(term).item()) < self.noise / TOLD_APART
                for term in every
                if len(every) > 1 and term.variables()
            )

    def _stands_for(self, zero: float, most: float = np.inf) -> bool:
        """Whether the objective is this zero but for errors, of which noise adds at `most` this.

        An entry is no noise if a row needs it, as ‖r‖² ≤ t needs t.
        """
        clean, height = self._clean, abs(self.objective - zero)
        near = abs(clean.objective - zero) <= self._errors and height <= most
        stands = height <= self._errors or (
            near and clean.violation <= max(ERRORS, 10 * self.violation)
        )
        return stands and not self.drowns_a_term

    def is_near(self, value: float, bound: float, tol: float, found: float | None) -> bool:
        """Whether a value is as near to its bound as an optimum of zero needs, or has no such need.

        A tiny optimum is not zero, so they may differ by rounding alone. If a solver has `found`
        no better value, their difference need only read as zero.
        """
        gap, size = value - bound, min(self.size_of(value), self.size_of(bound))
        if gap <= max(TOLD_APART, 20 * tol) * size:
            return True
        if not any(self._stands_for(zero, tol) for zero in self.zeros):
            return False
        rounding = self.removable(BOUND_ROUNDING)
        agreed = found is not None and found >= value - self.size_of(value) - 20 * rounding
        return (agreed and gap <= tol) or (
            size <= tol and gap <= min(rounding, max(self._errors, tol))
        )

    def gap(self, bound: float, tol: float) -> float:
        """The objective's distance from a bound, relative to its size unless that is zero."""
        value = self.objective
        difference, size = abs(value - bound), self.size_of(value)
        if not difference < np.inf:
            return np.inf
        if difference > tol * size and self.is_near(value, bound, tol, value):
            size = self.scale(value, bound)
        return float(difference / max(size, TINY))

    @cached_property
    def _at_zero(self) -> float:
        return PlainMeasurement(
            self.statement, {key: 0 * x for key, x in self.values.items()}
        ).objective

    @cached_property
    def breaches(self) -> list[tuple[Condition, Breach]]:
        """The conditions that are not met exactly."""
        test = Test(self)
        with np.errstate(all="ignore"):
            found = [(each, test.breach(each.constraint)) for each in self.statement.conditions]
        return [(condition, breach) for condition, breach in found if breach.amount > 0]

    def sides(self, constraint: str) -> str:
        """The values that a broken constraint compares, in words."""
        return next((b.sides for c, b in self.breaches if c.name == constraint), "")

    @property
    def violation(self) -> float:
        return max((breach.amount for _, breach in self.breaches), default=0.0)


def _own_sizes(x: Array, sizes: Array, step: float) -> Array:
    """An entry that is no noise errs relative to itself, and by the rounding of the largest.

    Its size from a row may be that of the row's whole sum, and all entries cannot be that large.
    """
    entries = np.abs(x)
    own = entries + min(ROUNDED / step, 1) * entries.max()
    return np.where(entries > NOISE * sizes, np.minimum(own, sizes), sizes)
