"""Atomic-norm denoising, and the semidefinite form of gridless SPARROW, as `sparrow-gridless`.

Both hold Z = [T B; Bᴴ W] ⪰ 0 with a Toeplitz T, and pay a·tr T + b·tr W. Denoising adds
w‖B − Y‖², and SPARROW has T + λI and Y in place of T and B. With λ = b/w, the best B and W leave
a·tr T + b·tr(Yᴴ(T + λI)⁻¹Y) for both. The structure is found from the maps' values, not from how
they were written.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mmcvx.modelling.reading.maps import Unfit
from mmcvx.modelling.reading.reader import Reading
from mmcvx.modelling.routes.route import BuiltIn
from mmcvx.problems.gridless_sparrow import GridlessSparrow
from mmcvx.problems.linalg import Array, adjoint, hermitian_part, squared_norm
from mmcvx.problems.terms.affine import Affine, Space, pulled
from mmcvx.problems.terms.function import Term
from mmcvx.problems.terms.lags import Lags
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.sets import Radii, Semidefinite
from mmcvx.problems.terms.steps import Product


def _require(condition: Any) -> None:
    if not condition:
        raise Unfit


def _same(A: Array, B: Array) -> bool:
    return A.shape == B.shape and bool(np.abs(A - B).max() <= 1e-13 * np.abs(B).max())


def _real_rows(x: Affine, space: Space, basis: Any) -> Any:
    """The map on the basis as a real sparse matrix, if it has no dense product."""
    steps = (step for piece in x.pieces for step in piece.steps)
    _require(not any(isinstance(step, Product) and step.repeats > 1 for step in steps))
    J = sparse.csr_array(x.matrix(space) @ basis)
    J = sparse.vstack([J.real, J.imag], format="csr")
    J.eliminate_zeros()
    return J


def _tied(first: Array, second: Array, opposite: Array, n: int) -> Any:
    """A basis of the vectors in which these pairs of entries are equal, or else opposite."""
    ends = (
        np.concatenate([first, first + n]),
        np.concatenate([second + n * opposite, second + n * ~opposite]),
    )
    graph = sparse.csr_array((np.ones(len(ends[0])), ends), (2 * n, 2 * n))
    plus, minus = connected_components(graph, directed=False)[1].reshape(2, n)
    live = np.flatnonzero(plus != minus)  # an entry that is its own opposite is zero
    labels, columns = np.unique(np.minimum(plus, minus)[live], return_inverse=True)
    return sparse.csr_array((np.sign(minus - plus)[live] * 1.0, (live, columns)), (n, len(labels)))


def _null_space(space: Space, equalities: list[Affine]) -> Any:
    """For equalities that each tie two entries together, or set one to zero."""
    every = np.arange(1.0, space.size + 1)
    mirrored = np.concatenate(
        [
            np.ravel(adjoint(part) if block.hermitian else part).view(float)
            for block, part in zip(space.blocks, space.split(every), strict=True)
        ]
    )
    basis = _tied(np.arange(space.size), np.abs(mirrored).astype(int) - 1, mirrored < 0, space.size)
    if not equalities:
        return basis
    _require(not any(x.is_shifted for x in equalities))
    E = sparse.vstack([_real_rows(x, space, basis) for x in equalities], format="csr")
    counts = np.diff(E.indptr)
    first, last = E.indptr[:-1][counts > 0], E.indptr[1:][counts > 0] - 1
    _require(counts.max() <= 2 and (np.abs(E.data[first]) == np.abs(E.data[last])).all())
    return basis @ _tied(
        E.indices[first], E.indices[last], E.data[first] == E.data[last], basis.shape[1]
    )


class AtomicNormRoute(BuiltIn):
    name = "sparrow-gridless"

    def __init__(self, reading: Reading, earlier: Any = None) -> None:
        terms, self.space = reading.written, reading.space
        cones = sorted(
            (x for f, x in terms if isinstance(f, Semidefinite)), key=lambda x: -x.shape[0]
        )
        fits = [term for term in terms if isinstance(term.function, Squares)]
        ties = [x for f, x in terms if isinstance(f, Radii) and f.is_equality]
        _require(cones and len(cones + fits + ties) == len(terms) and len(cones[0].shape) == 2)
        self.Z, self.denoising = cones[0], bool(fits)
        _require(self.Z.is_shifted != self.denoising and (self.denoising or len(cones) > 1))
        self.basis = _null_space(self.space, ties)
        self.G = _real_rows(self.Z, self.space, self.basis)
        self.lengths = (self.G**2).sum(axis=0)
        _require(np.diff(self.G.indptr).max() <= 1 and self.lengths.all())
        x = self.basis @ np.random.default_rng(0).standard_normal(len(self.lengths))
        sample = self.Z.linear(self.space.split(x))
        self.shift = reading.constant
        data = -self._slope(fits, None) if fits else np.broadcast_to(self.Z.offset, self.Z.shape)
        self._find_blocks(data, sample)
        T, W = self.T, self.W
        for other in cones[1:]:
            _require(_same(other(self.space.split(x)), sample[T, T]))
        cost, expected = self._gradient(reading.c), np.zeros(self.Z.shape)
        a, b = cost[T, T][0, 0].real, cost[W, W][0, 0].real
        expected[T, T], expected[W, W] = a * np.eye(self.m), b * np.eye(len(cost) - self.m)
        _require(
            a > 0
            and b > 0
            and _same(cost / np.sqrt(np.outer(*[expected.diagonal()] * 2)), np.eye(len(cost)))
        )
        self.Y, self.lam = data[T, W], data[T, T][0, 0].real
        if fits:
            self._read_fit(fits, x, sample, b)
        else:
            expected = self._joined(self.lam * np.eye(self.m), self.Y, 0)
            _require(self.lam > 0 and np.array_equal(data, expected))
        self.unit = np.sqrt(b / (a * self.m))
        self.factor = b / self.unit
        self.problem = GridlessSparrow(self.Y @ adjoint(self.Y), self.lam / self.unit)

    def _find_blocks(self, data: Array, sample: Array) -> None:
        """Where T and W lie, if Z takes every value of its kind and no other."""
        n, real = len(data), np.isrealobj(sample) or not sample.imag.any()
        rows, columns = np.nonzero(np.triu(data, 1))
        _require(len(rows) and _same(adjoint(sample), sample) and not (real and data.imag.any()))
        for split in range(rows.max() + 1, columns.min() + 1):
            for T, W in (slice(split), slice(split, n)), (slice(split, n), slice(split)):
                m = len(sample[T])
                count = m + (n - m) * (n - m + 1) // 2 if real else 2 * m - 1 + (n - m) ** 2
                count += self.denoising * m * (n - m) * (1 if real else 2)
                fixed = self.denoising or not sample[T, W].any()
                if (
                    count == len(self.lengths)
                    and fixed
                    and _same(Lags(m).project(sample[T, T]), sample[T, T])
                ):
                    self.T, self.W, self.m = T, W, m
                    return
        raise Unfit

    def _read_fit(self, fits: list[Term], x: Array, sample: Array, b: float) -> None:
        """The squares must bend as w‖B‖² does, and then their slope at zero is −wY."""
        bend, B = self._slope(fits, x), self._joined(0, sample[self.T, self.W], 0)
        w = np.vdot(B, bend).real / squared_norm(B)
        _require(w > 0 and _same(bend, w * B))
        self.Y, self.lam = self.Y / w, b / w
        zero = self.space.split(0 * x)
        rest = sum(f(argument(zero)) for f, argument in fits) - w * squared_norm(self.Y)
        self.shift += rest if rest > 1e-13 * w * squared_norm(self.Y) else 0

    def _slope(self, fits: list[Any], x: Array | None) -> Array:
        """The squares' gradient at zero, or what it gains on the way to x."""
        maps = [term.argument for term in fits]
        images = [
            each.offset + np.zeros(each.shape) if x is None else each.linear(self.space.split(x))
            for each in maps
        ]
        slopes = [term.function.gradient(z) for term, z in zip(fits, images, strict=True)]
        return self._gradient(self.space.join(pulled(self.space, maps, slopes)))

    def _gradient(self, c: Array) -> Array:
        """A linear function of the variables as one of Z."""
        real, imaginary = (self.G @ (c @ self.basis / self.lengths)).reshape(2, *self.Z.shape)
        return real + 1j * imaginary

    def _joined(self, T: Any, B: Array, W: Any) -> Array:
        Z = np.zeros(self.Z.shape, complex)
        Z[self.T, self.T], Z[self.W, self.W] = T, W
        Z[self.T, self.W], Z[self.W, self.T] = B, adjoint(B)
        return Z

    def parts(self, x: Array) -> list[Array]:
        T = self.unit * x
        P = np.linalg.solve(T + self.lam * np.eye(self.m), self.Y)
        B = T @ P if self.denoising else self.Y
        Z = self._joined(T, B, hermitian_part(adjoint(P) @ B))
        return self.space.split(self.basis @ (np.ravel([Z.real, Z.imag]) @ self.G / self.lengths))

    def start(self, parts: list[Array]) -> Array:
        return self.Z.linear(parts)[self.T, self.T] / self.unit
