"""The value that an objective with logarithms has when nothing is sent.

log(noise + gp) is the rate plus a constant that depends on the unit of power, so a tolerance must
count from that constant.
"""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.evaluation import Finite, Point
from mmcvx.modelling.variables import Values


def in_silence(objective: Any, constraints: list[Any], values: Values) -> float | None:
    """None if no logarithm hides a constant. A variable under one, as in t ≤ log(noise + gp), takes
    the value of that side. A bandwidth keeps its value, and the others are zero.
    """
    kept = {key for root in (objective, *constraints) for key in _bandwidths(root)}
    origin = {key: x * (key in kept) for key, x in values.items()}
    point, levels = Finite(origin), dict[int, Any]()
    priced = {v.id for v in objective.variables()}
    for row in (c for c in constraints if isinstance(c, cp.constraints.Inequality)):
        below = row.args[0].variables()
        if len(below) == 1 and below[0].id in priced and _hides(row.args[1], point):
            _lower(levels.setdefault(below[0].id, np.full(below[0].shape, np.inf)), row, point)
    if not (levels or _hides(objective, point)):
        return None
    origin |= {key: np.where(np.isfinite(level), level, 0) for key, level in levels.items()}
    return float(np.real(Finite(origin)(objective)).item())


def _bandwidths(root: Any) -> Iterator[int]:
    """The b of each rate b·log(noise + gp/b), which is −rel_entr(b, noise·b + gp)."""
    for node in _logarithms(root):
        if isinstance(node, cp.rel_entr):
            shares, heard = ({v.id for v in side.variables()} for side in node.args)
            yield from shares if shares < heard else ()


def _hides(node: Any, origin: Point) -> bool:
    return any(np.any(origin(each)) for each in _logarithms(node))


def _logarithms(node: Any) -> Iterator[Any]:
    if isinstance(node, cp.log | cp.log_det | cp.rel_entr):
        yield node
    for part in node.args:
        yield from _logarithms(part)


def _lower(levels: Any, row: Any, origin: Point) -> None:
    """Bring down the level of each entry of which the row's left side is a multiple."""
    (variable,), numbers = row.args[0].variables(), np.arange(1.0, levels.size + 1)
    slope, numbered = (
        np.real(Point({variable.id: x.reshape(levels.shape)})(row.args[0]) - origin(row.args[0]))
        for x in (np.ones(levels.size), numbers)
    )
    places, rooms = np.broadcast_arrays(numbered / slope, -np.real(origin(row.expr)) / slope)
    single = np.isin(np.round(places, 6), numbers)
    np.minimum.at(levels.reshape(-1), np.rint(places[single]).astype(int) - 1, rooms[single])
