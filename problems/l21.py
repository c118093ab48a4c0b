"""Row-sparse least squares."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.l21 import everyday, hard, released
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.families.row_sparse import NEGLIGIBLE_WEIGHT, RowSparse
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import (
    Array,
    Seed,
    adjoint,
    range_basis,
    row_norms,
    squared_norm,
)
from mmcvx.problems.terms.dictionary import Dictionary, Sparse, dictionary

if TYPE_CHECKING:
    import cvxpy as cp


class L21(RowSparse):
    """Minimise ½‖AX − Y‖² + Σ wᵢ‖Xᵢ‖ over X (n×T), whose rows are Xᵢ.

    This is the group lasso: it explains T measurements by a few shared columns of A. The answer is
    `X`.

    Parameters
    ----------
    A : array, m×n, sparse matrix or scipy LinearOperator
        The dictionary, real or complex. The default method does not make it dense.
    Y : array, m×T or m
        The measurements, one in each column.
    weights : float or array, n
        The wᵢ ≥ 0, in the unit of AᴴY. One number stands for every row.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.

    Notes
    -----
    The lower bound is Re⟨Θ,Y⟩ − ½‖Θ‖² for the residual Θ, scaled until every ‖aᵢᴴΘ‖ ≤ wᵢ.

    Tolerances are relative to the optimum, floored at the rounding error of ½‖Y‖².

    Examples
    --------
    >>> import mmcvx, numpy as np
    >>> problem = mmcvx.problems.L21(np.eye(2), [[3.0, 4.0], [0.3, 0.4]], weights=1.0)
    >>> print(mmcvx.solve(problem).x.round(6))
    [[2.4 3.2]
     [0.  0. ]]
    """

    name = "l21"
    equations = ("aml:7", "juice:7", "juice:9")
    validates = True
    keeps_checks = True

    def __init__(self, A: Any, Y: ArrayLike, weights: ArrayLike) -> None:
        given = dictionary("A", A)
        m, n = given.shape
        if not given.is_dense:
            self.dictionary = given
        if not isinstance(given, Sparse):
            self.A = given.held
        self.Y = validate.matrix("Y", Y, m, why="as many rows as A")
        self.weights = validate.weights("weights", weights, n)

    @cached_property
    def dictionary(self) -> Dictionary:
        return Dictionary(self.A)

    @cached_property
    def A(self) -> Any:
        """The matrix as an array, which for a sparse one is made when it is first read."""
        return self.dictionary.dense

    @property
    def _held(self) -> dict[str, Any]:
        if isinstance(self.dictionary, Sparse) and type(self).__init__ is L21.__init__:
            return {"A": self.dictionary.held, "Y": self.Y, "weights": self.weights}
        return self.data

    def forward(self, X: Array) -> Array:
        return self.dictionary.forward(X)

    def backward(self, R: Array) -> Array:
        return self.dictionary.backward(R)

    @property
    def lipschitz(self) -> float:
        """‖A‖₂², the Lipschitz constant of the gradient of the fit."""
        return self.dictionary.lipschitz

    @cached_property
    def free(self) -> Array:
        """Which rows of X have no weight to speak of."""
        least = NEGLIGIBLE_WEIGHT * np.sqrt(squared_norm(self.Y))
        free = self.weights <= least * self.dictionary.longest
        if least and len(doubtful := np.flatnonzero(free & (self.weights > 0))):
            require_size("the columns of A with next to no weight", (len(self.Y), len(doubtful)))
            lengths = row_norms(self.dictionary.columns(doubtful).T)
            free[doubtful] = self.weights[doubtful] <= least * lengths
        return free

    @cached_property
    def _free_columns(self) -> Array:
        require_size("the columns of A without weight", (len(self.Y), int(self.free.sum())))
        return self.dictionary.columns(np.flatnonzero(self.free))

    @cached_property
    def _free_range(self) -> Array:
        return range_basis(self._free_columns)

    def unexplained(self, R: Array) -> Array:
        """R without what the free columns explain. A second pass clears the first's rounding.

        Parameters
        ----------
        R : array, m×T
            A residual.

        Returns
        -------
        array, m×T
            Its part outside the span of the columns without a weight.
        """
        for _ in range(2 if self.free.any() else 0):
            R = R - self._free_range @ (adjoint(self._free_range) @ R)
        return R

    def _fit(self, X: Array) -> tuple[float, Array]:
        """The objective and the residual, from the non-zero rows alone."""
        used = np.nonzero(X.any(axis=1))[0]
        residual = self.Y - self.dictionary.combined(used, rows := X[used])
        return squared_norm(residual) / 2 + float(self.weights[used] @ row_norms(rows)), residual

    @cached_property
    def reduced(self) -> tuple[Array, Array]:
        """(A, Y) of the same problem with unit weights and the free rows fitted away."""
        A, kept = self.dictionary.dense, ~self.free
        if kept.all():
            return A / self.weights, self.Y
        return self.unexplained(A[:, kept]) / self.weights[kept], self.unexplained(self.Y)

    def expand(self, Z: Array) -> Array:
        """X from an answer Z to the `reduced` problem.

        Parameters
        ----------
        Z : array
            With a row for each row of X that has a weight.

        Returns
        -------
        array, n×T
            X, with the other rows fitted by least squares.
        """
        if not self.free.any():
            return Z / self.weights[:, None]
        X = np.zeros(self.parts["X"].shape, np.result_type(self._free_columns, self.Y, Z))
        X[~self.free] = Z / self.weights[~self.free, None]
        lengths = np.maximum(np.linalg.norm(self._free_columns, axis=0), 1e-100)
        fit = np.linalg.lstsq(self._free_columns / lengths, self.Y - self.forward(X))[0]
        X[self.free] = fit / lengths[:, None]
        return X

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp

        from mmcvx.problems.blocks import constant, l21_norm

        is_complex = self.dictionary.is_complex or np.iscomplexobj(self.Y)
        X = cp.Variable(self.parts["X"].shape, complex=is_complex, name="X")
        fit = cp.sum_squares(constant(self.dictionary.dense) @ X - constant(self.Y)) / 2
        return cp.Problem(cp.Minimize(fit + l21_norm(X, self.weights)))

    def cvxpy_size(self) -> float:
        lifted = 4 if self.dictionary.is_complex or np.iscomplexobj(self.Y) else 1
        return lifted * prod(self.dictionary.shape) * min(self.Y.shape)

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.l21 import answers

        return answers(self, L21)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, L21]:
        return tiered(cls, rng, tier, released, everyday, hard)
