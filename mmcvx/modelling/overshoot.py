"""Limits that a point misses by much of themselves, though by little of their rows' terms.

A loose tolerance can hide that in a deep null, and so can a matrix inequality. So can a helper
variable: z = aᴴw holds closely beside its terms, while |z| ≤ 1e-9 is missed many times over.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.comparisons import Comparison, comparisons
from mmcvx.modelling.conic.sizes import NOISE
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Constants, Point
from mmcvx.modelling.feasibility import (
    CANCELLED,
    DEEPEST,
    EXACT,
    Breach,
    Test,
    diagonal_of,
    has_an_edge,
)
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.reach import Eased, Faintest, LeastTerm, Local, Outside, Reach
from mmcvx.modelling.rows import plain
from mmcvx.modelling.signs import folded_sides
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import Array, hermitian_part

MISSED = 0.1  # of a limit: the most that a tolerance below this allows
FAINT = 10  # times smaller than the terms of a row: a part that is a limit on the rest
VISIBLE = 1e-3  # in any units, a larger constant does not read as a rounded zero
UNLIMITED = 1e60


def missable(tol: float) -> float:
    """The share of a limit by which this tolerance lets it be missed, however deep it lies."""
    return float(np.clip(MISSED, tol, CANCELLED * tol))


def overshoot(measured: PlainMeasurement, tol: float, room: Callable[[], Values] | None) -> str:
    """Such a limit in words, or nothing. `room` gives each entry's range, or zero for none."""
    test = _Test(measured, missable(tol) / tol, room)
    for condition, breach in measured.breaches:
        found = test.breach(condition.constraint) if breach.amount > EXACT else breach
        plainly = breach.amount <= EXACT and _misses_its_constant(condition.constraint, test.point)
        if plainly or found.amount > tol or test.is_far_up_a_slope(condition.constraint, tol):
            return (
                f'it misses "{condition.name}" by much of the limit that this row carries '
                f"({found.sides}), though by little of its terms"
            )
    return ""


def _misses_its_constant(constraint: Any, point: Point) -> bool:
    """Whether a row reads like 0 ≥ 1, though huge sizes make that constant pass for rounding."""
    if isinstance(constraint, cp.constraints.PSD):
        return False
    row, fixed = (comparisons(constraint, at)[0][0] for at in (point, point.origin))
    constant = np.abs(fixed.left - fixed.right)
    return bool(((constant > VISIBLE) & (row.excess > MISSED * constant)).any())


def _is_lost(constraint: Any, point: Point) -> bool:
    return comparisons(constraint, point)[0][0].misses_by(MISSED)


def _is_a_total_of_misses(constraint: Any) -> bool:
    """As in Σ pos(leak − limit) ≤ 0, where each term must keep to a limit of its own."""
    plain = isinstance(constraint, cp.constraints.Inequality)
    return plain and constraint.expr.is_nonneg() and not constraint.expr.is_affine()


class _Test(Test):
    def __init__(
        self, measured: PlainMeasurement, cancelled: float, room: Callable[[], Values] | None
    ) -> None:
        super().__init__(measured, cancelled)
        self._room = room

    def breach(self, constraint: Any) -> Breach:
        self._constraint = constraint
        return super().breach(constraint)

    @cached_property
    def _coarse(self) -> Reach:
        """An entry is its own size if a steep row needs it, as 1/s ≤ 1e7 needs s."""
        sizes, values = dict(self.measured.sizes), self.point.values
        faint = {key: (x != 0) & (np.abs(x) <= NOISE * sizes[key]) for key, x in values.items()}
        clean = Point({key: x * ~faint[key] for key, x in values.items()})
        for constraint, _, _ in self.measured.statement.conditions:
            keys = [v.id for v in constraint.variables() if faint[v.id].any()]
            steep = (
                keys and not isinstance(constraint, cp.constraints.PSD) and has_an_edge(constraint)
            )
            if steep and _is_lost(constraint, clean) and not _is_lost(constraint, self.point):
                sizes |= {k: np.where(faint[k], np.abs(values[k]), sizes[k]) for k in keys}
        return Reach(self.point, sizes, EXACT / 2, helpful=True)

    @cached_property
    def _ranges(self) -> Values:
        room = self._room() if self._room else {k: 0 * x.real for k, x in self.point.values.items()}
        return {key: np.where(size > 0, size, UNLIMITED) for key, size in room.items()}

    def is_far_up_a_slope(self, constraint: Any, tol: float) -> bool:
        """Whether a steep row misses by more than its limit allows, as 1/z ≤ 1 does at z = 1e-8.

        Its slope there makes any miss look like rounding, so here its values are compared.
        """
        if not (has_an_edge(constraint) or cp.exp in constraint.atoms()):
            return False
        points = self.point, self._fine.point  # the second is without its noise
        return all(self._misses(constraint, point, tol * self.cancelled) for point in points)

    def _misses(self, constraint: Any, point: Point, share: float) -> bool:
        entries = {key: np.abs(x) for key, x in point.values.items()}
        local = Local(point, entries, EXACT, False)
        slopes = Local(point, entries, EXACT, False, fixed=0)  # log s has no size but its slope
        views = Eased(point.values, entries, EXACT), Constants(point.origin.values)

        def is_far(eased: Comparison, fixed: Comparison) -> Array:
            parts = [np.abs(fixed.left - fixed.right), *eased.reaches(local), eased.reach(slopes)]
            limit = reduce(np.minimum, (np.where(part > 0, part, UNLIMITED) for part in parts))
            return eased.excess > np.maximum(share * limit, EXACT * eased.reach(views[0].terms))

        groups = zip(*(comparisons(constraint, view) for view in views), strict=True)
        return any(np.all(list(map(is_far, *forms)), axis=0).any() for forms in groups)

    def _left_over(self, comparison: Comparison, rounding: Array) -> Array:
        """An equality may define any of its terms, and an inequality only a whole side."""
        least = super()._left_over(comparison, rounding)
        bare = (comparison.excess > rounding) & (comparison.reach(self._constants) <= rounding)
        hidden = folded_sides(self._constraint, self._fine.point, bare)
        if _is_a_total_of_misses(self._constraint):
            hidden = comparison.reach(Faintest(self._constants))
        kind = LeastTerm if comparison.equal else Reach
        sides = [
            hidden,
            comparison.reach(Outside(self._fine.point, self._constants.sizes, EXACT, False)),
            self._slack(comparison, self.point.origin),
            self._slack_of_helpers(comparison),
            *comparison.reaches(kind(self.point, self._ranges, EXACT, False)),
        ]
        return reduce(np.minimum, (np.where(s > rounding, s, np.inf) for s in sides), least)

    def _slack_of_helpers(self, comparison: Comparison) -> Array:
        """The same with the plain variables held, where the others have the far larger terms. The
        constants of noise + leak ≤ c(1 + t − t₀) are no limit, since t cancels most of them.
        """
        held, fine = {v.id for v in plain(self._constraint)}, self._fine
        if not 0 < len(held) < len(self._constraint.variables()):
            return np.zeros(())
        start = {key: x * (key in held) for key, x in fine.point.values.items()}
        own = Outside(Point(start), {key: np.abs(x) for key, x in start.items()}, EXACT, False)
        faint = FAINT * comparison.reach(own) < comparison.reach(fine)
        # A null against a direct path leaks most at the start, so its function counts as zero.
        whole, outside = (self._slack(comparison, at(start)) for at in (Point, Constants))
        return np.where(faint, np.where(whole > 0, whole, outside), 0)

    def _slack(self, comparison: Comparison, start: Point) -> Array:
        """What a row has to spare at the start, or halfway there if that is more. It is all the
        limit that ‖(aᴴw, σ)‖ ≤ r has, however large σ and r are.
        """
        half = Point({key: (x + start.values[key]) / 2 for key, x in self.point.values.items()})
        found = [comparisons(self._constraint, at) for at in (start, half)]
        if comparison.equal or len(found[0]) > 1:
            return np.zeros(())
        origin, halfway = ((one.right - one.left).real for ((one,),) in found)
        return np.where(origin > 0, np.fmax(origin, halfway), 0)

    def _depth(self, expression: Any, scaled: Array, units: Array) -> float:
        """A matrix's limit is its constant, along each eigenvector. A row without a constant on
        the diagonal takes its least term there.
        """
        constant = hermitian_part(dense(self.point.origin(expression))) / units
        values, vectors = np.linalg.eigh(constant)
        turned = vectors * self._weights(np.abs(values))[..., None, :]
        ranges = LeastTerm(self.point, self._ranges, EXACT, False)
        terms = [diagonal_of(reach(expression)) for reach in (self._least, ranges)]
        rows = np.maximum(*(self._weights(term / diagonal_of(units)) for term in terms))
        rows = np.where(np.abs(diagonal_of(constant)) > EXACT, 1, rows)
        forms = [turned.conj().mT @ scaled @ turned]
        for each in rows, self._weights(self._needed(expression, scaled, units)):
            forms.append(each[..., None] * scaled * each[..., None, :])
        depth = super()._depth(expression, np.array(forms), units)
        return max(depth, self._unmet(scaled, constant))

    def _needed(self, expression: Any, scaled: Array, units: Array) -> Array:
        """What must be left of a diagonal entry whose terms cancel, as of μ − λ in [D 1; 1 μ − λ].

        It is zero for a row with nothing beside its diagonal that is plainly not zero.
        """
        terms, entries = hermitian_part(dense(self._fine(expression))) / units, np.abs(scaled)
        diagonal = diagonal_of(entries)
        plain = (terms > 0) & (CANCELLED * entries > terms) & ~np.eye(scaled.shape[-1], dtype=bool)
        others = np.maximum(diagonal[..., None, :], entries)
        needed = np.where(plain, entries**2 / others, 0).max(axis=-1)
        return np.where((needed > 0) & (diagonal_of(terms) > 0), np.maximum(needed, diagonal), 0)

    def _unmet(self, scaled: Array, constant: Array) -> float:
        """Along each of its eigenvectors a matrix is one row, whose constant may be a demand. That
        is how a singular Y shows under [Y I; I U] ⪰ 0, however large U is.
        """
        values, vectors = np.linalg.eigh(scaled)
        demands = -np.einsum("...ij,...ij->...j", vectors.conj(), constant @ vectors).real
        misses = -values - EXACT * scaled.shape[-1]
        return float(np.where(demands > DEEPEST, misses * self._weights(demands) ** 2, 0).max())

    def _weights(self, shares: Array) -> Array:
        """For each side of a matrix, where these shares of its terms are left of them."""
        sizes = np.minimum(self.cancelled * np.maximum(shares, DEEPEST), 1)
        return np.where(shares > EXACT, sizes, 1) ** -0.5
