"""Helper variables that promise more than the other variables achieve.

With z = aᴴw and a heavy penalty on z, the answer z = 0 breaks its row by little, whatever the leak
of w would cost. So the answer must also pass with the helper solved for.
"""

from collections.abc import Callable, Container, Iterator
from itertools import islice
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.comparisons import comparisons
from mmcvx.modelling.constants import dense
from mmcvx.modelling.copies import copies, solved_for
from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.feasibility import EXACT, diagonal_of
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.moving import best_rest
from mmcvx.modelling.overshoot import overshoot
from mmcvx.modelling.reach import Reach
from mmcvx.modelling.rows import defined, plain
from mmcvx.modelling.solving import Solution
from mmcvx.modelling.variables import Values, of_its_kind
from mmcvx.modelling.width import too_narrow
from mmcvx.problems.linalg import Array

ATTEMPTS = 4  # each takes a solve
COPIES = 12  # each takes a measurement
PASSES = 3  # over the equalities, since one helper may define another

Terms = Callable[[Reach], Array]


def suspects(measured: PlainMeasurement, tol: float, sizes: Values) -> Iterator[tuple[Any, Any]]:
    """Each variable that a row may define, where the row is off by more than `tol` of its term."""
    seen = set[int]()
    for (constraint, _, _), breach in measured.breaches:
        shared = breach.amount > EXACT and len(constraint.variables()) > 1
        for helper in plain(constraint) if shared else ():
            if helper.id not in seen:
                rows = _rows(measured, constraint, breach.amount)
                if any(_is_off(measured, helper, tol * sizes[helper.id], *row) for row in rows):
                    seen.add(helper.id)
                    yield helper, constraint


def _rows(measured: PlainMeasurement, constraint: Any, amount: float) -> list[tuple[Array, Terms]]:
    """By how much each row is off, and its terms. A matrix counts by its diagonal."""
    if not isinstance(constraint, cp.constraints.PSD):
        return [(one.excess, one.reach) for one, *_ in comparisons(constraint, measured.point)]

    def terms(reach: Reach) -> Array:
        return diagonal_of(reach(constraint.args[0]))

    return [(amount * terms(Reach(measured.point, measured.sizes, EXACT, False)), terms)]


def _is_off(
    measured: PlainMeasurement, helper: Any, allowed: Array, excess: Array, terms: Terms
) -> bool:
    zeros = {key: np.zeros(x.shape) for key, x in measured.values.items()}
    without, unit, own = (
        terms(Reach(measured.point, zeros | {helper.id: size}, EXACT, False, fixed=0))
        for size in (zeros[helper.id], np.ones(helper.shape), allowed)
    )
    return bool(((unit > without) & (excess > own - without)).any())


def overstated(solution: Solution, measured: Measurement, tol: float, ceiling: float) -> str:
    """In words, how the answer fails with its helpers at their own values; or nothing."""
    values, names = _substituted(measured, measured.values)
    if names:
        own = Measurement(measured.model, values, measured.reference)
        missed = _fails(solution, own, names, tol, ceiling)
        if missed := missed or _when_solved_for(own, tol, ceiling):
            return missed
    found = (
        (v, row, at) for v, row in copies(measured) if (at := solved_for(measured, v, row, tol))
    )
    for variable, equality, solved in islice(found, COPIES):
        values = _substituted(measured, solved, {v.id for v in equality.variables()})[0]
        own = Measurement(measured.model, values, measured.reference)
        if missed := _fails(solution, own, [variable.name()], tol, ceiling):
            return missed
    return _when_solved_for(measured, tol, ceiling)


def _fails(
    solution: Solution, own: Measurement, names: list[str], tol: float, ceiling: float
) -> str:
    words = f"with {', '.join(names)} computed from the other variables, "
    if own.violation > tol:
        condition, breach = max(own.breaches, key=lambda pair: pair[1].amount)
        return f'{words}it breaks "{condition.name}" ({breach.sides})'
    if missed := overshoot(own, tol, own.room) or too_narrow(solution, own, tol):
        return words + missed
    if own.objective > ceiling:
        return f"{words}the objective is {own.model.snapshot.sign * own.objective:.9g}"
    return ""


def _substituted(
    measured: Measurement, start: Values, held: Container[int] = ()
) -> tuple[Values, list[str]]:
    """The values with each variable that an equality defines set by it, and those names."""
    known: dict[int, tuple[Any, int, Any]] = {}
    for constraint, _, _ in measured.statement.conditions:
        equal = isinstance(constraint, cp.constraints.Equality)
        if equal and (found := defined(constraint, held)):
            known.setdefault(found[0].id, (*found, constraint))
    broken = {id(c.constraint) for c, breach in measured.breaches if breach.amount > EXACT}
    names = [v.name() for v, _, constraint in known.values() if id(constraint) in broken]
    values = dict(start)
    for key, (variable, sign, constraint) in [*known.items()] * PASSES * bool(names or held):
        rest = Point(values | {key: 0 * values[key]})
        left, right = (dense(rest(side)) for side in constraint.args)
        values[key] = of_its_kind(variable, np.broadcast_to(sign * (right - left), variable.shape))
    return values, names


def _when_solved_for(measured: Measurement, tol: float, ceiling: float) -> str:
    model, priced = measured.model, {v.id for v in measured.statement.objective.variables()}
    entries = {key: np.abs(x) for key, x in measured.values.items()}
    found = sorted(suspects(measured, tol, entries), key=lambda pair: pair[0].id not in priced)
    for helper, constraint in found[:ATTEMPTS]:
        held = {v.id: measured.values[v.id] for v in constraint.variables() if v.id != helper.id}
        free = [key for key in measured.values if key not in held]
        if (values := best_rest(model, held, free)) is None:
            continue
        if (value := Measurement(model, values).objective) > ceiling:
            return (
                f"with {helper.name()} computed from the other variables, the objective is "
                f"{model.snapshot.sign * value:.9g}"
            )
    return ""
