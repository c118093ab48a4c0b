"""A user's problem as a sum of known functions of affine maps, and the test of that reading."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np

from mmcvx.modelling.evaluation import Point
from mmcvx.modelling.reading.constraints import as_set
from mmcvx.modelling.reading.functions import Functions
from mmcvx.modelling.reading.gathering import gathered
from mmcvx.modelling.reading.maps import Maps, Unfit
from mmcvx.modelling.symmetry import exact
from mmcvx.modelling.variables import Values
from mmcvx.problems.linalg import Array, gaussian
from mmcvx.problems.terms.affine import Affine, Block, Space, pulled
from mmcvx.problems.terms.function import Set, Term

AGREEMENT = 1e-10  # of their terms: how closely two ways to evaluate an expression must agree


@dataclass(frozen=True, eq=False)
class Reading:
    """Minimise Σ terms + c·x + constant, where x joins the variables as `space` does.

    `origins` has the user's constraint for each of the `written` terms, or the objective.
    """

    variables: list[cp.Variable]
    space: Space
    written: list[Term]
    origins: list[Any]
    c: Array
    constant: float
    goal: Any
    constraints: list[Any]
    arguments: list[tuple[Any, Affine]]

    @cached_property
    def terms(self) -> list[Term]:
        return gathered(self.space, self.written)

    @property
    def floor(self) -> float:
        """A bound that needs no solver, since no loss or penalty is negative."""
        return -np.inf if self.c.any() else self.constant

    def origin(self, term: Term) -> Any:
        """The user's expression behind a term; one on the same unknown if it joins several."""
        pairs = list(zip(self.written, self.origins, strict=True))
        source = term.argument.pieces[0].source
        alike = (o for t, o in pairs if t.argument.pieces[0].source == source)
        return next(chain((origin for each, origin in pairs if each is term), alike))

    def values(self, parts: list[Array]) -> Values:
        return {variable.id: part for variable, part in zip(self.variables, parts, strict=True)}

    def confirm(self, parts: list[Array]) -> None:
        """Raise `Unfit` unless the user's expressions agree at a random point this large."""
        rng, blocks = np.random.default_rng(0), self.space.blocks
        parts = [
            block.nearest(
                (np.abs(part).max() or 1.0) * gaussian(rng, *block.shape, real=block.real)
            )
            for block, part in zip(blocks, parts, strict=True)
        ]
        point = Point(self.values(parts))
        for node, x in self.arguments:
            theirs, ours = point(node), x(parts)
            size = np.abs(ours).max() + np.abs(x.offset).max()
            if not np.all((np.abs(theirs - ours) <= AGREEMENT * size) | (theirs == ours)):
                raise Unfit("{} does not evaluate as it was read", node)
        values = [f(x(parts)) for f, x in self.terms if not isinstance(f, Set)]
        values += [
            float(self.c @ self.space.join(parts)),
            self.constant,
            -point(self.goal).real.item(),
        ]
        if not abs(sum(values)) <= AGREEMENT * np.abs(values).sum():
            raise Unfit("{} does not evaluate as it was read", self.goal)


class Reader:
    """It reads one problem, and again only what its parameters change."""

    def __init__(self, program: cp.Problem) -> None:
        self.sign = -1 if isinstance(program.objective, cp.Maximize) else 1
        self.goal = program.objective.expr if self.sign > 0 else -program.objective.expr
        self.constraints, self.maps = program.constraints, Maps()
        self._declared: dict[int, list[Any]] = {}
        self._latest: Reading | None = None

    def read(self) -> Reading:
        """Raises `Unfit` at the first part that is not known."""
        if self.maps.refresh() or self._latest is None:
            self._latest = None
            with np.errstate(all="ignore"):
                self._latest = self._read()
        return self._latest

    def _read(self) -> Reading:
        maps, functions = self.maps, Functions(self.maps)
        goal = maps(self.goal)
        if not isinstance(goal, Affine):
            goal = Affine((), (), np.asarray(goal), True)
        terms, origins, one = list[Term](), list[Any](), np.ones(goal.shape)
        for piece in goal.pieces:
            found = list(functions.curved(Affine(goal.shape, (piece,), goal.offset, True), one))
            terms, origins = terms + found, origins + [piece.source] * len(found)
        for parameter in (p for constraint in self.constraints for p in constraint.parameters()):
            maps(parameter)  # `exact` needs its value, and may leave it out
        stated = list(map(exact, self.constraints))
        terms += [as_set(constraint, functions) for constraint in stated]
        declared = [
            constraint for variable in maps.variables for constraint in self._declarations(variable)
        ]
        terms += [as_set(constraint, functions) for constraint in declared]
        constraints, space = stated + declared, Space(list(map(_block, maps.variables)))
        if not terms or not space.size:
            raise Unfit("it has no loss, penalty or constraint")
        linear = tuple(piece for piece in goal.pieces if isinstance(piece.source, int))
        c = space.join(pulled(space, [Affine(goal.shape, linear, goal.offset, True)], [one]))
        constant = float(goal.offset.real.item())
        data: list[Any] = [c, constant, *(x.offset for _, x in terms)]
        if not all(np.isfinite(each).all() for each in data):
            raise Unfit("its data is not finite")
        origins += constraints
        variables = list(maps.variables)
        return Reading(
            variables,
            space,
            terms,
            origins,
            c,
            constant,
            self.goal,
            constraints,
            functions.arguments,
        )

    def _declarations(self, variable: cp.Variable) -> list[Any]:
        if variable.id not in self._declared:
            self._declared[variable.id] = variable.domain
        return self._declared[variable.id]


def _block(variable: cp.Variable) -> Block:
    kind = variable.attributes
    unknown = any(kind[word] for word in ("imag", "diag", "sparsity", "boolean", "integer"))
    if unknown or (kind["symmetric"] and variable.is_complex()):
        raise Unfit("{} is of a kind that only CVXPY knows", variable)
    mirrored = any(kind[word] for word in ("symmetric", "hermitian", "PSD", "NSD"))
    if not variable.size or (mirrored and variable.ndim != 2):
        raise Unfit("{} has a shape that only CVXPY knows", variable)
    return Block(variable.shape, not variable.is_complex(), mirrored)
