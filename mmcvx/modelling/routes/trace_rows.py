"""A reading's objective and constraints as the rows of a trace SDP."""

from math import prod
from typing import Any

import numpy as np

from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import MATRIX_INEQUALITY
from mmcvx.problems.linalg import EPS, Array
from mmcvx.problems.terms.affine import Affine, Block, Space
from mmcvx.problems.terms.function import Term
from mmcvx.problems.terms.sets import Box, Radii, Semidefinite
from mmcvx.problems.terms.steps import RealPart
from mmcvx.problems.trace_sdp import Traces, TraceSdp

MOST_ROWS = 2100
MOST_NUMBERS = 2e7  # in the matrices of all rows together
MOST_FREE = 200


class Rows:
    """The rows of a trace SDP, collected from a reading's terms."""

    def __init__(self, reading: Reading, terms: list[Term]) -> None:
        self.reading, self.blocks = reading, reading.space.blocks
        cones = [term for term in terms if isinstance(term.function, Semidefinite)]
        self.cones = sorted({self._cone(term) for term in cones})
        self.free = [k for k in range(len(self.blocks)) if k not in self.cones]
        if not cones or any(self.blocks[k].hermitian for k in self.free):
            raise Unfit
        self.free_space = Space([self.blocks[k] for k in self.free])
        self.diagonals: dict[int, list[tuple[int, Array]]] = {k: [] for k in self.cones}
        self.matrices: dict[int, list[tuple[int, Array]]] = {k: [] for k in self.cones}
        self.B: list[Array] = []
        self.b: list[float] = []
        self.equal: list[bool] = []
        others = [term for term in terms if not isinstance(term.function, Semidefinite)]
        linear = all(
            isinstance(f, Box) or (isinstance(f, Radii) and f.is_equality) for f, _ in others
        )
        if not linear or self.free_space.size > MOST_FREE:
            raise Unfit
        self._room = MOST_NUMBERS
        self._add(list(reading.space.split(reading.c)), 0.0, True)
        for term in others:
            self._read(term)

    def _cone(self, term: Term) -> int:
        (piece, *others), x = term.argument.pieces, term.argument
        plain = not (others or piece.steps or x.is_shifted or piece.factor.imag)
        if not (plain and piece.factor.real > 0 and self.blocks[piece.source].hermitian):
            raise Unfit(
                MATRIX_INEQUALITY,
                self.reading.origin(term),
            )
        return piece.source

    def _read(self, term: Term) -> None:
        function, x = term
        equal = not isinstance(function, Box)
        limits = np.broadcast_to(
            function.upper if isinstance(function, Box) else -x.offset, x.shape
        ).ravel()
        if (diagonal := self._on_diagonal(x)) is not None and not limits.imag.any():
            source, order = x.pieces[0].source, self.blocks[x.pieces[0].source].shape[0]
            for place, gain, limit in zip(*diagonal, limits.real, strict=True):
                if limit < np.inf:
                    self.diagonals[source].append((len(self.b), gain * np.eye(1, order, place)[0]))
                    self._add([None] * len(self.blocks), limit, equal)
            return
        needed = len(limits) * sum(prod(self.blocks[k].shape) for k in {p.source for p in x.pieces})
        self._room -= needed * (1 if x.real else 2)
        if len(self.b) + len(limits) > MOST_ROWS or self._room < 0:
            raise Unfit("{} makes too many constraints for a trace SDP", self.reading.origin(term))
        for k in np.flatnonzero(limits.real < np.inf):
            unit = np.eye(1, len(limits), int(k)).reshape(x.shape)
            parts = self._pulled(x, unit)
            self._add(parts, limits[k].real, equal)
            if not x.real:
                imaginary = self._pulled(x, 1j * unit)
                # With a Hermitian matrix, the imaginary part is only rounding.
                pairs = ((a, b) for a, b in zip(imaginary, parts, strict=True) if a is not None)
                dust = all(np.abs(a).max() <= 8 * EPS * np.abs(b).max() for a, b in pairs)
                if not (dust and abs(limits[k].imag) <= 8 * EPS * abs(limits[k])):
                    self._add(imaginary, limits[k].imag, equal)

    def _on_diagonal(self, x: Affine) -> tuple[Array, Array] | None:
        """If each entry is a real multiple of one on a diagonal: its place and multiple."""
        piece, block = x.pieces[0], self.blocks[x.pieces[0].source]
        steps = tuple(s for s in piece.steps if not (isinstance(s, RealPart) and s.c == 1))
        if len(x.pieces) > 1 or piece.source not in self.cones:
            return None
        if (selection := piece._replace(steps=steps).selection(block.shape)) is None:
            return None
        index, gains = (each.ravel() for each in selection)
        places, rest = np.divmod(index, block.shape[0] + 1)
        return None if rest.any() or np.iscomplexobj(gains) else (places, gains)

    def _pulled(self, x: Affine, y: Array) -> list[Any]:
        parts: list[Any] = [None] * len(self.blocks)
        x.pull(y, parts)
        return [
            part if part is None else block.nearest(part)
            for block, part in zip(self.blocks, parts, strict=True)
        ]

    def _add(self, parts: list[Any], limit: float, equal: bool) -> None:
        for k in self.cones:
            if (A := parts[k]) is None:
                continue
            if A[0, 1:].any() or np.count_nonzero(A) > np.count_nonzero(A.diagonal()):
                self.matrices[k].append((len(self.b), A))
            else:
                self.diagonals[k].append((len(self.b), A.diagonal().real))
        self.B.append(
            self.free_space.join(
                [np.zeros(()) if parts[k] is None else parts[k] for k in self.free]
            )
        )
        self.b.append(limit)
        self.equal.append(equal)

    def _traces(self, k: int) -> Traces:
        block, listed = self.blocks[k], self.matrices[k]
        diagonals = np.zeros((len(self.b), block.shape[0]))
        for row, values in self.diagonals[k]:
            diagonals[row] = values
        matrices = np.array([A for _, A in listed], float if block.real else complex)
        return Traces(
            diagonals, np.array([row for row, _ in listed], int), matrices.reshape(-1, *block.shape)
        )

    def problem(self) -> TraceSdp:
        B, traces = np.array(self.B), list(map(self._traces, self.cones))
        if len(B) - 1 <= B.shape[1] or (
            B.size and np.linalg.matrix_rank(_equilibrated(B[1:])) < B.shape[1]
        ):
            raise Unfit
        space = Space([*(self.blocks[k] for k in self.cones), Block(B.shape[1:], real=True)])
        return TraceSdp(
            space, traces, B, np.array(self.b), np.array(self.equal), self.reading.constant
        )


def _equilibrated(B: Array) -> Array:
    for axis in 0, 1:
        B = B / np.maximum(np.abs(B).max(axis=axis, keepdims=True), 1e-300)
    return B
