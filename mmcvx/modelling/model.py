"""A user's problem with its conic form, and the sizes that the form gives to a point."""

from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.compiling import compiled
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.implied import Limits, implied
from mmcvx.modelling.conic.sizes import ROUNDED, Sizes
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.measurement import DOUBTFUL, DUST, ZERO, PlainMeasurement, Statement
from mmcvx.modelling.snapshot import Snapshot
from mmcvx.modelling.variables import Columns, Values, Variables
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import Array

SMALL = 1e-4  # an objective below this share of its terms says little about the entries' sizes
INFLATION = 1e6  # how much larger than a solver's point an answer may be, and keep its digits
DIVERGED = 1e11  # times a solver's point: an answer whose rounding is above any usual tolerance
ASTRAY = 1e-4  # of an entry or its limit: more than a solver's noise grows to in a few rows
RESIDUE_BITS = 12  # binary digits that survive when two equal numbers cancel; a datum has 53


class Model:
    def __init__(self, program: cp.Problem) -> None:
        #: The share of its row below which a constant is a rounded zero.
        self.dust = DUST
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
        return compiled(self.snapshot.program)

    @property
    def form(self) -> Form:
        return self._compiled.form

    @property
    def rows(self) -> dict[int, int]:
        """The first row of each constraint, by its id."""
        return self._compiled.rows

    @cached_property
    def statement(self) -> Statement:
        return Statement(self.snapshot.objective, self.form.offset, self.snapshot.conditions)

    @cached_property
    def limits(self) -> Limits:
        with np.errstate(all="ignore"):
            return implied(self.form)

    @cached_property
    def columns(self) -> Columns:
        copies = list(self.variables.copies.values())
        return Columns(copies, self._compiled.places, len(self.form.c))

    @cached_property
    def binding(self) -> Array:
        """The rows that do more than define the objective."""
        form, added = self.form, ~self.columns.own
        priced = added & ((form.c != 0) | (form.p != 0))
        return ~form.linked(added, priced)[0] if priced.any() else np.ones(len(form.b), bool)


class Measurement(PlainMeasurement):
    """With each entry's size read from the conic form.

    An answer cannot widen its own tolerances by being huge along a flat direction: no size exceeds
    that at the `reference`, a solver's point, by more than the answer's rounding needs.

    An entry below the share `rounded` of its size is a rounded zero. `dust` overrules the model's.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        reference: "Measurement | None" = None,
        dust: float | None = None,
        rounded: float = ROUNDED,
    ) -> None:
        super().__init__(model.statement, values, dust or model.dust)
        self.model, self.reference, self.rounded = model, reference, rounded

    @cached_property
    def _forms(self) -> list[tuple[Any, float, float]]:
        """Each `quad_form` as a sum of squares, with its value and the rounding of its matrix."""
        found = []
        for x, sizes, squares in self.model.snapshot.forms:
            entries = np.abs(self.point(x)).ravel()
            found.append((squares, self.point(squares).item(), DUST * entries @ (sizes @ entries)))
        return found

    @property
    def blur(self) -> float:
        """The largest share of a `quad_form` that may be rounding, among those above it."""
        shares = (rounding / value for _, value, rounding in self._forms if rounding < value)
        return float(max(shares, default=0.0))

    @cached_property
    def form_rounding(self) -> float:
        """What that rounding may add to the objective. The forms' factors do not show it."""
        if not self._forms:
            return 0.0
        lowered = Point(self.values)
        for squares, value, rounding in self._forms:
            lowered.assume(squares, np.full(squares.shape, max(value - rounding, 0.0)))
        with np.errstate(all="ignore"):
            fall = self.objective - np.real(lowered(self.statement.objective)).item()
        return float(fall) if 0 < fall < np.inf else 0.0

    def removable(self, step: float, *, own: bool = False) -> float:
        return super().removable(step, own=own) + self.form_rounding

    @cached_property
    def drowns_a_term(self) -> bool:
        return super().drowns_a_term or bool(self.reference and self.reference.drowns_a_term)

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
        found = np.minimum(self._without_objective.for_objective(ZERO), self.model.limits.spans)
        sizes = self.model.columns.gathered(found, self.values)
        return self._deflated(sizes, self.reference.plain_sizes) if self.reference else sizes

    @cached_property
    def _with_objective(self) -> Sizes:
        size = self.size_of(self.objective)
        telling = SMALL * self.noise / ZERO < size < np.inf
        return self._natural(size) if telling else self._without_objective

    @cached_property
    def is_astray(self) -> bool:
        """Whether violations too small to count have let an entry far past its implied limits."""
        columns, limits = self.model.columns, self.model.limits
        excess = limits.excess(columns.vector(self.values)) * columns.own
        if not (self.violation and (excess > 0).any()):
            return False
        allowed = np.minimum(ASTRAY * limits.sizes, ASTRAY * columns.spread(self.sizes))
        return bool((excess > allowed + self.dust * columns.spread(self.usual_sizes)).any())

    @property
    def has_diverged(self) -> bool:
        """Whether it is so far beyond a solver's point that its rounding drowns the constants."""
        sizes = self.reference.sizes if self.reference else {}
        return any(0 < DIVERGED * s.max() < np.abs(self.values[k]).max() for k, s in sizes.items())

    def room(self) -> Values:
        """How far each entry can range by its implied limits, or zero if it has none."""
        columns = self.model.columns
        room = implied(self.model.form, through_cones=True).room(columns.vector(self.values))
        return columns.gathered(room, dict.fromkeys(self.values, np.zeros(())))

    @property
    def has_residues(self) -> bool:
        """Whether there are doubtful constants, and each has as few digits as 0.1 + 0.2 − 0.3."""
        mantissas = np.frexp(self._with_objective.constants_below(DOUBTFUL))[0]
        return bool(len(mantissas) and not (np.ldexp(mantissas, RESIDUE_BITS) % 1).any())

    @cached_property
    def usual_sizes(self) -> Values:
        sizes = self.model.columns.gathered(self._with_objective.usual, self.values)
        limits = self.reference.usual_sizes if self.reference else sizes
        return {key: np.minimum(size, limits[key]) for key, size in sizes.items()}

    @cached_property
    def sizes(self) -> Values:
        found = self._with_objective.for_constraints(self.rounded)
        sizes, reference = self.model.columns.gathered(found, self.values), self.reference
        if reference is None:
            return sizes
        # A solver's noise on a zero can pass for a small entry. It must not limit a smaller one.
        limits = {
            key: np.maximum(size, reference.usual_sizes[key] * (np.abs(self.values[key]) <= size))
            for key, size in reference.sizes.items()
        }
        return self._deflated(sizes, limits)
