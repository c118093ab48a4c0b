"""Squares of non-negative numbers with a fixed weighted sum, as `simplex-qp`."""

from typing import Any

import numpy as np

from mmcvx.modelling.constants import dense
from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import BuiltIn
from mmcvx.problems.linalg import EPS, Array, adjoint, squared_norm
from mmcvx.problems.simplex_qp import SimplexQP
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.sets import Box, Radii
from mmcvx.solvers.result import Result

LARGEST = 2000  # entries, for which the matrix Q is written out


class SimplexRoute(BuiltIn):
    """The user's variable is `units` times θ."""

    name = "simplex-qp"
    problem: SimplexQP

    def __init__(self, reading: Reading, earlier: Any = None) -> None:
        space, self.block = reading.space, reading.space.blocks[0]
        sets = [term for term in reading.terms if not isinstance(term.function, Squares)]
        sets.sort(key=lambda term: not isinstance(term.function, Box))
        plain = len(space.blocks) == 1 and self.block.real and not self.block.hermitian
        if not plain or len(sets) != 2 or space.size > LARGEST:
            raise Unfit
        (box, x), (fixed, total) = sets
        if not (
            isinstance(box, Box)
            and [p[1:] for p in x.pieces] == [((), 1)]
            and not np.any(box.lower)
        ):
            raise Unfit
        if not (
            isinstance(fixed, Radii)
            and fixed.is_equality
            and total.real
            and np.prod(total.shape) == 1
        ):
            raise Unfit
        with np.errstate(all="ignore"):
            self.units = -total.offset.item() / dense(total.matrix(space)).real.ravel()
        if not np.all(
            (self.units > 0) & (self.units < np.inf) & (self.units <= np.ravel(box.upper))
        ):
            raise Unfit
        Q, w = np.zeros((space.size,) * 2), -reading.c * self.units / 2
        self.shift = reading.constant
        for squares, x in reading.terms:
            if isinstance(squares, Squares):
                roots = np.sqrt(np.broadcast_to(squares.weights, x.shape))
                J = roots.reshape(-1, 1) * dense(x.matrix(space)) * self.units
                b = (roots * x.offset).ravel()
                Q, w = Q + (adjoint(J) @ J).real, w - (adjoint(J) @ b).real
                self.shift += squared_norm(b)
        self.problem = SimplexQP(Q, w)

    def bound(self, result: Result) -> float:
        """Multiplying out the squares leaves terms that cancel, and it pays for their rounding."""
        terms = (np.abs(self.problem.Q) @ result.x + np.abs(self.problem.w)).max() + abs(self.shift)
        return super().bound(result) - 16 * EPS * terms

    def parts(self, x: Array) -> list[Array]:
        return [(self.units * x).reshape(self.block.shape)]

    def start(self, parts: list[Array]) -> Array:
        return parts[0].ravel() / self.units
