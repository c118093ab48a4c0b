"""A user's problem with its conic form, and the sizes that the form gives to a point."""

from functools import cached_property

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.sizes import ROUNDED, Sizes
from mmcvx.modelling.measurement import DUST, ZERO, PlainMeasurement, Statement
from mmcvx.modelling.snapshot import Snapshot
from mmcvx.modelling.variables import Columns, Values, Variables
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import limit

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
    def statement(self) -> Statement:
        return Statement(self.snapshot.objective, self.form.offset, self.snapshot.conditions)

    @cached_property
    def columns(self) -> Columns:
        copies = list(self.variables.copies.values())
        return Columns(copies, self._compiled.places, len(self.form.c))


class Measurement(PlainMeasurement):
    """With each entry's size read from the conic form.

    An answer cannot widen its own tolerances by being huge along a flat direction: no size exceeds
    that at the `reference`, a solver's point, by more than the answer's rounding needs.

    A constant below the share `dust` of its row is a rounded zero, and so is an entry below the
    share `rounded` of its size.
    """

    def __init__(
        self,
        model: Model,
        values: Values,
        reference: "Measurement | None" = None,
        dust: float = DUST,
        rounded: float = ROUNDED,
    ) -> None:
        super().__init__(model.statement, values, dust)
        self.model, self.reference, self.rounded = model, reference, rounded

    def forgiving(self, dust: float, rounded: float) -> "Measurement":
        """The same point, with other shares taken for rounding."""
        reference = self.reference and self.reference.forgiving(dust, rounded)
        return Measurement(self.model, self.values, reference, dust, rounded)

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
        sizes = self.model.columns.gathered(
            self._without_objective.for_objective(ZERO), self.values
        )
        return self._deflated(sizes, self.reference.plain_sizes) if self.reference else sizes

    @cached_property
    def _with_objective(self) -> Sizes:
        size = self.size_of(self.objective)
        telling = SMALL * self.noise / ZERO < size < np.inf
        return self._natural(size) if telling else self._without_objective

    @cached_property
    def usual_sizes(self) -> Values:
        sizes = self.model.columns.gathered(self._with_objective.usual, self.values)
        return self._deflated(sizes, self.reference.usual_sizes) if self.reference else sizes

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
