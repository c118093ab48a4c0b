"""Any sum of known losses, penalties and sets, for the first-order solvers."""

from math import prod
from typing import Any

import numpy as np

from mmcvx.modelling.constants import cleaned
from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import MATRIX_INEQUALITY, PairedRoute, continued
from mmcvx.problems.composite import Composite
from mmcvx.problems.linalg import Array, adjoint
from mmcvx.problems.terms.affine import Affine, Space
from mmcvx.problems.terms.function import Set
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.sets import Box, Semidefinite
from mmcvx.solvers.general.proximal_gradient import proximal_gradient
from mmcvx.solvers.general.splitting import splitting
from mmcvx.solvers.result import Result, Status

# Past these, an interior-point method is the quicker.
MOST_INEQUALITIES, MOST_TERMS = 16, 24
SMALL = 2000  # with fewer numbers than this, a conic solver beats as many iterations
GOOD = 1e-6  # a gradient method that stalls closer than this has met the rounding of the data


def _is_hermitian(x: Affine, space: Space) -> bool:
    """For a multiple of one unknown plus a constant. `>>` leaves any skew part free."""
    (piece,), offset = x.pieces, cleaned(np.broadcast_to(x.offset, x.shape))
    mirrored = space.blocks[piece.source].hermitian and not piece.factor.imag
    return bool(mirrored and np.array_equal(offset, adjoint(offset)))


class CompositeRoute(PairedRoute):
    name = "composite"
    problem: Composite

    def __init__(self, reading: Reading, earlier: Any = None) -> None:
        terms = reading.terms
        self.problem = problem = Composite(
            reading.space, terms, reading.c, reading.constant, earlier and earlier.problem
        )
        for k, term in enumerate(terms):
            cone = isinstance(term.function, Semidefinite)
            if cone and (k in problem.mapped or not _is_hermitian(term.argument, reading.space)):
                raise Unfit(MATRIX_INEQUALITY, reading.origin(term))
        mapped, rows = [terms[k] for k in problem.mapped], 0
        for term in mapped:
            rows += isinstance(term.function, Box) * prod(term.argument.shape)
            if rows > MOST_INEQUALITIES:
                raise Unfit("{} makes too many linear inequalities", reading.origin(term))
        if problem.shrinkages is None and len(mapped) > MOST_TERMS:
            raise Unfit("{} is one of too many terms to split", reading.origin(mapped[-1]))
        if all(isinstance(term.function, Set) for term in terms) and not reading.c.any():
            raise Unfit("it has no objective")

    def solve(self, **options: Any) -> Result:
        problem = self.problem
        # Least squares needs only the splitting's linear solve, however it is conditioned.
        if problem.shrinkages is None or all(isinstance(f, Squares) for f in problem.functions):
            return splitting(problem, **options)
        first = proximal_gradient(problem, **options)
        if first.status is not Status.STALLED or first.gap < GOOD:
            return first
        options["x0"] = {"x": first.x["x"]}
        return continued(first, splitting(problem, **options))

    @property
    def patience(self) -> int | None:
        small = self.problem.space.size + self.problem.duals.size < SMALL
        return SMALL if small else None

    def parts(self, x: dict[str, Array]) -> list[Array]:
        return self.problem.space.split(x["x"])

    def start(self, parts: list[Array]) -> dict[str, Array]:
        return {"x": self.problem.space.join(parts)}

    def resumed(self, earlier: Any, x: dict[str, Array]) -> dict[str, Array]:
        return x if earlier.problem.duals.blocks == self.problem.duals.blocks else {"x": x["x"]}

    def repaired(self, parts: list[Array]) -> list[Array]:
        return self.problem.space.split(self.problem.projected(self.problem.space.join(parts)))
