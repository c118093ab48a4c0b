"""A least-squares fit with a sum of norms, as `l21`."""

from math import prod
from typing import Any

import numpy as np

from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import BuiltIn
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.function import Term
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.norms import Entries, Groups
from mmcvx.problems.terms.steps import Conjugate, Mask, Product, Take


class RowSparseRoute(BuiltIn):
    """The user's variable is `l21`'s X with its entries at `places`."""

    name = "l21"
    problem: L21

    def __init__(self, reading: Reading, earlier: Any = None) -> None:
        terms = sorted(reading.terms, key=lambda term: not isinstance(term.function, Squares))
        (self.block, *others), self.shift = reading.space.blocks, reading.constant
        if others or len(terms) != 2 or reading.c.any() or self.block.hermitian:
            raise Unfit
        self.places, weights = self._rows(terms[1])
        A, Y = self._fit(terms[0])
        if self.block.real and (np.iscomplexobj(A) or np.iscomplexobj(Y)):
            A, Y = (np.vstack([each.real, each.imag]) for each in (A, Y))
        self.problem = L21(A, Y, weights)

    def _rows(self, penalty: Term) -> tuple[Array, Array]:
        """The places of each group's entries, and the groups' weights."""
        norm, x = penalty
        if (
            not isinstance(norm, Entries | Groups)
            or x.is_shifted
            or [p[1:] for p in x.pieces] != [((), 1)]
        ):
            raise Unfit
        labels = norm.labels(x.shape).ravel()
        counts = np.bincount(labels)
        if (counts != counts[0]).any():
            raise Unfit
        places = np.argsort(labels, kind="stable").reshape(len(counts), -1)
        return places, np.broadcast_to(np.ravel(norm.weights), len(counts))

    def _fit(self, loss: Term) -> tuple[Array, Array]:
        """A and Y, found by following where each step takes the entries of AX."""
        squares, x = loss
        if not isinstance(squares, Squares) or len(x.pieces) > 1:
            raise Unfit
        piece, T, conjugated = x.pieces[0], self.places.shape[1], False
        A: Any = None
        at, gains = self.places, np.ones(len(self.places))
        for step in piece.steps:
            if isinstance(step, Conjugate):
                conjugated = not conjugated
            elif isinstance(step, Take) and step.is_permutation:
                at = step.adjoint(np.arange(at.size).reshape(step.after)).take(at)
            elif isinstance(step, Mask):
                gains = gains * _by_row(step.gains.conj() if conjugated else step.gains, at)
            elif isinstance(step, Product) and isinstance(step.M, np.ndarray) and step.repeats == T:
                before, after = (_grid(shape, step.right) for shape in (step.before, step.after))
                order = np.argsort(at[:, 0])
                if not np.array_equal(at[order], before):
                    raise Unfit
                M = step.M.T if step.right else step.M
                M = (M.conj() if conjugated else M).take(np.argsort(order), axis=1) * gains
                A, at, gains = M if A is None else M @ A, after, np.ones(len(after))
            else:
                raise Unfit
        if A is None:
            raise Unfit
        roots = np.sqrt(2 * _by_row(np.broadcast_to(squares.weights, x.shape), at))
        factor, Y = np.asarray(piece.factor), -np.broadcast_to(x.offset, x.shape).take(at)
        factor, Y = (factor.conj(), Y.conj()) if conjugated else (factor, Y)
        return (factor * gains * roots)[:, None] * A, roots[:, None] * Y

    def parts(self, x: Array) -> list[Array]:
        value = np.empty(self.block.shape, float if self.block.real else complex)
        value.flat[self.places] = self.block.nearest(x)
        return [value]

    def start(self, parts: list[Array]) -> Array:
        return parts[0].take(self.places)


def _grid(shape: tuple[int, ...], transposed: bool) -> Array:
    places = np.arange(prod(shape)).reshape(shape[0], -1)
    return places.T if transposed else places


def _by_row(values: Array, at: Array) -> Array:
    values = values.take(at)
    if (values != values[:, :1]).any():
        raise Unfit
    return values[:, 0]
