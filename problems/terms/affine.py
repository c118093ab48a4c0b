"""Affine maps of several arrays, kept as the steps that they were written in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mmcvx.problems.linalg import Array, hermitian_part
from mmcvx.problems.terms.steps import Conjugate, Mask, RealPart, Shape, Step, Take


class Block(NamedTuple):
    """One array among the unknowns."""

    shape: Shape
    real: bool = False
    hermitian: bool = False

    def nearest(self, value: Array) -> Array:
        value = value.real if self.real else value
        return hermitian_part(value) if self.hermitian else value


class Space:
    """Several arrays in one real vector, so that an iteration can treat them as one."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.blocks = list(blocks)
        ends = [0, *accumulate(prod(b.shape) * (1 if b.real else 2) for b in blocks)]
        self.spans, self.size = [slice(*pair) for pair in pairwise(ends)], ends[-1]

    def split(self, x: Array) -> list[Array]:
        """Views of the arrays."""
        return [
            (x[span] if block.real else x[span].view(complex)).reshape(block.shape)
            for block, span in zip(self.blocks, self.spans, strict=True)
        ]

    def join(self, parts: Sequence[Any]) -> Array:
        """The vector nearest to these arrays."""
        x = np.empty(self.size)
        for view, block, part in zip(self.split(x), self.blocks, parts, strict=True):
            view[...] = block.nearest(part)
        return x

    def spread(self, sizes: Sequence[Any]) -> Array:
        """A size for each entry, as a size for its real and its imaginary part."""
        return np.concatenate(
            [
                np.broadcast_to(size, block.shape).repeat(1 if block.real else 2)
                for block, size in zip(self.blocks, sizes, strict=True)
            ]
        )

    def basis(self, k: int) -> Any:
        """The sparse matrix that takes the vector to the entries of array k."""
        block, columns = self.blocks[k], np.arange(self.size)[self.spans[k]]
        count, units = prod(block.shape), [1.0] if block.real else [1, 1j]
        starts = len(units) * np.arange(count + 1)
        J = sparse.csr_array((np.tile(units, count), columns, starts), (count, self.size))
        if block.hermitian:
            J = (J + J[np.arange(count).reshape(block.shape).T.ravel()].conj()) / 2
        return J


class Piece(NamedTuple):
    """`factor` times some steps on one array, which `source` names."""

    source: Any
    steps: tuple[Step, ...] = ()
    factor: complex = 1.0

    def __call__(self, x: Array) -> Array:
        for step in self.steps:
            x = step(x)
        return x if self.factor == 1 else x * self.factor

    def adjoint(self, y: Array) -> Array:
        y = y if self.factor == 1 else y * self.factor.conjugate()
        for step in reversed(self.steps):
            y = step.adjoint(y)
        return y

    def then(self, step: Step) -> "Piece":
        source, steps, factor = self
        if isinstance(step, RealPart) and factor.imag:
            step, factor = RealPart(step.before, step.c * factor), 1.0
        if isinstance(step, Conjugate):
            factor = factor.conjugate()
        if isinstance(step, Take):
            if steps and isinstance(last := steps[-1], Take):
                steps, step = steps[:-1], last.then(step)
            if step.before == step.after and step.keeps_order:
                return Piece(source, steps, factor)
        return Piece(source, (*steps, step), factor)

    def sized(self, power: int) -> "Piece":
        steps = tuple(step.sized(power) for step in self.steps)
        return Piece(self.source, steps, abs(self.factor) ** power)

    def selection(self, shape: Shape) -> tuple[Array, Array] | None:
        """If each entry is a multiple of one entry of an array of this shape: its flat place, or
        −1 for none, and the multiple.
        """
        if not all(isinstance(step, Take | Mask) for step in self.steps):
            return None
        index, gains = None, np.asarray(self.factor)
        for step in self.steps:
            if isinstance(step, Take):
                index = step.index if index is None else step(index + 1) - 1
            if gains.ndim or isinstance(step, Mask):
                gains = step(gains)
        index = np.arange(prod(shape)).reshape(shape) if index is None else index
        return index, np.where(index < 0, 0, gains)


@dataclass(frozen=True, eq=False)
class Affine:
    """The sum of some pieces and an offset. An offset of zero may be a single number."""

    shape: Shape
    pieces: tuple[Piece, ...]
    offset: Array
    real: bool

    @cached_property
    def is_shifted(self) -> bool:
        return bool(self.offset.any())

    def linear(self, parts: Any) -> Array:
        """The map without its offset. `parts` holds an array for each source."""
        first, *others = (piece(parts[piece.source]) for piece in self.pieces)
        return sum(others, first)

    def __call__(self, parts: Any) -> Array:
        return self.linear(parts) + self.offset if self.is_shifted else self.linear(parts)

    def pull(self, y: Array, parts: list[Any]) -> None:
        """Add the adjoint at y to `parts`, whose entries may start as None."""
        for piece in self.pieces:
            known, more = parts[piece.source], piece.adjoint(y)
            parts[piece.source] = more if known is None else known + more

    def times(self, c: complex) -> "Affine":
        pieces = tuple(piece._replace(factor=c * piece.factor) for piece in self.pieces)
        return Affine(self.shape, pieces, np.asarray(c * self.offset), self.real and not c.imag)

    def then(self, step: Step) -> "Affine":
        offset = (
            np.asarray(step(np.broadcast_to(self.offset, self.shape)))
            if self.is_shifted
            else np.zeros(())
        )
        real = (self.real and step.real) or isinstance(step, RealPart)
        return Affine(step.after, tuple(p.then(step) for p in self.pieces), offset, real)

    def sized(self, power: int) -> "Affine":
        pieces = tuple(piece.sized(power) for piece in self.pieces)
        return Affine(self.shape, pieces, np.abs(self.offset) ** power, True)

    @cached_property
    def sizes(self) -> "Affine":
        """On the sizes of the entries, it gives the size of each sum's terms before they cancel."""
        return self.sized(1)

    def matrix(self, space: Space) -> Any:
        """The linear part as a matrix, dense or sparse, from the vector to the flattened result."""
        total = None
        for piece in self.pieces:
            J = space.basis(piece.source)
            for step in piece.steps:
                J = step.on_columns(J)
            total = piece.factor * J if total is None else total + piece.factor * J
        return total


def added(terms: Sequence[Affine]) -> Affine:
    """The sum of maps of one shape."""
    pieces = tuple(piece for term in terms for piece in term.pieces)
    offset = sum((term.offset for term in terms if term.is_shifted), np.zeros(()))
    return Affine(terms[0].shape, pieces, np.asarray(offset), all(term.real for term in terms))


def pulled(space: Space, maps: Sequence[Affine], duals: Sequence[Array]) -> list[Array]:
    """The sum of the maps' adjoints, as an array of its block's kind for each unknown."""
    parts: list[Any] = [None] * len(space.blocks)
    for each, y in zip(maps, duals, strict=True):
        each.pull(y, parts)
    return [
        np.zeros(block.shape) if part is None else block.nearest(part)
        for block, part in zip(space.blocks, parts, strict=True)
    ]
