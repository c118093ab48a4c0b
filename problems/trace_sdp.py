"""Semidefinite programs with few linear constraints, as read from a user's own problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, minres

from mmcvx.problems.certificates.fenchel import RESIDUAL
from mmcvx.problems.families.paired import Graded, Paired
from mmcvx.problems.linalg import TINY, Array, hermitian_part, inner, project_psd
from mmcvx.problems.terms.affine import Space

ROUNDS = 6
MARGIN = 1e-12  # of its terms: how far inside an inequality a projected point is put


class Traces(NamedTuple):
    """What one matrix X adds to each row: `diagonals`·diag X, and ⟨Aᵢ,X⟩ to the listed rows."""

    diagonals: Array
    rows: Array
    matrices: Array

    def __call__(self, X: Array) -> Array:
        values = self.diagonals @ X.diagonal().real
        values[self.rows] += (self.matrices.reshape(-1, X.size) @ X.ravel().conj()).real
        return values

    def adjoint(self, y: Array) -> Array:
        return np.diag(y @ self.diagonals) + np.tensordot(y[self.rows], self.matrices, 1)

    def sized(self) -> "Traces":
        return Traces(np.abs(self.diagonals), self.rows, np.abs(self.matrices))


class TraceSdp(Paired):
    """Minimise row 0, plus a constant, over Hermitian Xₖ ⪰ 0 and free real numbers t.

    Row i is Σₖ ⟨Aᵢₖ,Xₖ⟩ + Bᵢ·t. Each later row is at most bᵢ, or equal to it where `equal`.
    An iterate has the vector "x" with the matrices and then t, and the multipliers "y".
    Certificate: −b·y, if y₀ = 1, no inequality has yᵢ < 0, Bᵀy = 0 and every Σᵢ yᵢAᵢₖ ⪰ 0.
    """

    name = "trace-sdp"

    def __init__(
        self,
        space: Space,
        traces: Sequence[Traces],
        B: Array,
        b: Array,
        equal: Array,
        constant: float,
    ) -> None:
        self.space, self.traces, self.B, self.b, self.equal = space, list(traces), B, b, equal
        self.constant, self._sized = constant, [each.sized() for each in traces]

    def rows(self, x: Array) -> tuple[Array, Array]:
        """Each row's value, and the size of its terms before they cancel."""
        *matrices, t = self.space.split(x)
        values, terms = self.B @ t, np.abs(self.B) @ np.abs(t) + np.abs(self.b)
        for X, traces, sized in zip(matrices, self.traces, self._sized, strict=True):
            values, terms = values + traces(X), terms + sized(np.abs(X))
        return values, terms

    def excess(self, values: Array) -> Array:
        """By how much each row breaks its limit."""
        excess = np.where(self.equal, np.abs(values - self.b), np.maximum(values - self.b, 0))
        excess[0] = 0
        return excess

    def projected(self, x: Array) -> Array:
        """A nearly feasible x, moved by congruences until its rows hold to rounding."""
        *matrices, t = self.space.split(x)
        x, active = self.space.join([*map(_clipped, matrices), t]), self.equal.copy()
        for _ in range(ROUNDS):
            values, terms = self.rows(x)
            misses = self.b - values - MARGIN * terms * ~self.equal
            active |= misses < 0
            active[0] = False
            weights = np.where(active & (terms > 0), 1 / np.maximum(terms, TINY), 0)
            if np.abs(weights * misses).max() <= RESIDUAL / 8:
                break
            x = self._moved(x, weights, weights * misses)
        return x

    def _moved(self, x: Array, weights: Array, misses: Array) -> Array:
        """Newton's step on the weighted rows. X becomes (I + E)X(I + E)ᴴ, so stays semidefinite."""
        *matrices, t = self.space.split(x)

        def move(prices: Array, exact: bool) -> Array:
            y, parts = weights * prices, []
            for X, traces in zip(matrices, self.traces, strict=True):
                E = X.diagonal().real[:, None] * traces.adjoint(y)
                EX = E @ X
                parts.append(hermitian_part(2 * EX + (EX @ E.conj().T if exact else 0)))
            return self.space.join([*parts, t * t * (y @ self.B)])

        slopes = LinearOperator(
            (len(misses),) * 2,
            lambda prices: weights * self.rows(move(prices, False))[0],
            dtype=float,
        )
        return x + move(minres(slopes, misses, rtol=1e-8, maxiter=100)[0], True)

    def graded(self, iterate: dict[str, Array]) -> Graded:
        y = np.where(self.equal, iterate["y"], np.maximum(iterate["y"], 0))
        values, terms = self.rows(iterate["x"])
        excess, bound = self.excess(values), -np.inf
        if self._is_dual_feasible(y):
            bound = self.constant - inner(self.b, y) - RESIDUAL * inner(np.abs(y), terms)
        violation = float(np.max(excess / np.maximum(terms, TINY)))
        return Graded(values[0] + self.constant, bound, violation, inner(np.abs(y), excess))

    def _is_dual_feasible(self, y: Array) -> bool:
        if y[0] != 1 or (np.abs(y @ self.B) > RESIDUAL * (np.abs(y) @ np.abs(self.B))).any():
            return False
        slacks = (each.adjoint(y) for each in self.traces)
        return not any(S.any() and get_lapack_funcs("potrf", (S,))(S)[1] for S in slacks)


def _clipped(X: Array) -> Array:
    """Without negative eigenvalues, in the units that make its diagonal one."""
    roots = np.sqrt(np.maximum(X.diagonal().real, 0))
    units = np.outer(roots, roots)
    return units * project_psd(np.where(units > 0, X, 0) / np.maximum(units, TINY))
