"""Every cone that CVXPY makes, in closed form.

A row of a cone is a head or a tail. Heads are non-negative, and a product of their powers limits
each tail: t limits z in ‖z‖ ≤ t, and two diagonal entries limit the entry between them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import compress
from typing import Any

import numpy as np
import scipy.sparse as sparse

from mmcvx.problems.linalg import EPS, TINY, Array

# An exact frame has the square of the block's rows in entries: 50 MB at this order.
LARGEST_FRAMED = 72

#: Entries of a sparse matrix, as rows, columns and values.
Entries = tuple[Array, Array, Array]


@cache
def triangle(order: int) -> tuple[Array, Array, Array]:
    """The place (i, j) of each row of a PSD block, and the factor that it is stored with."""
    i, j = np.triu_indices(order)
    return i, j, np.where(i == j, 1, np.sqrt(2))


def unpacked(rows: Array, order: int) -> Array:
    i, j, factor = triangle(order)
    matrix = np.empty((order, order))
    matrix[i, j] = matrix[j, i] = rows / factor
    return matrix


def congruence(L: Array) -> Array:
    """U ↦ LULᵀ, as a matrix that acts on the rows of a PSD block."""
    i, j, factor = triangle(len(L))
    Li, Lj = L[i] * factor[:, None], L[j]
    return (Li[:, i] * Lj[:, j] + Li[:, j] * Lj[:, i]) * (factor / 2)


def assembled(pieces: list[Entries], shape: tuple[int, int]) -> Any:
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape)


@dataclass(frozen=True, eq=False)
class Cones:
    """A product of cones, whose rows come in the order of these fields.

    `balls` holds the sizes of the cones ‖z‖ ≤ t, or ‖z‖² ≤ uv where `rotated`. `exp` counts the
    cones y·exp(x/y) ≤ z, and `powers` holds the α of each |z| ≤ x^α·y^(1−α).
    """

    nonneg: int
    balls: Array
    rotated: Array
    psd: tuple[int, ...]
    exp: int
    powers: Array

    @cached_property
    def lengths(self) -> Array:
        """The number of rows in each cone."""
        blocks = [order * (order + 1) // 2 for order in self.psd]
        three = np.full(self.exp + len(self.powers), 3)
        return np.concatenate([np.ones(self.nonneg), self.balls, blocks, three]).astype(int)

    @cached_property
    def cone(self) -> Array:
        """The cone that each row belongs to."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @property
    def size(self) -> int:
        return len(self.cone)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def pairs(self) -> Array:
        """The row of u in each rotated cone."""
        return self._starts[self.nonneg + np.flatnonzero(self.rotated)]

    @cached_property
    def exponentials(self) -> Array:
        """The row of x in each exponential cone."""
        return self.size - 3 * (len(self.powers) + self.exp) + 3 * np.arange(self.exp)

    def blocks(self) -> Iterator[tuple[slice, int]]:
        """The rows and the order of each PSD block."""
        for k, order in enumerate(self.psd, self.nonneg + len(self.balls)):
            yield slice(self._starts[k], self._starts[k] + self.lengths[k]), order

    # Inequalities, balls and power cones all say that a weighted geometric mean is at least a norm.

    @cached_property
    def _weights(self) -> Array:
        """Each head's exponent in its cone's mean, and zero elsewhere."""
        weights = np.zeros(self.size)
        weights[self._starts[: self.nonneg + len(self.balls)]] = 1
        weights[self.pairs] = weights[self.pairs + 1] = 0.5
        x = self._starts[len(self._starts) - len(self.powers) :]
        weights[x], weights[x + 1] = self.powers, 1 - self.powers
        return weights

    @cached_property
    def _mean_rows(self) -> tuple[Array, Array]:
        """The heads and the tails of those cones."""
        heads = self._weights > 0
        return np.flatnonzero(heads), np.flatnonzero(heads[self._starts][self.cone] & ~heads)

    def _means_and_norms(self, v: Array) -> tuple[Array, Array]:
        (heads, tails), means = self._mean_rows, np.ones(len(self.lengths))
        np.multiply.at(means, self.cone[heads], np.abs(v[heads]) ** self._weights[heads])
        return means, np.sqrt(np.bincount(self.cone[tails], v[tails] ** 2, len(means)))

    @cached_property
    def _tail_heads(self) -> Entries:
        """For each tail, its heads and their exponents."""
        tails, x = self._mean_rows[1], self.exponentials
        first = self._starts[self.cone[tails]]
        two = self._weights[first] < 1
        pieces = [
            (tails, first, self._weights[first]),
            (tails[two], first[two] + 1, 1 - self._weights[first[two]]),
            (x, x + 1, np.ones(len(x))),
        ]
        for rows, order in self.blocks():
            i, j, _ = triangle(order)
            diagonal, off = rows.start + np.flatnonzero(i == j), np.flatnonzero(i != j)
            half = np.full(len(off), 0.5)
            pieces += [(rows.start + off, diagonal[side[off]], half) for side in (i, j)]
        tail, head, exponent = map(np.concatenate, zip(*pieces, strict=True))
        return tail, head, exponent

    @cached_property
    def head_counts(self) -> Array:
        """How many heads limit each row."""
        return np.bincount(self._tail_heads[0], minlength=self.size)

    @cached_property
    def heads(self) -> Array:
        """Which rows are heads."""
        return self.head_counts == 0

    @cached_property
    def limiting(self) -> Any:
        """The map from the logarithms of the heads to the logarithm of every row's limit."""
        heads = np.flatnonzero(self.heads)
        own = heads, heads, np.ones(len(heads))
        return assembled([own, self._tail_heads], (self.size, self.size))

    def downwards(self, logs: Array) -> Array:
        """`limiting @ logs` on the tails, and zero on the heads."""
        tail, head, exponent = self._tail_heads
        return np.bincount(tail, exponent * logs[head], self.size)

    def upwards(self, values: Array) -> Array:
        """For each head, the largest value among its tails."""
        (tail, head, _), largest = self._tail_heads, np.full(self.size, -np.inf)
        np.maximum.at(largest, head, values[tail])
        return largest

    @cached_property
    def centre(self) -> Array:
        """A point of order one that is well inside both the cones and their duals."""
        centre = self.heads.astype(float)
        centre[self.exponentials] = -1
        return centre

    def from_dual(self, y: Array) -> Array:
        """A linear map of the dual cones onto the cones."""
        v, x = y / np.where(self._weights > 0, self._weights, 1), self.exponentials
        v[x], v[x + 1] = y[x] - y[x + 1], -y[x]
        return v

    @cached_property
    def to_dual(self) -> Any:
        """The inverse of `from_dual`, as a matrix."""
        rows, x = np.arange(self.size), self.exponentials
        diagonal, minus = np.where(self._weights > 0, self._weights, 1), -np.ones(len(x))
        diagonal[x], diagonal[x + 1] = 0, -1
        pieces = [(rows, rows, diagonal), (x, x + 1, minus), (x + 1, x, minus)]
        return assembled(pieces, (self.size, self.size))

    def vanishing(self, heads: Array) -> Array:
        """The rows that must be zero if these heads are."""
        rows, x = heads | (self.downwards(heads.astype(float)) > 0), self.exponentials
        rows[x] = rows[x + 1] = rows[x + 2] = heads[x + 1] | heads[x + 2]
        return rows

    def contains(self, v: Array) -> bool:
        """Whether v lies in the cones, with room for the rounding of this test."""
        return bool(np.isfinite(v).all() and (v[self.heads] >= 0).all() and self.holding(v).all())

    def holding(self, v: Array) -> Array:
        """Which cones contain their rows of v."""
        means, norms = self._means_and_norms(v)
        inside = norms <= means * (1 - (2 + np.sqrt(self.lengths)) * EPS)
        inside[self.cone[self.heads & (v < 0)]] = False
        x, y, z = (v[self.exponentials + k] for k in range(3))
        with np.errstate(all="ignore"):
            limit = np.where(y > 0, y * np.log(z / y), 0)
        inside[self.cone[self.exponentials]] &= x + 4 * EPS * (np.abs(x) + y) <= limit
        for k, (rows, order) in enumerate(self.blocks(), self.nonneg + len(self.balls)):
            inside[k] = inside[k] and _root(unpacked(v[rows], order), 2 * EPS) is not None
        return inside

    def only(self, kept: Array) -> "Cones":
        """The marked cones alone."""
        counts = np.cumsum([self.nonneg, len(self.balls), len(self.psd), self.exp])
        nonneg, balls, psd, exp, powers = np.split(kept, counts)
        orders = tuple(compress(self.psd, psd))
        return Cones(
            int(nonneg.sum()),
            self.balls[balls],
            self.rotated[balls],
            orders,
            int(exp.sum()),
            self.powers[powers],
        )

    def frame(self, v: Array) -> Any:
        """S such that v + Su stays in the cones for any short u.

        It is the barrier's norm at v up to a small factor, and so the same in any units. A cone's
        columns are v itself, moves along the boundary, and one move towards it.
        """
        pieces, width = self._mean_frame(v), 2 * self.size + len(self.lengths)
        at = self.exponentials
        x, y, z = (v[at + k] for k in range(3))
        with np.errstate(all="ignore"):
            room = np.where(y > 0, y * np.log(z / y), 0) - x
            turn = np.sqrt(np.fmin(room / y, 1))
        pieces += [(at + k, at, v[at + k]) for k in range(3)]
        pieces += [(at, at + 1, room), (at, at + 2, y * turn), (at + 2, at + 2, z * turn)]
        for rows, order in self.blocks():
            row, column, value = _psd_frame(unpacked(v[rows], order))
            pieces.append((rows.start + row, rows.start + column, value))
        S = assembled(pieces, (self.size, width))
        S.eliminate_zeros()
        return S

    def _mean_frame(self, v: Array) -> list[Entries]:
        (heads, tails), (means, norms) = self._mean_rows, self._means_and_norms(v)
        safe = np.maximum(means, TINY)
        room = 1 - norms / safe  # as a share of the mean
        turn, cone = np.sqrt(np.maximum(room, 0)), self.cone
        tail, head, _ = self._tail_heads
        of_means = self._weights[head] > 0
        tail, head = tail[of_means], head[of_means]
        two = heads[self._weights[heads] < 1]
        other = np.where(two == self._starts[cone[two]], 1, -1) * (1 - self._weights[two])
        first = self._starts[cone]
        whole = np.concatenate([heads[heads >= self.nonneg], tails])
        return [
            (heads, first[heads], v[heads] * room[cone[heads]]),
            (whole, 2 * self.size + cone[whole], v[whole]),
            (tails, tails, (means * turn)[cone[tails]]),
            (head, tail, v[head] * v[tail] * (turn / safe)[cone[tail]]),
            (two, self.size + first[two], v[two] * other * turn[cone[two]]),
        ]


def _root(Y: Array, margin: float = 0.0) -> Array | None:
    """L with LLᵀ = Y, less a margin on the diagonal; None unless Y ≻ 0 but for zero rows."""
    used = Y.diagonal() > 0
    if Y[~used].any():
        return None
    L, block = np.zeros_like(Y), np.ix_(used, used)
    try:
        L[block] = np.linalg.cholesky(Y[block] * (1 - margin * len(Y) * np.eye(used.sum())))
    except np.linalg.LinAlgError:
        return None
    return L


def _psd_frame(Y: Array) -> Entries:
    """U ↦ LULᵀ. A large block gets only its diagonal, and so must lie well inside."""
    i, j, _ = triangle(len(Y))
    if len(Y) > LARGEST_FRAMED or (L := _root(Y)) is None:
        rows = np.arange(len(i))
        return rows, rows, np.sqrt(np.abs(Y[i, i] * Y[j, j]))
    S = congruence(L)
    rows, columns = np.nonzero(S)
    return rows, columns, S[rows, columns]
