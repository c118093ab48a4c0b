"""Whether a move is small, where no conic form gives each entry a size.

An entry may move by the tolerance of itself. Any more must not be felt: in the objective, inside a
function, or in a row that keeps a term. No scaling of an entry changes that test.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling import internals
from mmcvx.modelling.conic.sizes import ROUNDED
from mmcvx.modelling.constants import dense
from mmcvx.modelling.evaluation import Constants
from mmcvx.modelling.measurement import PlainMeasurement
from mmcvx.modelling.reach import Reach
from mmcvx.modelling.variables import Values

DRAWS = 3  # of random factors, so that the moves of two entries do not cancel


def is_near(answer: PlainMeasurement, other: Values, tol: float) -> bool:
    """Whether the other point is within the tolerance of the answer in every entry."""
    values, beyond, rng = answer.values, {}, np.random.default_rng(0)
    for key, x in values.items():
        move = np.abs(other[key] - x)
        if not (move <= tol * answer.sizes[key]).all():
            return False
        beyond[key] = np.maximum(move - tol * np.abs(x) - ROUNDED * answer.sizes[key], 0)
    draws = (
        {key: move * rng.uniform(-1, 1, move.shape) for key, move in beyond.items()}
        for _ in range(DRAWS * any(move.any() for move in beyond.values()))
    )
    return not any(_is_felt(answer, other, draw, tol) for draw in draws)


def _is_felt(answer: PlainMeasurement, other: Values, move: Values, tol: float) -> bool:
    point, (objective, _, conditions) = answer.point, answer.statement
    moved, origin = Constants(move), Constants(point.origin.values)
    terms = Reach(point, {key: np.abs(x) for key, x in other.items()}, tol, False)

    def change(node: Any) -> Any:
        return np.abs(dense(moved(node)) - dense(origin(node)))

    constraints = [condition.constraint for condition in conditions]
    for constraint in constraints:
        size = dense(terms(row := constraint.expr))
        # The small entries of a matrix are known only as well as its eigenvalues.
        kept = dense(origin(row)) != 0 if isinstance(constraint, cp.constraints.PSD) else size > 0
        if (kept & (change(row) > tol * size)).any():
            return True
    if change(objective) > tol * terms(objective):
        return True
    return any(
        np.linalg.norm(change(argument)) > tol * np.linalg.norm(dense(point(argument)))
        for root in (objective, *constraints)
        for argument in _inside_functions(root)
    )


def _inside_functions(node: Any) -> Iterator[Any]:
    """The affine arguments of its curved atoms."""
    curved = isinstance(node, internals.Atom) and not isinstance(node, internals.AffAtom)
    for part in node.args:
        yield from [part] if curved and part.is_affine() else _inside_functions(part)
