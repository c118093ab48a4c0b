"""The lower bound of a composite problem.

Any yᵢ with c + Σ Kᵢᴴyᵢ = 0 prove the bound Σ (Re⟨yᵢ,bᵢ⟩ − fᵢ*(yᵢ)). A solver's yᵢ leave a
remainder. The terms that act on an unknown directly take it, and where there are none, least
squares moves it to the other terms. The point is then drawn inwards until every conjugate is
finite.
"""

from __future__ import annotations

from contextlib import suppress
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from mmcvx.problems.linalg import EPS, Array, inner
from mmcvx.problems.terms.affine import pulled
from mmcvx.problems.terms.norms import Entries, Groups
from mmcvx.problems.terms.sets import Semidefinite

if TYPE_CHECKING:
    from mmcvx.problems.composite import Composite

RESIDUAL = 32 * EPS  # of its terms: how closely each entry must balance
PASSES, DUST = 6, 1e-14
SPARE = 1e-3
RAY_RIDGE = 1e-6  # a direction into the semidefinite cone need not be exact

Duals = list[Array]


def fenchel_bound(problem: Composite, duals: Duals, sizes: list[Array]) -> float:
    """A proven bound from any dual arrays. It pays for rounding at a point of these sizes."""
    best, duals = -np.inf, [f.inward(y) for f, y in zip(problem.functions, duals, strict=True)]
    for first, cautious in product(range(max(*map(len, problem.direct), 1)), (False, True)):
        if cautious and (best > -np.inf or not problem.c.any()):
            continue
        with suppress(np.linalg.LinAlgError):
            if (mended := _Mending(problem, duals, first, cautious).mended()) is not None:
                value = _value(problem, mended)
                if value > best:
                    terms = (
                        inner(np.abs(y), K.sizes(sizes))
                        for y, K in zip(mended, problem.maps, strict=True)
                    )
                    best = max(best, value - RESIDUAL * sum(terms))
    return best


def _value(problem: Composite, duals: Duals) -> float:
    """The dual function at arrays that balance."""
    total = problem.constant
    for (function, argument), y in zip(problem.terms, duals, strict=True):
        if not np.all(function.excess(y) <= 0):
            return -np.inf
        total += float(np.sum(y.conj() * argument.offset).real) - function.conjugate(y)
    return total if np.isfinite(total) else -np.inf


class _Mending:
    """Of an unknown's direct terms, number `first` takes the remainder wherever it can.

    Beside a linear term there may be no point to draw inwards to. A `cautious` norm therefore takes
    it only where it has room to spare.
    """

    def __init__(self, problem: Composite, duals: Duals, first: int, cautious: bool) -> None:
        self.problem, self.duals, self.c = problem, duals, problem.space.split(problem.c)
        #: Which term takes which entries of which unknown, and the entries that are left.
        self.takers: list[tuple[int, Any, Any]] = []
        self.free: list[Any] = []
        for source, listed in enumerate(problem.direct):
            free, turn = np.True_, first % max(len(listed), 1)
            for each in (listed[turn:] + listed[:turn])[::-1]:
                covered = free & each.function.covers(duals[each.k])
                if cautious and isinstance(norm := each.function, Entries | Groups):
                    covered = covered & norm.by_entry(
                        norm.excess(duals[each.k]) < -SPARE * norm.weights
                    )
                if covered.any():
                    self.takers.append((source, each, covered))
                    free = free & ~covered
            self.free.append(free)

    def mended(self) -> Duals | None:
        duals = self._balanced(self.duals)
        if duals is None or self._is_inside(excess := self._excess(duals)):
            return duals
        centre = self._balanced([np.zeros_like(y) for y in duals]) if self.problem.c.any() else None
        centre = centre or (None if self.problem.c.any() else [np.zeros_like(y) for y in duals])
        margins = self._excess(centre) if centre else excess
        cones = [
            (source, each)
            for source, each, _ in self.takers
            if isinstance(each.function, Semidefinite) and margins[each.k] >= 0 < excess[each.k]
        ]
        if cones:
            if (duals := self._shifted(duals, cones, excess)) is None:
                return None
            excess = self._excess(duals)
        if centre is None or self._is_inside(excess):
            return duals
        # The excess is convex, so this share of the way to the centre removes it.
        shares = [(e / (e - np.minimum(m, 0)))[e > 0] for e, m in zip(excess, margins, strict=True)]
        share = min(max(np.max(each, initial=0) for each in shares) * 1.001 + 64 * EPS, 1)
        return [y + share * (middle - y) for y, middle in zip(duals, centre, strict=True)]

    def _excess(self, duals: Duals) -> list[Array]:
        return [
            np.atleast_1d(f.excess(y)) for f, y in zip(self.problem.functions, duals, strict=True)
        ]

    @staticmethod
    def _is_inside(excess: list[Array]) -> bool:
        return all((each <= 0).all() for each in excess)

    def _remainder(self, duals: Duals) -> list[Array]:
        parts = pulled(self.problem.space, self.problem.maps, duals)
        return [-part - c for part, c in zip(parts, self.c, strict=True)]

    def _moved(self, duals: Duals, wanted: list[Array], kept: list[Any], **ridge: float) -> Duals:
        """After the least move of the mapped terms that adds `wanted` to the `kept` entries."""
        problem, space, duals = self.problem, self.problem.space, list(duals)
        rooms = [problem.functions[k].room(self.duals[k]) for k in problem.mapped]
        # Only their ratios matter, and rounding those lets a factorisation serve again.
        unit = max(map(np.max, rooms)) or 1.0
        rooms = [
            r / unit if np.ndim(r) or not r else 4.0 ** np.round(np.log2(r / unit) / 2)
            for r in rooms
        ]
        solve = problem.balance.solver(rooms, space.spread(kept), **ridge)
        parts = space.split(solve(space.join(wanted)))
        for k, room in zip(problem.mapped, rooms, strict=True):
            duals[k] = duals[k] + room * problem.maps[k].linear(parts)
        return duals

    def _balanced(self, duals: Duals) -> Duals | None:
        """With no remainder but rounding, or None if that is out of reach."""
        remainder = self._remainder(duals)
        for done in range(PASSES):
            if self._is_rounding(remainder, duals):
                return self._taken(duals, remainder)
            if not self.problem.mapped:
                break
            duals = self._moved(duals, remainder, self.free)
            if done:  # an entry that must be zero only gets near it
                duals = [y * (np.abs(y) > DUST * np.abs(y).max()) for y in duals]
            remainder = self._remainder(duals)
        return None

    def _terms(self, duals: Duals) -> list[Array]:
        """The size of each entry's terms in Σ Kᵢᴴyᵢ, before they cancel."""
        sizes = [each.sizes for each in self.problem.maps]
        return pulled(self.problem.space, sizes, [np.abs(y) for y in duals])

    def _is_rounding(self, remainder: list[Array], duals: Duals) -> bool:
        if not any(free.any() for free in self.free):
            return True
        terms = self._terms(duals)
        return all(
            np.all(free * np.abs(left) <= RESIDUAL * (size + np.abs(c)))
            for free, left, size, c in zip(self.free, remainder, terms, self.c, strict=True)
        )

    def _taken(self, duals: Duals, remainder: list[Array]) -> Duals:
        duals = list(duals)
        for source, each, covered in self.takers:
            duals[each.k] = duals[each.k] + covered * remainder[source] / each.c.conjugate()
        return duals

    def _shifted(self, duals: Duals, cones: list[Any], excess: list[Array]) -> Duals | None:
        """Moved along a direction that adds about −I to the dual of each of these cones."""
        if not self.problem.mapped:
            return None
        wanted, kept, terms = (
            [np.zeros(c.shape) for c in self.c],
            list(self.free),
            self._terms(duals),
        )
        needs = [
            excess[each.k] + 100 * RESIDUAL * terms[source].max() / abs(each.c)
            for source, each in cones
        ]
        for (source, each), need in zip(cones, needs, strict=True):
            wanted[source], kept[source] = each.c * need * np.eye(len(self.c[source])), True
        if (moved := self._balanced(self._moved(duals, wanted, kept, ridge=RAY_RIDGE))) is None:
            return None
        gains = [-each.function.excess(moved[each.k] - duals[each.k]) for _, each in cones]
        if not (least := float(np.min(np.divide(gains, needs)))) > 0:
            return None
        return self._balanced(
            [y + 1.1 / least * (z - y) for y, z in zip(duals, moved, strict=True)]
        )
