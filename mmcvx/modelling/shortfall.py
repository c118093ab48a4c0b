"""How an answer that lies beside an optimum can still fall short, if it is used as it is."""

import cvxpy as cp
import numpy as np

from mmcvx.modelling.feasibility import EXACT
from mmcvx.modelling.helpers import overstated
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.misses import debt
from mmcvx.modelling.model import Measurement
from mmcvx.modelling.overshoot import overshoot
from mmcvx.modelling.solving import Solution
from mmcvx.modelling.variables import Values
from mmcvx.modelling.width import too_narrow
from mmcvx.problems.linalg import Array, hermitian_part


def shortfall(solution: Solution, answer: Measurement, tol: float, ceiling: float) -> str:
    """In words, a limit that it misses or an objective above `ceiling` that it hides, if any."""
    if not answer.violation:
        return ""
    missed = overshoot(answer, tol, answer.room) or overstated(solution, answer, tol, ceiling)
    if missed := missed or _unpaid(solution, answer, ceiling) or too_narrow(solution, answer, tol):
        return missed
    if inside := _without_overdrafts(answer):
        missed = overshoot(inside, tol, inside.room) or _unpaid(solution, inside, ceiling)
        missed = missed or too_narrow(solution, inside, tol)
    return missed and f"with each variable inside its own bounds, {missed}"


def _unpaid(solution: Solution, point: Measurement, ceiling: float) -> str:
    if (owed := debt(solution, point)) > 0 and point.objective + owed > ceiling:
        return f"its violations are small, but are worth {owed:.2g} of its objective"
    return ""


def _without_overdrafts(measured: Measurement) -> Measurement | None:
    """The point with each variable inside its own bounds and cone, or None if they all are.

    A slack below zero looks like noise, yet carries the whole miss of its row.
    """
    form, columns = measured.model.form, measured.model.columns
    x, (row, column, _) = columns.vector(measured.values), form.entries
    linear = (row >= form.zero) & (row < form.zero + form.cones.nonneg) & columns.own[column]
    broken = linear & ((np.diff(form.A.indptr) == 1) & (form.A @ x > form.b))[row]
    x[column[broken]] = form.b[row[broken]] / form.A.data[broken]
    values = inside_its_cones(measured, columns.values(x) if broken.any() else measured.values)
    if all(np.array_equal(values[key], x) for key, x in measured.values.items()):
        return None
    return Measurement(measured.model, values, measured.reference)


def inside_its_cones(measured: PlainMeasurement, values: Values) -> Values:
    """The values without the negative eigenvalues of each variable that must be semidefinite."""
    values = dict(values)
    for (constraint, _, _), breach in measured.breaches:
        if isinstance(constraint, cp.constraints.PSD) and breach.amount > EXACT:
            X, *others = constraint.variables()
            if not others and np.array_equal(measured.point(constraint.args[0]), values[X.id]):
                values[X.id] = values[X.id] + _lack(hermitian_part(values[X.id]))
    return values


def _lack(X: Array) -> Array:
    values, vectors = np.linalg.eigh(X)
    return vectors * np.maximum(-values, 0)[..., None, :] @ vectors.conj().mT
