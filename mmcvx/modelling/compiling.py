"""The conic form, once its matrices are confirmed against the expressions that they stand for.

A backend of CVXPY that misplaces one coefficient would make every bound false.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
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
        with np.errstate(all="ignore"):
            if _is_faithful(stuffed):
                return stuffed.compiled()
    raise InputError(
        "problem: CVXPY compiles it to other values than its expressions have; "
        "write each broadcast and each array of three axes out in full"
    )


def _is_faithful(stuffed: internals.Stuffed) -> bool:
    """At the origin, and at a random point."""
    data = stuffed.data
    A, b, c, P = data["A"], data["b"], data["c"], data.get("P")
    random, sizes = np.random.default_rng(0).uniform(1, 2, len(c)), abs(A)
    curvature = 0.0 if P is None else random @ (P @ random) / 2
    slope = np.abs(c) @ random
    sign = np.where(np.arange(len(b)) < data["dims"].zero, -1, 1)
    for x in 0 * random, FAR * random:
        rows = sign * (b - A @ x), np.abs(b) + sizes @ x
        if not _agree(_Placed(stuffed, x), [cone.args for cone in stuffed.cones], *rows):
            return False
    # Where its linear and its quadratic part are alike, neither hides the other.
    for length in 0, slope / curvature if slope and curvature else FAR:
        value = stuffed.offset + length * (c @ random + length * curvature)
        terms = abs(stuffed.offset) + length * (slope + length * curvature)
        point = _Placed(stuffed, length * random)
        if not _agree(point, [[stuffed.objective]], np.array([value]), np.array([terms])):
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


def _agree(point: Point, cones: list[list[Any]], values: Array, terms: Array) -> bool:
    """Data that is not finite is refused elsewhere."""
    if len(expected := _rows(point, cones)) != len(values):
        return False
    if not ((errors := np.abs(expected - values)) > AGREEMENT * terms).any():
        return True
    # The expressions may have large terms that cancel.
    unmerged = _rows(_Terms(point, point.values, AGREEMENT, helpful=False), cones)
    return not (errors > AGREEMENT * np.maximum(terms, unmerged)).any()


def _rows(value: Any, cones: list[list[Any]]) -> Array:
    """Where a constraint has several arguments, each of its cones takes its rows from all."""
    rows = [np.zeros(0)]
    for arguments in cones:
        count = max(arguments[0].size, 1) if len(arguments) > 1 else 1
        parts = [dense(value(x)).reshape(x.size // count, count, order="F") for x in arguments]
        rows.append(np.vstack(parts).ravel("F"))
    return np.concatenate(rows)
