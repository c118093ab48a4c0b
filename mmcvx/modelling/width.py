"""Whether a point's misses are small beside the width of the feasible set.

The terms of a row depend on how it is written, and the feasible set does not. If each row could be
tightened by a hundred times its miss, the point lies in that set enlarged by a hundredth. It then
breaks no limit that the rows imply by more than a hundredth of the range which that limit leaves.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmcvx.modelling.conic.cones import LARGEST_FRAMED
from mmcvx.modelling.conic.form import Form
from mmcvx.modelling.conic.polishing import at_risk, polished
from mmcvx.modelling.conic.proposals import Request, propose
from mmcvx.modelling.conic.scaling import with_units
from mmcvx.modelling.conic.search import LAST_RESORT, SCS_FIRST, TIGHT
from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.measurement import ERRORS
from mmcvx.modelling.misses import misses_of
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.overshoot import missable
from mmcvx.modelling.solving import Solution
from mmcvx.problems.limits import limit
from mmcvx.problems.linalg import Array

APART = 4  # constraints that are tested alone, where some other has no width at all
QUICK = 12  # the order of a matrix inequality, past which a solver is quicker than polishing
NUDGES = 1e-13, 1e-6  # of its size: how far an entry of a solver's point may move to be exact


def too_narrow(solution: Solution, point: Measurement, tol: float) -> str:
    """In words, a constraint that it misses by much of the room that the others leave, if any.

    A row without any room is an equality in disguise, and has no width to be held to.
    """
    if point.violation <= EXACT or solution.reference is None:
        return ""
    form, room = point.model.form, _Room(solution, point)
    times = min(1 / missable(tol), missable(tol) / tol)  # the second keeps it within the size
    misses = misses_of(point) * (np.arange(len(form.b)) >= form.zero)
    if not misses.any() or room.bears(times * misses):
        return ""
    for name, own in _by_constraint(point, misses):
        alone = np.array_equal(own, misses)
        if (alone or not room.bears(times * own)) and room.has_width(own):
            return (
                f'it misses "{name}" by little of its terms ({point.sides(name)}), but by much '
                "of the room that the constraints leave"
            )
    return ""


def _by_constraint(point: Measurement, misses: Array) -> Iterator[tuple[str, Array]]:
    """The misses of the most broken constraints, and then all of them under the first name."""
    model, names = point.model, list[str]()
    starts = np.array([*sorted(model.rows.values()), len(misses)])
    for condition, _ in sorted(point.breaches, key=lambda pair: -pair[1].amount):
        if (first := model.rows.get(condition.constraint.id)) is not None and len(names) < APART:
            rows, own = slice(first, starts[starts > first][0]), np.zeros(len(misses))
            own[rows] = misses[rows]
            if own.any():
                names.append(condition.name)
                yield condition.name, own
    if len(names) != 1:
        yield max(point.breaches, key=lambda pair: pair[1].amount)[0].name, misses


class _Room:
    """The feasible points within a point's own size of it."""

    def __init__(self, solution: Solution, point: Measurement) -> None:
        assert solution.reference is not None
        model, columns = point.model, point.model.columns
        self.form, self.binding, self.own = model.form, model.binding, columns.own
        self.x = solution.filled(columns.vector(point.values))
        added = np.abs(self.x) + 1e-3 * solution.reference.proposal.scaling.units
        self.units = np.where(self.own, columns.spread(point.sizes), added)

    def has_width(self, misses: Array) -> bool:
        """Whether the rows that are missed can have more to spare than their rounding.

        A matrix inequality may have too little for a solver to find, so there a plain miss counts.
        """
        form, zero = self.form, self.form.zero
        terms, shares = form.terms(self.units) + np.abs(form.b), np.zeros(len(misses))
        np.maximum.at(shares, form.cone, np.where(~form.tails & (terms > 0), misses / terms, 0))
        shares = shares[form.cone]
        plain = any(shares[zero:][rows].max() > ERRORS for rows, _ in form.cones.blocks())
        return plain or self.bears(misses * np.minimum(5 * EXACT / shares, 1))

    def bears(self, shift: Array) -> bool:
        """Whether one of them meets each row with this much to spare."""
        form = replace(self.form, b=self.form.b - shift).only(self.binding)
        stride = np.clip(np.max(np.abs(shift) / (self.form.terms(self.units) + 1e-300)), 1e-9, 1)
        order = max(form.cones.psd, default=0)
        if order <= QUICK and self._reaches(form, self.x, min(100 * stride, 1)):
            return True
        x = self._inside(form, order)
        return x is not None and any(self._reaches(form, x, nudge) for nudge in NUDGES)

    def _inside(self, form: Form, order: int) -> Array | None:
        own = np.flatnonzero(self.own)
        boxed = form.without_objective().boxed(own, self.x[own], self.units[own])
        request = Request("CLARABEL", TIGHT, limit("MMCVX_MAX_CVXPY_SECONDS"))
        if order >= SCS_FIRST:
            request = request._replace(solver="SCS", iterations=LAST_RESORT, inset=1e-5)
        found = propose(
            boxed, with_units(boxed, np.where(self.units > 0, self.units, 1), 1.0), request
        )
        return found.x if found and found.claim == "solved" else None

    def _reaches(self, form: Form, x: Array, stride: float) -> bool:
        """Whether polishing leads from x to a point that is feasible to rounding, and near."""
        rows = at_risk(form, x, stride * self.units)
        risky = form.only(rows)
        if max(risky.cones.psd, default=0) > LARGEST_FRAMED:
            return False
        exact = True
        if rows.any():
            x, exact = polished(risky, x, self.units, stride * self.units)
        rest = form.only(~rows)
        near = np.abs(x - self.x) <= 1.01 * self.units
        return bool(exact and near[self.own].all() and rest.cones.contains(rest.b - rest.A @ x))
