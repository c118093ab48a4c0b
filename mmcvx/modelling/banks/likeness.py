"""Arrays with whatever structure an example shows: Hermitian, PSD, a mask, a sign and the like."""

from typing import Any

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, gaussian, hermitian_part
from mmcvx.problems.terms.lags import Lags

SHOWN = 1e-9  # of an array's largest entry: how closely it must have a structure
JITTER = 0.3  # the spread of the logarithm of a redrawn gain, power or weight


def arrays_in(data: dict[str, Any]) -> dict[str, Array]:
    """The data that are arrays of numbers, dense."""
    dense = {k: x.toarray() if hasattr(x, "tocsr") else x for k, x in data.items()}
    return {k: x for k, x in dense.items() if isinstance(x, np.ndarray) and x.dtype.kind in "biufc"}


def stored_as(example: Any, array: Array) -> Any:
    return type(example)(array) if hasattr(example, "tocsr") else array


def _same(A: Any, B: Any) -> bool:
    return bool(np.abs(A - B).max() <= SHOWN * np.abs(A).max())


def is_hermitian(A: Array) -> bool:
    return A.ndim > 1 and A.shape[-1] == A.shape[-2] > 1 and _same(A * 1.0, adjoint(A * 1.0))


def is_discrete(A: Array) -> bool:
    """A mask, signs or indices, which have no units and no imaginary part."""
    return A.dtype.kind in "biu" or (np.isrealobj(A) and bool(np.isin(A, (-1, 0, 1)).all()))


def is_square(A: Array) -> bool:
    """Whether its rows and columns belong together, as in a covariance or the gains of links."""
    if A.ndim != 2 or len(A) != A.shape[1] or len(A) < 2 or is_hermitian(A):
        return is_hermitian(A)
    return bool((np.abs(A * 1.0).argmax(axis=1) == np.arange(len(A))).all())


def _is_grid(A: Array) -> bool:
    """Rising or falling real numbers, such as angles."""
    steps = np.sign(np.diff(A)) if A.ndim == 1 and np.isrealobj(A) else np.zeros(1)
    return len(steps) > 2 and abs(steps.sum()) == len(steps)


def uneven(A: Array, rng: np.random.Generator) -> Array:
    return A * np.exp(JITTER * rng.standard_normal(A.shape))


def _is_signed(A: Array) -> bool:
    return np.isrealobj(A) and not ((A < 0).any() and (A > 0).any())


def _size(A: Array) -> float:
    return max(float(np.sqrt(np.mean(np.abs(A) ** 2))), TINY)


def redrawn(A: Array, rng: np.random.Generator, real: bool) -> Array:
    """Another array like A. It is complex unless `real`, or unless A is a mask or has a sign."""
    if is_discrete(A):
        if not np.isin(A, (0, 1)).all() and not np.isin(A, (-1, 1)).all():
            return A  # indices, counts or differences
        orders = [rng.permutation(n) for n in A.shape]
        if A.ndim > 1 and A.shape[-1] == A.shape[-2]:
            orders[-1] = orders[-2]  # it keeps a symmetry and the diagonal
        return A[np.ix_(*orders)]
    known = np.nan_to_num(A)
    if _is_signed(known) and not (is_hermitian(known) and _definite(known)):
        drawn = np.clip(uneven(known, rng), known.min(), known.max())
    elif is_hermitian(known) and (sign := _definite(known)):
        F = gaussian(rng, *A.shape[:-1], int(np.max(np.linalg.matrix_rank(known))), real=real)
        drawn = sign * F @ adjoint(F)
    else:
        drawn = gaussian(rng, *A.shape, real=real or _is_grid(A))
    return _scaled(drawn, A, A)


def made_real(A: Array) -> Array:
    """The real part, with A's structure and size."""
    if np.isrealobj(A):
        return A
    real = A.real if np.abs(np.nan_to_num(A.real)).any() else A.imag
    return _scaled(np.nan_to_num(real), A, A)


def cut(A: Array, shape: tuple[int, ...]) -> Array:
    """The leading entries, with A's structure."""
    part = A[tuple(map(slice, shape))]
    if is_discrete(A) or part.shape == A.shape:
        return part
    return _scaled(np.nan_to_num(part), part, A)


def _definite(A: Array) -> int:
    """1 for positive semidefinite matrices, −1 for negative ones, and otherwise 0."""
    values = np.linalg.eigvalsh(A)
    slack = SHOWN * np.abs(values).max()
    return 1 if values.min() >= -slack else -1 if values.max() <= slack else 0


def _scaled(B: Array, pattern: Array, example: Array) -> Array:
    """B with the size, zeros and gaps of `pattern`, and the structure of the example."""
    known, A = np.nan_to_num(pattern), np.nan_to_num(example)
    B = np.where(known == 0, 0, B)
    B = B * (_size(known) / _size(B))
    if is_hermitian(A) and B.shape[-1] == B.shape[-2]:
        B = _hermitian_like(B, A)
    elif B.any():
        B = _normalised_like(B, A)
    return np.where(np.isnan(pattern), np.nan, B)


def _hermitian_like(B: Array, A: Array) -> Array:
    B, n, sign = hermitian_part(B), B.shape[-1], _definite(A)
    if _is_signed(A):
        B = np.abs(B) * np.sign(A.sum())
    if A.ndim == 2 and _same(A, Lags(len(A)).project(A)):
        B = Lags(n).project(B)
    if sign:  # zeros and averaging may have cost it that
        values = np.linalg.eigvalsh(sign * B)
        lacking = np.where(values[..., 0] < -SHOWN * values[..., -1], -values[..., 0], 0)
        B = B + sign * 1.1 * lacking[..., None, None] * np.eye(n)
    diagonal = np.einsum("...ii->...i", A).real
    if sign and _same(diagonal, diagonal.flat[0]):
        roots = np.sqrt(np.maximum(np.einsum("...ii->...i", B).real / diagonal.flat[0], TINY))
        B = B / roots[..., None] / roots[..., None, :]
    elif sign and A.ndim == 2 and _same(np.trace(A), 1):
        B = B / np.trace(B).real
    return B


def _normalised_like(B: Array, A: Array) -> Array:
    if A.size > 2 and _same(np.abs(A), np.abs(A).max()):
        return np.abs(A).max() * np.where(B == 0, 1, np.sign(B))
    if _is_grid(A) and np.isrealobj(B):
        B = np.sort(B)[:: 1 if A[1] > A[0] else -1]
    if _is_signed(A) and _same(A.sum(axis=-1), 1):
        return B / np.maximum(B.sum(axis=-1, keepdims=True), TINY)
    if A.ndim == 2 and min(A.shape) > 1:
        gram = min(A @ adjoint(A), adjoint(A) @ A, key=len)
        if _same(gram, gram[0, 0] * np.eye(len(gram))):
            U, _, Vh = np.linalg.svd(B, full_matrices=False)
            return np.sqrt(gram[0, 0].real) * U @ Vh
    for axis in range(A.ndim):
        lengths = np.linalg.norm(A, axis=axis)
        if _same(lengths, lengths.max() if lengths.size > 1 else 1):
            own = np.linalg.norm(B, axis=axis, keepdims=True)
            return B * (lengths.max() / np.maximum(own, TINY))
    return B
