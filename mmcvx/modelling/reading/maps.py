"""Expressions as affine maps of the variables and of the curved atoms in them."""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from mmcvx.modelling import internals
from mmcvx.modelling.constants import dense, in_double, ordered
from mmcvx.modelling.evaluation import evaluate
from mmcvx.modelling.folding import applied
from mmcvx.modelling.wording import brief
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.affine import Affine, Piece, added
from mmcvx.problems.terms.steps import Conjugate, Mask, Product, RealPart, Shape, Step, Take, Total

PROBED = 1000  # entries up to which an atom such as `cumsum` is written out as a matrix
_NONE: frozenset[int] = frozenset()


class Unfit(Exception):
    """Why a problem cannot take a route. The expression at fault fills the {} in the message."""

    def __init__(self, message: str = "", culprit: Any = None) -> None:
        self.message, self.culprit = message, culprit

    def __str__(self) -> str:
        return self.message if self.culprit is None else self.message.format(brief(self.culprit))


class Maps:
    """A piece's source is a variable's number, or a curved atom. Constants read as arrays.

    Results are kept until a parameter in them changes.
    """

    def __init__(self) -> None:
        self.variables: list[cp.Variable] = []
        self._numbers: dict[int, int] = {}
        self._parameters: dict[int, tuple[Any, Array]] = {}
        # Each entry holds its node, so that no other object can take that id.
        self._known: dict[int, tuple[Any, frozenset[int], Any]] = {}
        self._steps: dict[int, tuple[Any, frozenset[int], Any]] = {}
        self._labels: dict[Shape, Array] = {}

    def refresh(self) -> bool:
        """Forget what rests on a parameter that has changed, and say whether one has."""
        changed = {
            key
            for key, (parameter, value) in self._parameters.items()
            if not np.array_equal(dense(parameter.value), value)
        }
        for table in (self._known, self._steps) if changed else ():
            for key in [key for key, entry in table.items() if entry[1] & changed]:
                del table[key]
        return bool(changed)

    def __call__(self, node: Any) -> Any:
        if (entry := self._known.get(id(node))) is None:
            if isinstance(node, cp.Parameter):
                entry = node, frozenset([id(node)]), self._parameter(node)
            else:
                arguments = [self(part) for part in node.args]
                entry = node, self._rests_on(node.args), self._new(node, arguments)
            self._known[id(node)] = entry
        return entry[2]

    def _rests_on(self, nodes: list[Any]) -> frozenset[int]:
        return _NONE.union(*(self._known[id(node)][1] for node in nodes if self._parameters))

    def _parameter(self, node: cp.Parameter) -> Array:
        if node.value is None:
            raise Unfit("{} has no value", node)
        self._parameters[id(node)] = node, dense(node.value).copy()
        return in_double(self._parameters[id(node)][1])

    def setting(self, node: Any) -> float:
        """The value of a number that an atom keeps beside its arguments."""
        return float(self(node))

    def _new(self, node: Any, arguments: list[Any]) -> Any:
        if isinstance(node, cp.Variable):
            if (number := self._numbers.setdefault(node.id, len(self.variables))) == len(
                self.variables
            ):
                self.variables.append(node)
            return Affine(node.shape, (Piece(number),), np.zeros(()), not node.is_complex())
        if isinstance(node, cp.Constant):
            return in_double(node.value)
        if not isinstance(node, internals.Atom) or not node.size:
            raise Unfit("{} is not a known loss, penalty or set", node)
        varying = [k for k, argument in enumerate(arguments) if isinstance(argument, Affine)]
        if not varying:
            return applied(node, arguments)
        if not isinstance(node, internals.AffAtom):
            return Affine(node.shape, (Piece(node),), np.zeros(()), True)
        if isinstance(node, internals.AddExpression):
            return self.summed(arguments, node.shape)
        if isinstance(node, internals.STACKS):
            return self._stacked(node, arguments)
        if len(varying) > 1:
            raise Unfit("{} multiplies two unknowns", node)
        return self._linear(node, arguments, varying[0])

    def labels(self, shape: Shape) -> Array:
        if shape not in self._labels:
            self._labels[shape] = np.arange(prod(shape)).reshape(shape)
        return self._labels[shape]

    def _spread(self, x: Affine, shape: Shape) -> Affine:
        if x.shape == shape:
            return x
        return x.then(Take(x.shape, np.broadcast_to(self.labels(x.shape), shape)))

    def summed(self, terms: list[Any], shape: Shape) -> Affine:
        return added(
            [
                self._spread(term, shape) if isinstance(term, Affine) else _constant(term, shape)
                for term in terms
            ]
        )

    def _stacked(self, node: Any, arguments: list[Any]) -> Affine:
        sizes = [part.size for part in node.args]
        starts = np.cumsum(sizes) - sizes
        labels = [
            self.labels(part.shape) + start for part, start in zip(node.args, starts, strict=True)
        ]
        places, terms = evaluate(node, labels).astype(int), []
        for part, argument, start in zip(node.args, arguments, starts, strict=True):
            own = (start <= places) & (places < start + part.size)
            step = Take(part.shape, np.where(own, places - start, -1))
            terms.append(
                argument.then(step) if isinstance(argument, Affine) else step(dense(argument))
            )
        return self.summed(terms, node.shape)

    def _linear(self, node: Any, arguments: list[Any], k: int) -> Affine:
        x: Affine = arguments[k]
        if isinstance(node, internals.NegExpression):
            return x.times(-1.0)
        if isinstance(node, internals.Wrap) or (x.real and isinstance(node, cp.real | cp.conj)):
            return x
        if isinstance(node, cp.multiply | internals.DivExpression):
            x = self._spread(x, node.shape)
        if id(node) not in self._steps:
            fixed = [part for j, part in enumerate(node.args) if j != k]
            self._steps[id(node)] = node, self._rests_on(fixed), self._new_steps(node, arguments, k)
        for step in self._steps[id(node)][2]:
            x = x.then(step) if isinstance(step, Step) else x.times(step)
        return x

    def _new_steps(self, node: Any, arguments: list[Any], k: int) -> list[Any]:
        """The atom as steps and factors on its argument number k."""
        shape = arguments[k].shape
        if isinstance(node, cp.multiply):
            return [_gain(dense(arguments[1 - k]), node.shape)]
        if isinstance(node, internals.DivExpression) and not k:
            return [_gain(1 / dense(arguments[1]), node.shape)]
        if isinstance(node, internals.MulExpression) and {len(shape), arguments[1 - k].ndim} <= {
            1,
            2,
        }:
            step = _product(arguments[1 - k], shape, right=not k)
            return [step, Take(step.after, self.labels(node.shape))]
        if isinstance(node, internals.REARRANGEMENTS):
            return [Take(shape, evaluate(node, [self.labels(shape) + 1]).astype(int) - 1)]
        if isinstance(node, internals.Sum):
            return [Total(shape, node.axis, node.shape)]
        if isinstance(node, internals.Trace) and len(shape) == 2:
            return [Take(shape, self.labels(shape).diagonal()), Total(shape[:1], None, ())]
        if isinstance(node, cp.real | cp.imag):
            return [RealPart(shape, 1.0 if isinstance(node, cp.real) else -1j)]
        if isinstance(node, cp.conj):
            return [Conjugate(shape, shape)]
        if prod(shape) > PROBED or isinstance(node, internals.DivExpression):
            raise Unfit("{} is not a known linear map", node)
        return self._probed(partial(_with, node, arguments, k), shape, node.shape)

    def _probed(self, apply: Callable[[Array], Array], before: Shape, after: Shape) -> list[Step]:
        M = np.column_stack([apply(unit.reshape(before)).ravel() for unit in np.eye(prod(before))])
        flat = (prod(before),)
        return [
            Take(before, self.labels(flat)),
            _product(M, flat, False),
            Take(M.shape[:1], self.labels(after)),
        ]


def _with(node: Any, arguments: list[Any], k: int, value: Array) -> Array:
    return evaluate(node, [*arguments[:k], value, *arguments[k + 1 :]])


def _plain(value: Any) -> Any:
    """A copy in double precision, and real unless an imaginary part is there."""
    is_complex = np.iscomplexobj(value) and abs(value.imag).max() > 0
    return value.astype(complex) if is_complex else value.real.astype(float)


def _constant(value: Any, shape: Shape) -> Affine:
    value = _plain(dense(value))
    return Affine(shape, (), np.broadcast_to(value, shape), np.isrealobj(value))


def _gain(gains: Array, shape: Shape) -> Any:
    if (gains == gains.flat[0]).all():
        return _plain(gains.flat[0]).item()
    return Mask(np.broadcast_to(_plain(gains), shape))


def _product(M: Any, shape: Shape, right: bool) -> Step:
    M = _plain(ordered(sparse.csr_array(M)) if sparse.issparse(M) else M)
    if M.ndim == 1:
        M = M[:, None] if right else M[None]
    if right and len(shape) == 1:
        M, right = M.T, False
    if M.shape[0] == M.shape[1] and (M != 0).sum() == np.count_nonzero(d := M.diagonal()):
        return Mask(np.broadcast_to(d if right or len(shape) == 1 else d[:, None], shape))
    return Product(M, shape, right)
