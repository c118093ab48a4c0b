"""By how much a point breaks each constraint, as a share of the terms that the constraint compares.

A row is measured against its constants and its non-zero entries alone, so that a large entry
elsewhere hides nothing. Only a row in which everything stands for zero takes the sizes that those
zeros have from the rest of the problem.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.linalg import get_lapack_funcs

from mmcvx.modelling import internals
from mmcvx.modelling.comparisons import Comparison, comparisons
from mmcvx.modelling.conic.sizes import NOISE
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Constants, Point
from mmcvx.modelling.reach import Eased, LeastTerm, Reach
from mmcvx.problems.linalg import EPS, Array, hermitian_part

if TYPE_CHECKING:
    from mmcvx.modelling.measurement import PlainMeasurement

#: A violation up to this is the rounding of the point and of the test.
EXACT = 2e-13
_STEP = EXACT / 2
CANCELLED = 1e4  # a row's terms count for at most this many times what is left when they cancel
DEEPEST = 1e-11  # of the terms: the least that counts as left of them
ROUNDING = 8 * EPS  # of constants that cancel: what their difference may be off by
SPREAD = 100  # a non-zero entry is known no better than this many times below its size
MOVES = 2 * np.logspace(-9, -1, 9)  # of the sizes: the moves that test a steep function
GROSS = 1e-3  # of an entry itself: more than the noise of any that is not zero
_LEAST = 1e-150  # where a row has no size at all; its square is still a number


class Breach(NamedTuple):
    """The worst row of a constraint: its relative violation, and what its two sides are."""

    amount: float = 0.0
    sides: str = ""


class Test:
    """The constraints at one point. Its sizes are asked for only if one is not met exactly.

    A constant below the share `dust` of its row's size is taken for a rounded zero.
    """

    def __init__(self, measured: "PlainMeasurement", cancelled: float = CANCELLED) -> None:
        self.measured, self.point, self.dust = measured, measured.point, measured.dust
        self.cancelled = cancelled

    @cached_property
    def _coarse(self) -> Reach:
        return Reach(self.point, self.measured.sizes, _STEP, helpful=True)

    @cached_property
    def _live(self) -> dict[int, Array]:
        """The entries that do not stand for zero."""
        values = self.point.values
        return {key: np.abs(values[key]) > NOISE * size for key, size in self._coarse.sizes.items()}

    @cached_property
    def _ample(self) -> Reach:
        sizes = {
            k: np.minimum(s, self.measured.usual_sizes[k]) for k, s in self._coarse.sizes.items()
        }
        return Reach(self.point, sizes, _STEP, helpful=True)

    @cached_property
    def _usual(self) -> Reach:
        sizes = {key: self.measured.usual_sizes[key] * live for key, live in self._live.items()}
        return Reach(self._fine.point, sizes, _STEP, True, fixed=0)

    @cached_property
    def _fine(self) -> Reach:
        sizes, values, live = self._coarse.sizes, self.point.values, self._live
        point = self.point
        if not all(mask.all() for mask in live.values()):
            point = Point({key: values[key] * mask for key, mask in live.items()})
        # Any one entry may change by its size, but a long sum must not add those up.
        own = {
            key: np.minimum(np.abs(values[key]) + size / max(size.size, SPREAD), size) * live[key]
            for key, size in sizes.items()
        }
        return Reach(point, own, _STEP, helpful=True)

    @cached_property
    def _constants(self) -> Reach:
        return Reach(
            self._fine.point, {k: 0 * size for k, size in self._fine.sizes.items()}, _STEP, True
        )

    @cached_property
    def _variables(self) -> Reach:
        return Reach(self._fine.point, self._fine.sizes, _STEP, True, fixed=0)

    @cached_property
    def _least(self) -> Reach:
        return LeastTerm(self._fine.point, self._fine.sizes, _STEP, True)

    def breach(self, constraint: Any) -> Breach:
        if isinstance(constraint, cp.constraints.PSD):
            return self._semidefinite(constraint.args[0])
        found = [Breach()]
        groups = comparisons(constraint, self.point)
        if not any(options[0].excess.any() for options in groups):
            return found[0]
        origin = self.point.origin
        fixed = [comparisons(constraint, point) for point in (origin, Constants(origin.values))]
        for k, options in enumerate(groups):
            nets = np.fmin.reduce([[abs(c.left - c.right) for c in at[k]] for at in fixed])
            amounts = np.array(list(map(self._amounts, options, nets)))
            if (least := amounts.min(axis=0)).any():
                if has_an_edge(constraint) and any(each.misses_by(MOVES[0]) for each in options):
                    least = self._beyond_its_slope(constraint, k, least)
                found.append(_described(options[0], least))
        return max(found)

    def _beyond_its_slope(self, constraint: Any, group: int, amounts: Array) -> Array:
        """The amounts, raised to the largest move that still leaves each row broken.

        Beside a pole, a tiny move removes nearly all of an excess of 1e12, and mends nothing.
        """

        def is_broken(values: Mapping[int, Array], sizes: Mapping[int, Array], step: float) -> Any:
            eased = Eased(values, sizes, step)
            forms = comparisons(constraint, eased)[group]
            return np.all([each.excess > step * each.reach(eased.terms) for each in forms], axis=0)

        values, sizes = self.point.values, self._coarse.sizes
        raised, by_size, by_value = amounts, amounts > 0, amounts > 0
        for step in MOVES:
            if by_size.any():
                by_size = by_size & is_broken(values, sizes, step)
            if step >= GROSS and by_value.any():
                # An entry far below its size may be just what the row needs, and so no noise.
                own = {k: np.abs(values[k]) + self.dust / step * size for k, size in sizes.items()}
                for point in self.point, self._fine.point:
                    by_value = by_value & is_broken(point.values, own, step)
            broken = by_size | (by_value & (step >= GROSS))
            raised = np.where(broken & (step > 10 * amounts), step, raised)
        return raised

    def _amounts(self, comparison: Comparison, net: Array) -> Array:
        """`net` is what is left of the two sides' constants, with or without their functions'."""
        excess, reach = comparison.excess, comparison.reach
        if not excess.any():
            return excess
        whole = size = reach(self._fine)
        if not (excess <= EXACT * size).all():
            size = np.where(size > self.dust * reach(self._ample), size, reach(self._coarse))
            rounding = np.maximum(EXACT * size, self.dust * reach(self._usual))
            rest = np.maximum(self._left_over(comparison, rounding), DEEPEST * size)
            size = np.minimum(self.cancelled * rest, size)
        amounts = excess / np.maximum(size, _LEAST)
        faint = self._faint(net, whole, lambda: reach(self._variables))
        amounts = np.fmax(amounts, (excess - ROUNDING * whole) / faint)
        return np.where(excess > 0, np.nan_to_num(amounts, nan=np.inf, posinf=np.inf), 0)

    def _left_over(self, comparison: Comparison, rounding: Array) -> Array:
        """What counts when the large terms cancel: the lesser side, and the row's constants or
        else its smallest term. None of them counts unless it is above `rounding`.
        """

        def told(part: Array) -> Array:
            return np.where(part > rounding, part, np.inf)

        least = told(comparison.reach(self._constants))
        if not (least < np.inf).all():
            least = np.where(least < np.inf, least, told(comparison.reach(self._least)))
        return reduce(np.minimum, map(told, comparison.reaches(self._fine)), least)

    def _faint(self, net: Array, whole: Array, variables: Callable[[], Array]) -> Array:
        """The size of rows such as 1 + gq ≥ 1 + g, whose constants cancel; infinity for others."""
        cancel = self.cancelled * net < whole
        rest = net + variables() if cancel.any() else net
        return np.where(cancel & (ROUNDING * whole < rest), self.cancelled * rest, np.inf)

    def _semidefinite(self, expression: Any) -> Breach:
        """The least eigenvalue, in the units that make each diagonal entry's reach one."""
        M = hermitian_part(dense(self.point(expression)))
        if not np.isfinite(M).all():
            return Breach(np.inf, "the matrix is not finite")
        if M.ndim == 2 and _is_definite(M):
            return Breach()
        fine, coarse = (hermitian_part(dense(r(expression))) for r in (self._fine, self._coarse))
        live = fine > self.dust * coarse
        diagonal = np.maximum(diagonal_of(np.where(live, fine, coarse)), _LEAST)
        whole, net = diagonal, np.abs(diagonal_of(self.point.origin(expression)))
        faint = self._faint(net, whole, lambda: diagonal_of(self._variables(expression)))
        diagonal = np.minimum(whole, faint)
        M = M + (ROUNDING * whole * (faint < whole))[..., None] * np.eye(M.shape[-1])
        # A zero on the diagonal must still be large enough for the non-zero entries in its row.
        needed = (np.where(live, fine, 0) ** 2 / diagonal[..., None, :]).max(axis=-1)
        usual = np.clip(diagonal_of(self._ample(expression)), self.dust * diagonal, diagonal)
        dead = ~diagonal_of(live) & (needed > self.dust * usual)
        roots = np.sqrt(np.where(dead, np.minimum(diagonal, needed), diagonal))
        units = roots[..., None] * roots[..., None, :]
        # Terms can cancel off the diagonal too, and leave more rounding than the diagonal covers.
        rounding = EXACT * np.where(live, fine, coarse)
        rounding *= (rounding > 1e2 * EXACT * units) & ~np.eye(M.shape[-1], dtype=bool)
        shrunk = M * (np.maximum(np.abs(M) - rounding, 0) / np.maximum(np.abs(M), _LEAST))
        if not (amount := self._depth(expression, shrunk / units, units)) > 0:
            return Breach()
        values = np.linalg.eigvalsh(M)
        return Breach(amount, f"its eigenvalues run from {values.min():.3g} to {values.max():.3g}")

    def _depth(self, expression: Any, scaled: Array, units: Array) -> float:
        """How far below zero the least eigenvalue of the expression is, in these units."""
        peak = max(np.abs(scaled).max(), 1)
        return float(-peak * np.linalg.eigvalsh(scaled / peak)[..., 0].min())


def has_an_edge(node: Any) -> bool:
    """Whether it has a function with a domain, at whose edge the slope may be infinite."""
    if isinstance(node, cp.ExpCone | internals.Perspective):
        return True
    curved = isinstance(node, internals.Atom) and not isinstance(node, internals.AffAtom)
    own = curved and any(need.variables() for need in internals.own_domain(node))
    return own or any(map(has_an_edge, node.args))


def _is_definite(M: Array) -> bool:
    """To the rounding of its diagonal, which no scaling of a row and column changes."""
    ridged = M + np.diag(ROUNDING * M.diagonal().real)
    return not get_lapack_funcs("potrf", (ridged,))(ridged)[1]


def diagonal_of(M: Any) -> Array:
    return np.einsum("...ii->...i", dense(M))


def _described(comparison: Comparison, amounts: Array) -> Breach:
    place = np.unravel_index(amounts.argmax(), amounts.shape)
    left, right = (np.broadcast_to(side, amounts.shape)[place] for side in comparison[:2])
    if max(abs(left.imag), abs(right.imag)) < 1e-3 * abs(left - right):
        left, right = left.real, right.real
    digits = next((k for k in range(4, 17) if f"{left:.{k}g}" != f"{right:.{k}g}"), 17)
    entry = f"at entry {list(map(int, place))} " if amounts.size > 1 else ""
    sides = (
        f"{entry}it needs {left:.{digits}g} {'=' if comparison.equal else '≤'} {right:.{digits}g}"
    )
    return Breach(float(amounts[place]), sides)
