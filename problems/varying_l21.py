"""Row-sparse least squares with a different matrix for each column."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.banks.tiers import tiered
from mmcvx.problems.banks.varying_l21 import everyday, hard, released
from mmcvx.problems.errors import InputError
from mmcvx.problems.families.row_sparse import NEGLIGIBLE_WEIGHT, RowSparse
from mmcvx.problems.linalg import (
    EPS,
    Array,
    Seed,
    adjoint,
    squared_norm,
)
from mmcvx.problems.terms.varying_operator import Stack, VaryingOperator, require_consistent

if TYPE_CHECKING:
    import cvxpy as cp


class VaryingL21(RowSparse):
    """Minimise ½ Σₜ‖Aₜxₜ − yₜ‖² + Σ wᵢ‖Xᵢ‖ over X (n×T), with columns xₜ and rows Xᵢ.

    This is `L21` with another dictionary for each column of Y. The answer is `X`.

    Parameters
    ----------
    A : array, T×m×n, or VaryingOperator
        The dictionaries Aₜ. An array may be m×n×T, where only that order fits Y.
    Y : array, m×T
        The measurements, one in each column.
    weights : float or array, n
        The wᵢ ≥ 0, in the unit of AᴴY. One number stands for every row.

    Raises
    ------
    InputError
        If the sizes disagree, a weight is negative, or an operator's adjoint is wrong.

    Notes
    -----
    The lower bound is Re⟨Θ,Y⟩ − ½‖Θ‖² for the residual Θ, scaled until row i of [Aₜᴴθₜ] is within
    wᵢ.

    Tolerances are relative to the optimum, floored at the rounding error of ½‖Y‖².
    """

    name = "l21-varying"
    equations = ("aml:7", "aml:8")
    validates = True
    _snapshots = MappingProxyType({"A": (0,), "Y": (1,)})
    keeps_checks = True

    def __init__(self, A: ArrayLike | VaryingOperator, Y: ArrayLike, weights: ArrayLike) -> None:
        self.Y = validate.matrix("Y", Y)
        shape, why = (self.Y.shape[1], len(self.Y), None), "one matrix for each column of Y"
        self.A = A if isinstance(A, VaryingOperator) else validate.stack("A", A, shape, why)
        if isinstance(A, VaryingOperator):
            if len(A.shape) != 3 or tuple(A.shape[:2]) != shape[:2]:
                expected, got = validate.dims(shape), validate.dims(A.shape)
                raise InputError(f"A: expected {expected} ({why}), got {got}")
            require_consistent("A", A)
        self.operator = self.A if isinstance(self.A, VaryingOperator) else Stack(self.A)
        self.weights = validate.weights("weights", weights, self.A.shape[2])

    def forward(self, X: Array) -> Array:
        return self.operator.forward(X)

    def backward(self, R: Array) -> Array:
        return self.operator.backward(R)

    @property
    def lipschitz(self) -> float:
        return self.operator.lipschitz

    @cached_property
    def free(self) -> Array:
        """Which rows of X have no weight to speak of."""
        reach = np.sqrt(squared_norm(self.Y) / self.Y.shape[1]) * self.operator.lengths
        return self.weights <= NEGLIGIBLE_WEIGHT * reach

    @cached_property
    def _free_factors(self) -> tuple[Array, Array]:
        """For each Aₜ: a basis U of its free columns' range, padded with zeros, and V = Aₜ⁺U."""
        columns = self.operator.columns(np.flatnonzero(self.free))
        lengths = np.linalg.norm(columns, axis=1, keepdims=True)
        lengths[lengths == 0] = 1
        U, values, Vh = np.linalg.svd(columns / lengths, full_matrices=False)
        kept = values > max(columns.shape[1:]) * EPS * values[:, :1]
        inverse = kept / np.where(kept, values, 1)
        return U * kept[:, None, :], adjoint(Vh / lengths) * inverse[:, None, :]

    def _off_free(self, stack: Array) -> Array:
        """A T×m×k stack without what the free columns explain, in two passes against rounding."""
        for _ in range(2 if self.free.any() else 0):
            U = self._free_factors[0]
            stack = stack - U @ (adjoint(U) @ stack)
        return stack

    def unexplained(self, R: Array) -> Array:
        return self._off_free(R.T[:, :, None])[:, :, 0].T

    @cached_property
    def reduced(self) -> tuple[VaryingOperator, Array, Array]:
        """(A, Y, weights) of the same problem with the free rows fitted away."""
        if not self.free.any():
            return self.operator, self.Y, self.weights
        kept = np.flatnonzero(~self.free)
        A = Stack(self._off_free(self.operator.columns(kept)))
        return A, self.unexplained(self.Y), self.weights[kept]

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
            return Z
        U, V = self._free_factors
        X = np.zeros(self.parts["X"].shape, np.result_type(U, self.Y, Z))
        X[~self.free] = Z
        X[self.free] = Stack(V).forward(Stack(U).backward(self.Y - self.forward(X)))
        return X

    def to_cvxpy(self) -> cp.Problem:
        import cvxpy as cp
        import scipy.sparse

        from mmcvx.problems.blocks import constant, l21_norm

        A = scipy.sparse.block_diag(list(np.asarray(self.A)), format="csc")
        is_complex = np.iscomplexobj(A) or np.iscomplexobj(self.Y)
        X = cp.Variable(self.parts["X"].shape, complex=is_complex, name="X")
        residual = constant(A) @ cp.vec(X, order="F") - constant(self.Y.ravel(order="F"))
        return cp.Problem(cp.Minimize(cp.sum_squares(residual) / 2 + l21_norm(X, self.weights)))

    def cvxpy_size(self) -> float:
        # Four real blocks for each complex one, and the row cones fill in across all T of them.
        return 12 * self.operator.size

    def cvxpy_answers(self) -> Iterator[tuple[Array, str]]:
        from mmcvx.problems.forms.varying_l21 import answers

        return answers(self, VaryingL21)

    @classmethod
    def bank(cls, rng: Seed = 0, tier: str = "default") -> dict[str, VaryingL21]:
        return tiered(cls, rng, tier, released, everyday, hard)
