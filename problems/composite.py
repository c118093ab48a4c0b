"""A sum of known convex functions of affine maps, as read from a user's own problem."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mmcvx.problems.certificates.fenchel import fenchel_bound
from mmcvx.problems.families.paired import MET, Graded, Paired
from mmcvx.problems.iterations.normal_equations import NormalEquations, diagonal
from mmcvx.problems.linalg import EPS, TINY, Array, adjoint, inner
from mmcvx.problems.terms.affine import Block, Space, pulled
from mmcvx.problems.terms.function import Function, Loss, Set, Term
from mmcvx.problems.terms.norms import Entries, Groups, Nuclear
from mmcvx.problems.terms.sets import Box, Radii

ROUNDS = 10
EXACT_FIT = 1e-27  # of the objective at zero


class Direct(NamedTuple):
    """Term number `k` as a function of c·x + offset, for one whole unknown x."""

    k: int
    function: Function
    c: complex
    offset: Array | None

    def prox(self, x: Array, t: Any) -> Array:
        if self.c == 1 and self.offset is None:
            return self.function.prox(x, t)
        b = 0 if self.offset is None else self.offset
        z = self.c * x + b
        moved = self.function.prox(z, t * abs(self.c) ** 2)
        return np.where(moved == z, x, (moved - b) / self.c)


class Composite(Paired):
    """Minimise Σ fᵢ(Kᵢx + bᵢ) + ⟨c,x⟩ + constant over the arrays of a space.

    An iterate has the vector "x", and "y" with a dual array for each term.
    Certificate: the Fenchel dual at y, once y is mended to balance exactly.
    What an `earlier` problem has factored is used again if its maps are the same.
    """

    name = "composite"

    def __init__(
        self,
        space: Space,
        terms: Sequence[Term],
        c: Array,
        constant: float,
        earlier: "Composite | None" = None,
    ) -> None:
        self.space, self.terms, self.c, self.constant = space, list(terms), c, constant
        self.functions = [term.function for term in terms]
        self.maps = [term.argument for term in terms]
        self.duals = Space([Block(each.shape, each.real) for each in self.maps])
        #: For each unknown, the terms that act on it directly, in the order that they compose in.
        self.direct: list[list[Direct]] = [[] for _ in space.blocks]
        for k, (function, argument) in sorted(
            enumerate(terms), key=lambda t: _stage(t[1].function)
        ):
            if _is_direct(self.terms[k], space):
                (piece,), offset = argument.pieces, argument.offset if argument.is_shifted else None
                self.direct[piece.source].append(Direct(k, function, piece.factor, offset))
        direct = {each.k for listed in self.direct for each in listed}
        self.mapped = [k for k in range(len(terms)) if k not in direct]
        self.equations = NormalEquations(space, self.maps)
        self.balance = NormalEquations(space, [self.maps[k] for k in self.mapped])
        if earlier and earlier.equations.serves(self.maps) and earlier.mapped == self.mapped:
            self.equations, self.balance = earlier.equations, earlier.balance

    @cached_property
    def shrinkages(self) -> list[list[Direct]] | None:
        """For each unknown, the terms whose proximal maps compose into that of their sum.

        None unless every other term is smooth, and there is such a term.
        """
        rough = [[d for d in listed if not isinstance(d.function, Loss)] for listed in self.direct]
        smooth = sum(isinstance(function, Loss) for function in self.functions)
        whole = 0 < smooth == len(self.terms) - sum(map(len, rough))
        return rough if whole and all(map(_composes, rough)) else None

    def objective(self, x: Array) -> float:
        parts = self.space.split(x)
        values = (f(argument(parts)) for f, argument in self.terms if not isinstance(f, Set))
        return sum(values) + float(self.c @ x) + self.constant

    def graded(self, iterate: dict[str, Array]) -> Graded:
        x, duals = iterate["x"], self.duals.split(iterate["y"])
        parts = self.space.split(x)
        sizes, violation, price = [np.abs(part) for part in parts], 0.0, 0.0
        for (function, argument), y in zip(self.terms, duals, strict=True):
            if isinstance(function, Set):
                # An entry that should be zero keeps the rounding of the largest.
                terms = argument.sizes([size + 1e4 * EPS * size.max() for size in sizes]) + TINY
                z = argument(parts)
                violation = max(violation, function.outside(z, terms))
                price += abs(inner(y, z - function.prox(z, 1.0)))
        return Graded(self.objective(x), fenchel_bound(self, duals, sizes), violation, price)

    def progress(self, iterate: dict[str, Array], /) -> tuple[float, float]:
        """An exact fit has no relative gap. The caller tells whether it is zero to rounding."""
        value, gap = super().progress(iterate)
        fits = not self.c.any() and value - self.constant <= EXACT_FIT * self._at_zero
        return value, 0.0 if fits and self.grade(iterate).violation <= MET else gap

    @cached_property
    def _at_zero(self) -> float:
        return self.objective(np.zeros(self.space.size)) - self.constant

    def nearest(self, x: Array) -> Array:
        """x after the projection on each set that holds an unknown directly."""
        parts = self.space.split(x)
        for k, listed in enumerate(self.direct):
            for each in listed:
                if isinstance(each.function, Set):
                    parts[k] = each.prox(parts[k], 1.0)
        return self.space.join(parts)

    def projected(self, x: Array) -> Array:
        """A nearly feasible x after some rounds of projections on all the sets."""
        sets = [self.terms[k] for k in self.mapped if isinstance(self.functions[k], Set)]
        maps, x = [term.argument for term in sets], self.nearest(x)
        equations = NormalEquations(self.space, maps)
        weights = [
            1 / max(np.max(diagonal(self.space, [K], [1.0])[K.pieces[0].source]), TINY)
            for K in maps
        ]
        for _ in range(ROUNDS if sets else 0):
            images = [K(self.space.split(x)) for K in maps]
            moves = [
                w * (f.prox(z, 1.0) - z) for w, (f, _), z in zip(weights, sets, images, strict=True)
            ]
            x = self.nearest(
                x + equations.solver(weights)(self.space.join(pulled(self.space, maps, moves)))
            )
        return x


def _is_direct(term: Term, space: Space) -> bool:
    """Whether it is a function of one whole unknown, and its proximal map keeps that one's kind."""
    function, argument = term
    piece, b = argument.pieces[0], argument.offset
    block = space.blocks[piece.source]
    if len(argument.pieces) > 1 or piece.steps or not piece.factor or argument.real != block.real:
        return False
    if not block.hermitian:
        return True
    mirrored = not b.ndim or np.abs(b - adjoint(b)).max() <= 8 * EPS * np.abs(b).max()
    return mirrored and not piece.factor.imag and function.is_symmetric


def _stage(function: Function) -> int:
    """Proximal maps compose from single entries up to the whole array."""
    norm = function.norm if isinstance(function, Radii) else function
    level = 0 if isinstance(norm, Entries | Box) else 2
    return level + isinstance(function, Set)


def _composes(chain: list[Direct]) -> bool:
    """Each map must keep the signs and directions that the maps before it have used."""
    functions = [each.function for each in chain]
    if len(chain) < 2 or [type(f) for f in functions] == [Entries, Box]:
        return True
    if any(each.offset is not None for each in chain):
        return False
    if isinstance(last := functions[-1], Radii):
        if isinstance(last.norm, Groups) and last.norm.is_whole:
            functions.pop()  # it only shortens the whole array
        elif len(chain) == 2 and isinstance(functions[0], Entries):
            return not isinstance(last.norm, Nuclear)
    kinds = [type(f) for f in functions if not (isinstance(f, Box) and f.is_cone)]
    nested = kinds in ([], [Entries], [Groups], [Entries, Groups])
    return nested or [type(f) for f in functions] == [Nuclear]
