"""Minimising ⟨A, VVᴴ⟩ over factors V with unit rows, for a Hermitian A with a zero diagonal.

The `sdr` solvers run these iterations, and `bqp` needs them for its bound past exact search.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs, lapack

from mmcvx.problems.iterations.momentum import accelerated, by_age
from mmcvx.problems.linalg import EPS, TINY, Array, adjoint, gaussian, inner

WARM_UP = 60  # gradient steps before Newton takes over; twice as many where they are cheap


def unit_rows(V: Array) -> Array:
    return V / np.sqrt(np.vecdot(V, V).real)[..., None]


def random_factor(n: int, rng: np.random.Generator, real: bool = True) -> Array:
    """A start with r columns. Some optimum has r(r + 1)/2 ≤ n, or r² ≤ n if it is complex."""
    return unit_rows(gaussian(rng, n, min(n, int(np.sqrt((1 + real) * n)) + 2), real=real))


def _is_sparse(A: Array) -> bool:
    return len(A) > 150 and int(np.count_nonzero(A)) < A.size / 12


def gradient_factors(A: Array, V: Array) -> Iterator[Array]:
    """Projected gradient steps with restarted momentum, each row with its own step size."""
    curvature = np.abs(A).sum(axis=1)  # diag(curvature) ⪰ A, so a plain step never climbs
    gain = 1 / np.maximum(1.01 * curvature, np.sqrt(TINY))
    if _is_sparse(A):
        step = sparse.eye_array(len(A)) - sparse.diags_array(gain) @ sparse.csr_array(A)
        step = step.tocsr()
    else:
        step = np.eye(len(A)) - A * gain[:, None]
    yield V
    for following, _ in accelerated(lambda Z: unit_rows(step @ Z), V, by_age(1), lambda: by_age(0)):
        yield following


def _least_slack(A: Any, V: Array, u: Array) -> float:
    """The least eigenvalue of A + diag u on V's span, which near the optimum holds the least."""
    geqrf, orgqr = get_lapack_funcs(("geqrf", "orgqr"), (V,))
    basis = orgqr(*geqrf(V)[:2])[0]
    return float(np.linalg.eigvalsh(adjoint(basis) @ (A @ basis + u[:, None] * basis))[0])


def is_large_and_sparse(A: Array) -> bool:
    """Whether thousands of gradient steps cost less than a few of Newton's."""
    return len(A) > 700 and int(np.count_nonzero(A)) < 40 * len(A)


def narrow_factors(A: Array, V: Array) -> Iterator[tuple[Array, float]]:
    """Gradient steps on a factor with half V's columns, as a sparse A's optimum has a low rank.

    Every so often it gives a factor and an estimate of the relative gap. It ends once it has cost
    as much as six steps of Newton's method.
    """
    B, V = sparse.csr_array(A), unit_rows(V[:, : V.shape[1] // 2])
    steps = len(A) ** 3 // ((20 * len(A) + B.nnz) * V.shape[1] // 2)
    for factor in islice(gradient_factors(A, V), 200, max(steps, 201), 200):
        u = -np.vecdot(B @ factor, factor).real
        yield factor, -len(A) * _least_slack(B, factor, u) / max(u.sum(), TINY)


def newton_factors(A: Array, V: Array, *, warm: bool = False) -> Iterator[tuple[Array, float]]:
    """Damped Newton steps on the product of spheres, each with an estimate of the absolute gap.

    With u = −diag(AVVᴴ) and S = A + diag u, the gradient is 2SV and the Hessian is 2S on each
    column. So a step needs two Cholesky factors of order n, whatever the rank. The damping
    follows S's least eigenvalue to zero.
    """
    if not warm:
        steps = 2 * WARM_UP if _is_sparse(A) else min(len(A), WARM_UP)
        V = next(islice(gradient_factors(A, V), steps, None))
    n, AV = len(A), A @ V
    floor = 8 * n * EPS * np.abs(A).max()
    while True:
        u = -np.vecdot(AV, V).real
        least = _least_slack(A, V, u)
        yield V, -n * least
        G, damping = AV + u[:, None] * V, max(-1.5 * least, floor)
        for _ in range(30):
            if (step := _newton_step(A, V, G, u + damping)) is not None:
                following = unit_rows(V + step)
                product = A @ following
                if inner(product, following) + u.sum() <= n * floor:
                    break
            damping *= 3
        else:
            return
        V, AV = following, product


def _newton_step(A: Array, V: Array, G: Array, diagonal: Array) -> Array | None:
    """Δ with (A + diag)Δ = diag(μ)V − G and rows normal to V's; None unless A + diag ≻ 0."""
    potrf, potri, potrs = get_lapack_funcs(("potrf", "potri", "potrs"), (A,))
    S = np.conjugate(A)  # its transpose is A, in the order that LAPACK reads
    S.flat[:: len(A) + 1] = diagonal
    L, failed = potrf(S.T, lower=1, overwrite_a=1)
    if failed:
        return None
    W = potri(L, lower=1)[0]  # its lower triangle, which is all that dposv reads
    W *= (V @ adjoint(V)).T
    pull = np.vecdot(potrs(L, G, lower=1)[0], V).real
    _, mu, failed = lapack.dposv(W.real, pull, lower=1, overwrite_a=1)
    return None if failed else potrs(L, mu[:, None] * V - G, lower=1)[0]
