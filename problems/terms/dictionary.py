"""The matrix of a row-sparse fit: dense, sparse, or known only by its products."""

import sys
from functools import cached_property
from typing import Any

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, adjoint, gaussian, inner, squared_norm

BLOCK = 2**20  # entries of the unit vectors that an operator is given at once
MARGIN = 1.02  # over a Lanczos estimate of ‖A‖₂², which errs low


class Dictionary:
    """A dense m×n matrix, and the interface of the others. `held` is what the user gave."""

    is_dense = True

    def __init__(self, held: Any) -> None:
        self.held, self.shape = held, tuple(held.shape)
        self.size = getattr(held, "size", max(self.shape))
        self.is_complex = np.iscomplexobj(held)

    def _times(self, X: Array) -> Array:
        return self.held @ X

    def _adjoint_times(self, R: Array) -> Array:
        """With A as the second factor, BLAS reads it once and in order."""
        return np.ascontiguousarray(adjoint(adjoint(R) @ self.held))

    def forward(self, X: Array) -> Array:
        return self._in_own_type(self._times, X)

    def backward(self, R: Array) -> Array:
        return self._in_own_type(self._adjoint_times, R)

    def _in_own_type(self, product: Any, X: Array) -> Array:
        """A real matrix takes real and imaginary parts as further columns, and is not copied."""
        if self.is_complex or np.isrealobj(X):
            return product(X)
        pairs = product(np.ascontiguousarray(X, complex).view(float))
        return np.ascontiguousarray(pairs).view(complex)

    def columns(self, indices: Array) -> Array:
        return self.held.take(indices, axis=1)

    def combined(self, indices: Array, rows: Array) -> Array:
        """AX for an X whose only non-zero rows are these."""
        if self.is_dense and 16 * len(indices) < self.shape[1] * min(rows.shape[1], 8):
            return self.columns(indices) @ rows
        X = np.zeros((self.shape[1], rows.shape[1]), rows.dtype)
        X[indices] = rows
        return self.forward(X)

    @property
    def dense(self) -> Array:
        return self.held

    @cached_property
    def longest(self) -> float:
        """At least the length of any column."""
        return float(np.sqrt(squared_norm(self.held)))

    @cached_property
    def lipschitz(self) -> float:
        """‖A‖₂², or for a large matrix a little more."""
        if min(self.shape) <= (200 if self.is_dense else 3):
            A = min(self.dense, adjoint(self.dense), key=len)
            return float(np.linalg.eigvalsh(A @ adjoint(A))[-1])
        from scipy.sparse.linalg import LinearOperator, eigsh

        n = self.shape[1]
        start = gaussian(np.random.default_rng(0), n, real=not self.is_complex)
        if not (unit := squared_norm(self.forward(start[:, None]))):
            return 0.0
        gram = LinearOperator(
            (n, n), lambda x: self.backward(self.forward(x.reshape(n, 1))) / unit, dtype=start.dtype
        )
        return MARGIN * unit * float(eigsh(gram, 1, v0=start, tol=1e-3, ncv=min(n, 12))[0][0])


class Sparse(Dictionary):
    is_dense = False

    def __init__(self, name: str, matrix: Any) -> None:
        from scipy.sparse import csc_array

        held = csc_array(matrix, copy=True)
        held.sum_duplicates()
        if held.nnz:
            held.data = validate.numbers(name, held.data)
        super().__init__(held if held.nnz else held.real.astype(float))
        self._adjoint = self.held.conj().T

    def _adjoint_times(self, R: Array) -> Array:
        return self._adjoint @ R

    def columns(self, indices: Array) -> Array:
        return self.held[:, indices].toarray(order="C")

    @cached_property
    def dense(self) -> Array:
        require_size("A", self.shape)
        matrix = self.held.toarray(order="C")
        matrix.flags.writeable = False
        return matrix

    @cached_property
    def longest(self) -> float:
        return float(np.sqrt(squared_norm(self.held.data)))


class Operator(Dictionary):
    """A SciPy `LinearOperator`. It is tested first, as a wrong adjoint would prove false bounds."""

    is_dense = False

    def __init__(self, name: str, operator: Any) -> None:
        super().__init__(operator)
        (m, n), rng = self.shape, np.random.default_rng(0)
        X, R = (gaussian(rng, size, 2, real=not self.is_complex) for size in (n, m))
        try:
            image, back = self._times(X), self._adjoint_times(R)
            mixed = self._times(X @ (mix := gaussian(rng, 2, 1, real=not self.is_complex)))
        except (NotImplementedError, TypeError, ValueError) as error:
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"{name}: expected a working matvec and rmatvec; {cause}") from error
        validate.numbers(name, np.concatenate([image, back]))
        if not self.is_complex and np.iscomplexobj(image):
            raise InputError(f"{name}: expected real products, as its dtype is {operator.dtype}")
        allowed = 1e-10 * np.sqrt(squared_norm(image))
        if np.linalg.norm(mixed - image @ mix) > allowed:
            raise InputError(f"{name}: expected matvec to be linear in double precision; it is not")
        if abs(inner(R, image) - inner(back, X)) > allowed:
            raise InputError(
                f"{name}: expected rmatvec to be the adjoint of matvec; mmcvx.check_adjoint can "
                "tell how it differs"
            )
        self._length = float(np.sqrt(squared_norm(image)))

    def _times(self, X: Array) -> Array:
        return np.array(self.held.matmat(np.array(X, np.result_type(X, self.held.dtype))))

    def _adjoint_times(self, R: Array) -> Array:
        return np.array(self.held.rmatmat(np.array(R, np.result_type(R, self.held.dtype))))

    def columns(self, indices: Array) -> Array:
        (m, n), count = self.shape, len(indices)
        found, width = np.empty((m, count), complex if self.is_complex else float), BLOCK // n + 1
        for start in range(0, count, width):
            chosen = indices[start : start + width]
            units = np.zeros((n, len(chosen)))
            units[chosen, np.arange(len(chosen))] = 1
            found[:, start : start + width] = self._times(units)
        return found

    @cached_property
    def dense(self) -> Array:
        require_size("A", self.shape)
        return self.columns(np.arange(self.shape[1]))

    @cached_property
    def longest(self) -> float:
        return 100 * self._length  # two random products give the Frobenius norm far closer


def dictionary(name: str, value: Any) -> Dictionary:
    """Checked, and of the kind that suits it."""
    # Whoever made one has imported its module.
    sparse, linalg = sys.modules.get("scipy.sparse"), sys.modules.get("scipy.sparse.linalg")
    if sparse and sparse.issparse(value) and value.ndim == 2 and min(value.shape):
        return Sparse(name, value)
    if linalg and isinstance(value, linalg.LinearOperator):
        return Operator(name, value)
    return Dictionary(validate.matrix(name, value))
