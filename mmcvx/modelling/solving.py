"""The best point and the best proof that conic solvers lead to, for a user's problem."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mmcvx.modelling import interior
from mmcvx.modelling.conic import proofs, rays
from mmcvx.modelling.conic.proposals import Proposal
from mmcvx.modelling.conic.search import proposals
from mmcvx.modelling.measurement import FEASIBLE
from mmcvx.modelling.model import Measurement, Model
from mmcvx.problems.errors import NoOptimumError
from mmcvx.problems.linalg import EPS, TINY, Array

CLOSED = 1e-8  # the gap at which the search ends
NEARLY_CLOSED = 2e-7  # enough, once a second scaling has done no better
HARMLESS = 1e-7  # of the scale: what a point's violations and rounding may be worth


class Candidate(NamedTuple):
    """A solver's point. `price` is what its residuals and rounding are worth at the dual point."""

    proposal: Proposal
    measured: Measurement
    price: float

    @property
    def pessimistic(self) -> float:
        """An objective that some exactly feasible point should reach."""
        feasible = self.measured.violation <= 10 * FEASIBLE
        return self.measured.objective + 10 * self.price if feasible else np.inf


class Solution:
    """Raises `NoOptimumError` if a ray proves that there is none."""

    def __init__(self, model: Model) -> None:
        self.model, self.candidates = model, list[Candidate]()
        self.bound = 0.0 if model.snapshot.objective.is_nonneg() else -np.inf
        self._proposals = proposals(model.form)
        if model.snapshot.is_approximate:  # no bound or ray would hold for the problem itself
            if first := next((each for each in self._proposals if each.claim == "solved"), None):
                self._add(first)
            self._proposals = iter(())
        self._ray = False
        self.pursue(lambda: self._within(NEARLY_CLOSED if len(self.candidates) > 1 else CLOSED))
        if self._ray and not self._has_a_feasible_point:
            raise self._without_an_optimum("infeasible")

    def pursue(self, enough: Callable[[], bool]) -> None:
        """Try further solvers and scalings until `enough` is known, or none is left."""
        form = self.model.form
        while not enough() and (proposal := next(self._proposals, None)):
            if proposal.claim == "solved":
                self._add(proposal)
                for prove in proofs.lower_bound, proofs.sharpened_bound:
                    if not enough():
                        self.bound = max(self.bound, prove(form, proposal))
            elif proposal.claim == "infeasible":
                self._ray = self._ray or rays.proves_infeasible(form, proposal)
            elif rays.proves_endless(form, proposal) and self._has_a_feasible_point:
                raise self._without_an_optimum("unbounded")

    def _without_an_optimum(self, kind: str) -> NoOptimumError:
        altered = self.model.snapshot.altered
        return NoOptimumError(f"the problem is {kind}{altered and f', as it is read {altered}'}")

    def _add(self, proposal: Proposal) -> None:
        form, (_, x, s, y, _, _) = self.model.form, proposal
        residuals = np.abs(form.b - form.A @ x - s) + EPS * (form.terms(x) + np.abs(form.b))
        measured = Measurement(self.model, self.model.columns.values(x))
        self.candidates.append(Candidate(proposal, measured, float(np.abs(y) @ residuals)))

    def _within(self, gap: float) -> bool:
        if self.bound == -np.inf or (best := self.best) is None:
            return False
        return best.measured.objective - self.bound <= gap * self._scale(best)

    def _scale(self, candidate: Candidate) -> float:
        return candidate.measured.scale(candidate.measured.objective, self.bound)

    @property
    def best(self) -> Candidate | None:
        """The best point that is feasible, and owes nothing to its residuals."""
        sound = [
            candidate
            for candidate in self.candidates
            if candidate.pessimistic < np.inf
            and (self.is_constant or candidate.price <= HARMLESS * self._scale(candidate))
        ]
        return min(sound, key=lambda candidate: candidate.measured.objective, default=None)

    @property
    def is_constant(self) -> bool:
        return not (self.model.form.c.any() or self.model.form.p.any())

    @property
    def ranked(self) -> list[Candidate]:
        """From the most accurate, by its violation and its own duality gap, to the least."""

        def error(candidate: Candidate) -> float:
            gap = candidate.price + abs(candidate.proposal.s @ candidate.proposal.y)
            size = abs(candidate.measured.objective) + 1e6 * candidate.measured.noise
            found = candidate.measured.violation + gap / max(size, TINY)
            return float(found) if np.isfinite(found) else np.inf

        return sorted(self.candidates, key=error)

    @cached_property
    def reference(self) -> Candidate | None:
        """The point that stands for the optimum, however rough."""
        return self.best or next(iter(self.ranked), None)

    def filled(self, x: Array) -> Array:
        """With a solver's values in the columns that CVXPY added."""
        reference = self.reference
        return np.where(self.model.columns.own, x, reference.proposal.x) if reference else x

    def is_sound(self, measured: Measurement) -> bool:
        """Whether no breach can hide behind the sizes or the rounding of a point's test."""
        if measured.is_astray:
            return False
        return not interior.may_hide(measured) or self._has_interior

    @cached_property
    def _has_interior(self) -> bool:
        return interior.has_interior(self.model.form)

    @property
    def _has_a_feasible_point(self) -> bool:
        known = any(candidate.measured.violation <= FEASIBLE for candidate in self.candidates)
        return known or self._feasible_without_objective

    @cached_property
    def _feasible_without_objective(self) -> bool:
        form = self.model.form.without_objective()
        for proposal in proposals(form):
            if proposal.claim == "infeasible" and rays.proves_infeasible(form, proposal):
                raise self._without_an_optimum("infeasible")
            values = self.model.columns.values(proposal.x)
            if proposal.claim == "solved" and Measurement(self.model, values).violation <= FEASIBLE:
                return True
        return False
