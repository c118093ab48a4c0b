"""The point that vouches for another: feasible to rounding, and near it in every entry.

A small violation proves as little as a solver's small residual. Under a big M it stands in for a
whole variable. So the searches here only propose points, and `Exactness` accepts them.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from mmcvx.modelling import interior
from mmcvx.modelling.conic.cones import LARGEST_FRAMED
from mmcvx.modelling.conic.correction import RESIDUAL
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.polishing import at_risk, polished
from mmcvx.modelling.conic.sizes import ROUNDED
from mmcvx.modelling.exactness import Exactness
from mmcvx.modelling.measurement import DOUBTFUL, FEASIBLE
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.moving import least_moves
from mmcvx.modelling.solving import Solution
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import EPS, Array

ATTEMPTS = 3  # witnesses whose objective is too high, after which the search ends
QUICKLY_FRAMED = 32  # the order of a matrix inequality, past which polishing takes long
GROWTH = 0.01  # of itself: how far an entry may grow
SHARES = 10.0 ** np.arange(-13, -4)  # of the way towards a point deep inside the cones
SHAKE = 8 * RESIDUAL  # of its terms: more than polishing would overlook in an equality


def witness(
    solution: Solution, answer: Measurement, tol: float, ceiling: float, sizes: Values | None = None
) -> Measurement | None:
    """A witness within `tol` of the answer, whose objective is at most `ceiling`.

    `sizes` replace those that the answer's entries have from the problem.
    """
    search = _Search(solution, answer, tol, sizes)
    for found in islice(search.witnesses(), ATTEMPTS):
        is_zero = max(map(answer.size_of, (found.objective, answer.objective))) <= answer.noise
        if is_zero and answer.violation <= FEASIBLE:
            # Polishing moves an objective of zero by more than it is held to, so the answer stands.
            # What a slack of −1e-12 has gained under a large weight still counts.
            cleaned = search.measured(search.cleaned(FEASIBLE))
            dearer = cleaned.objective > answer.objective and cleaned.violation <= answer.violation
            return cleaned if dearer else answer
        if found.objective <= ceiling:
            return found
    return None


def exact_neighbour(solution: Solution, point: Measurement, tol: float) -> Measurement | None:
    """A witness within `tol` of the point, whatever its objective."""
    return next(_Search(solution, point, tol, None).witnesses(), None)


class _Search:
    """Points are vectors of the conic form's columns."""

    def __init__(
        self, solution: Solution, answer: Measurement, tol: float, sizes: Values | None
    ) -> None:
        self.solution, self.answer, self.tol, self._given = solution, answer, tol, sizes
        self.form, self.columns = answer.model.form, answer.model.columns
        self.x = self.columns.vector(answer.values)

    def witnesses(self) -> Iterator[Measurement]:
        """The answer itself if it needs no other, and then nearby points, the cheapest first."""
        if self._vouches(self.answer):
            yield self.answer
        if self.answer.has_diverged and not self._given:
            return
        tried = [self.x]
        for x in (x * self.columns.own for x in self._proposed()):
            if not any(np.array_equal(x, other) for other in tried) and self._is_near(x):
                tried.append(x)
                if self._vouches(moved := self.measured(x)):
                    yield moved

    def measured(self, x: Array) -> Measurement:
        return Measurement(self.answer.model, self.columns.values(x), self.answer.reference)

    def cleaned(self, share: float) -> Array:
        """The answer without the entries that are below this share of their sizes."""
        return self.x * (np.abs(self.x) > share * self.columns.spread(self.answer.sizes))

    @cached_property
    def _sizes(self) -> Values:
        """A variable that is all noise may shrink to zero.

        A faint weight makes any value pass for noise. So unless it is about as small as rounding,
        it must also read as zero, by being below the tolerance.
        """
        found, tol = {}, self.tol
        for key, size in self.answer.sizes.items():
            largest = np.abs(self.answer.values[key]).max()
            shrinking = (2 * largest + ROUNDED * size) / tol
            plain = np.maximum(DOUBTFUL * size / tol, max(largest, 1))
            found[key] = np.minimum(size, np.minimum(shrinking, plain))
        return self._given or found

    @cached_property
    def _units(self) -> Array:
        return self.columns.spread(self._sizes)

    def _is_near(self, x: Array) -> bool:
        near = (np.abs(x - self.x) <= self.tol * self._units) & (np.abs(x) <= self._largest)
        return bool(near[self.columns.own].all())

    @cached_property
    def _largest(self) -> Array:
        """An entry that must grow is no zero, however small it is beside its size."""
        if self._given:
            return np.full(len(self.x), np.inf)
        growth, sizes = 1 + max(GROWTH, self.tol), self.answer.sizes
        return self.columns.spread(
            {k: growth * np.abs(x) + ROUNDED * sizes[k] for k, x in self.answer.values.items()}
        )

    def _vouches(self, measured: Measurement) -> bool:
        exactness = Exactness(measured, self.tol)
        return exactness.holds and (not exactness.is_blurred or self._bears_a_shake(measured))

    def _bears_a_shake(self, measured: Measurement) -> bool:
        """Whether the equalities can still be met if the terms that they drown are made visible."""
        form, x = self.form, self.columns.vector(measured.values)
        row, terms = form.entries[0], form.A.data * x[form.A.indices]
        whole = form.terms(x) + np.abs(form.b)
        blur = np.abs(form.b - form.A @ x) + EPS * whole
        drowned = np.bincount(row, terms * (self.tol * np.abs(terms) < blur[row]), len(blur))
        if not (shift := SHAKE * whole * np.sign(drowned) * self._equalities).any():
            return True
        # Equalities that depend on each other must be shaken alike.
        level = replace(form, b=form.b - shift).only(self._equalities)
        met = polished(level, x, self._units, self._stride * self._units)[0]
        shaken = replace(form, b=np.where(self._equalities, form.A @ met, form.b))
        tries = (
            self._polished(shaken, self.solution.filled(x), zeros) for zeros in (x == 0, False)
        )
        return any(exact and self._is_near(moved) for moved, exact in tries)

    @property
    def _stride(self) -> float:
        """The share of its size by which polishing should have to move an entry."""
        return float(np.clip(100 * self.answer.violation, 1e-10, max(self.tol / 10, 1e-10)))

    def _proposed(self) -> Iterator[Array]:
        form, solution, cleaned = self.form, self.solution, self.cleaned(FEASIBLE)
        yield from (cleaned, self.cleaned(self.tol))  # rounding on exact zeros needs no solver
        order = max(form.only(self._binding).cones.psd, default=0) if form.cones.psd else 0
        if order <= QUICKLY_FRAMED:
            yield from self._polishings(cleaned)
        if solution.best:
            yield solution.best.proposal.x
        if order > QUICKLY_FRAMED:
            yield from self._towards_the_inside()
        if QUICKLY_FRAMED < order <= LARGEST_FRAMED:
            yield from self._polishings(cleaned)
        for found in least_moves(solution, self.answer.values, self._sizes):
            if self._is_near(found):
                yield found
                yield self._polished(form, found, whole=True)[0]
        yield from self._without_growth()

    def _without_growth(self) -> Iterator[Array]:
        """The other searches spread a move over all entries, and so also over the zeros."""
        for share in () if self._given else (0.0, self.tol):
            x = self.cleaned(share)
            start = self.columns.values(x)
            sizes = {
                key: np.minimum(size, GROWTH / self.tol * np.abs(start[key]))
                for key, size in self._sizes.items()
            }
            if any((sizes[key] < size).any() for key, size in self._sizes.items()):
                yield from _Search(self.solution, self.measured(x), self.tol, sizes)._proposed()
            if np.array_equal(x, self.cleaned(self.tol)):
                break

    def _polishings(self, cleaned: Array) -> Iterator[Array]:
        if not np.array_equal(cleaned, self.x):
            yield self._polished(self.form, self.solution.filled(cleaned), zeros=cleaned == 0)[0]
        yield self._polished(self.form, self.solution.filled(self.x))[0]

    @property
    def _binding(self) -> Array:
        return self.answer.model.binding

    @cached_property
    def _equalities(self) -> Array:
        """The user's own, without the columns that CVXPY added."""
        form = self.form
        return (np.arange(len(form.b)) < form.zero) & (form.terms(1.0 * ~self.columns.own) == 0)

    def _polished(
        self, form: Form, x: Array, zeros: Array | bool = False, whole: bool = False
    ) -> tuple[Array, bool]:
        """`zeros` marks the columns that stay zero. With `whole`, the objective's rows count."""
        own, reference, tol = self.columns.own, self.solution.reference, self.tol
        added = np.abs(x) + (1e-3 * reference.proposal.scaling.units if reference else 1)
        units = np.where(own, np.where(zeros, 0, self._units), added)
        rows = at_risk(form, x, np.where(own, tol, 1e6) * units) & (whole | self._binding)
        # An equality that is far from holding is the rounded imaginary part of one that does.
        rows &= ~self._equalities | (np.abs(form.b - form.A @ x) <= 1e3 * tol * form.terms(units))
        if not rows.any():
            return x, True
        form, strides = form.only(rows), np.where(own, self._stride, 1e-3) * units
        x, exact = polished(form, x, units, strides)
        if (dust := own & (x != 0) & (np.abs(x) < EPS * units)).any():  # where entries cancelled
            kept = ~own | (~dust & (x != 0))
            return polished(form, x * kept, units * kept, strides * kept)
        return x, exact

    def _towards_the_inside(self) -> Iterator[Array]:
        reference, units = self.solution.reference, self._units
        binding, level = (self.form.only(rows) for rows in (self._binding, self._equalities))
        inner = reference and interior.inner_point(binding, reference.proposal.scaling.units)
        for share in () if inner is None else SHARES[self.answer.violation < SHARES]:
            moved = self.x + share * (inner - self.x)
            yield polished(level, moved, units, units)[0] if level.zero else moved
