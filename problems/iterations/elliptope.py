"""Minimising ⟨A, VVᵀ⟩ over factors V with unit rows, for a symmetric A with a zero diagonal.

The `sdr` solvers run these iterations, and `bqp` needs them for its bound past exact search.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from mmcvx.problems.iterations.momentum import accelerated, by_age
from mmcvx.problems.linalg import EPS, TINY, Array, inner

WARM_UP = 60  # gradient steps before Newton takes over; twice as many where they are cheap


def unit_rows(V: Array) -> Array:
    return V / np.sqrt(np.vecdot(V, V))[..., None]


def random_factor(n: int, rng: np.random.Generator) -> Array:
    """A start with r columns. Some optimum has r(r + 1)/2 ≤ n, so none is lost."""
    return unit_rows(rng.standard_normal((n, min(n, int(np.sqrt(2 * n)) + 2))))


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


def newton_factors(A: Array, V: Array, *, warm: bool = False) -> Iterator[tuple[Array, float]]:
    """Damped Newton steps on the product of spheres, each with an estimate of the absolute gap.

    With u = −diag(AVVᵀ) and S = A + diag u, the gradient is 2SV and the Hessian is 2S on each
    column. So a step needs two Cholesky factors of order n, whatever the rank. The damping
    follows S's least eigenvalue to zero.
    """
    if not warm:
        steps = 2 * WARM_UP if _is_sparse(A) else min(len(A), WARM_UP)
        V = next(islice(gradient_factors(A, V), steps, None))
    n, AV = len(A), A @ V
    floor = 8 * n * EPS * np.abs(A).max()
    while True:
        u = -np.vecdot(AV, V)
        basis = lapack.dorgqr(*lapack.dgeqrf(V)[:2])[0]
        least = np.linalg.eigvalsh(basis.T @ (A @ basis + u[:, None] * basis))[0]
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
    S = A.copy()
    S.flat[:: len(A) + 1] = diagonal
    L, failed = lapack.dpotrf(S.T, lower=1, overwrite_a=1)
    if failed:
        return None
    W = lapack.dpotri(L, lower=1)[0]  # its lower triangle, which is all that dposv reads
    W *= (V @ V.T).T
    pull = np.vecdot(lapack.dpotrs(L, G, lower=1)[0], V)
    _, mu, failed = lapack.dposv(W, pull, lower=1, overwrite_a=1)
    return None if failed else lapack.dpotrs(L, mu[:, None] * V - G, lower=1)[0]
