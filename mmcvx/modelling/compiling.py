"""The conic form, once its matrices are confirmed against the expressions that they stand for.

A backend of CVXPY that misplaces one coefficient would make every bound false.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sparse

from mmcvx.modelling import internals
from mmcvx.modelling.conic.sizes import ROUNDED
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Point, evaluate
from mmcvx.modelling.reach import Reach
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array

AGREEMENT = 1e-11  # of a row's terms
FAR = 2.0**100  # at this distance, no constant hides a coefficient


def compiled(program: cp.Problem) -> internals.Compiled:
    """For a minimisation without parameters, whose variables are ours to change."""
    for stuffed in internals.stuffings(program):
        if (data := _faithful(stuffed)) is not None:
            return stuffed._replace(data=data).compiled()
    raise InputError(
        "problem: CVXPY compiles it to other values than its expressions have; "
        "write each broadcast and each array of three axes out in full"
    )


def _faithful(stuffed: internals.Stuffed) -> dict[str, Any] | None:
    with np.errstate(all="ignore"):
        return _confirmed_rows(stuffed) if _has_its_objective(stuffed) else None


def _random(stuffed: internals.Stuffed) -> Array:
    return np.random.default_rng(0).uniform(1, 2, len(stuffed.data["c"]))


def _confirmed_rows(stuffed: internals.Stuffed) -> dict[str, Any] | None:
    """The data, or None if a row differs from its expression at the origin or at a random point.

    A row that holds only the rounding of terms that cancel is emptied. CVXPY holds I + HXHᴴ to be
    Hermitian by such rows, and taken at their word they force X = 0.
    """
    A, b, dims = (stuffed.data[key] for key in ("A", "b", "dims"))
    cones, random, sizes = [cone.args for cone in stuffed.cones], _random(stuffed), abs(A)
    sign, dust = np.where(np.arange(len(b)) < dims.zero, -1, 1), []
    for x in 0 * random, FAR * random:
        terms = np.abs(b) + sizes @ x
        if (whole := _confirmed(_Placed(stuffed, x), cones, sign * (b - A @ x), terms)) is None:
            return None
        dust.append((terms <= ROUNDED * whole) & (whole < np.inf))
    constants, rows = dust
    if not (rows & (terms > 0)).any():
        return stuffed.data
    return stuffed.data | {"A": sparse.diags_array(1.0 - rows) @ A, "b": b * ~(constants & rows)}


def _has_its_objective(stuffed: internals.Stuffed) -> bool:
    c, P, random = stuffed.data["c"], stuffed.data.get("P"), _random(stuffed)
    curvature = 0.0 if P is None else random @ (P @ random) / 2
    slope = np.abs(c) @ random
    # Where its linear and its quadratic part are alike, neither hides the other.
    for length in 0, slope / curvature if slope and curvature else FAR:
        value = stuffed.offset + length * (c @ random + length * curvature)
        terms = abs(stuffed.offset) + length * (slope + length * curvature)
        point = _Placed(stuffed, length * random)
        if _confirmed(point, [[stuffed.objective]], np.array([value]), np.array([terms])) is None:
            return False
    return True


class _Placed(Point):
    """The variables of a compiled problem, with their values from its columns."""

    def __init__(self, stuffed: internals.Stuffed, x: Array) -> None:
        parts = ((v, x[stuffed.starts[v.id] :][: v.size]) for v in stuffed.variables)
        super().__init__({v.id: part.reshape(v.shape, order="F") for v, part in parts})

    def __call__(self, node: Any) -> Any:
        if (atom := internals.squared(node)) is None:
            return super().__call__(node)
        return evaluate(atom, [self(node.args[0]), *map(self, atom.args[1:])])


class _Terms(Reach):
    def _new(self, node: Any) -> Any:
        return (
            np.abs(self.point(node)) if internals.squared(node) is not None else super()._new(node)
        )


def _confirmed(point: Point, cones: list[list[Any]], values: Array, terms: Array) -> Array | None:
    """The terms within whose rounding the expressions have these values, or None if they have not.

    Data that is not finite is refused elsewhere.
    """
    if len(expected := _rows(point, cones)) != len(values):
        return None
    if (np.isnan(values) & np.isfinite(expected)).any():
        return None
    if not ((errors := np.abs(expected - values)) > AGREEMENT * terms).any():
        return terms
    # The expressions may have large terms that cancel.
    whole = np.maximum(terms, _rows(_Terms(point, point.values, AGREEMENT, helpful=False), cones))
    return None if (errors > AGREEMENT * whole).any() else whole


def _rows(value: Any, cones: list[list[Any]]) -> Array:
    """Where a constraint has several arguments, each of its cones takes its rows from all."""
    rows = [np.zeros(0)]
    for arguments in cones:
        count = max(arguments[0].size, 1) if len(arguments) > 1 else 1
        parts = [dense(value(x)).reshape(x.size // count, count, order="F") for x in arguments]
        rows.append(np.vstack(parts).ravel("F"))
    return np.concatenate(rows)
