"""Which of the conditions for an optimum an answer meets. That narrows a fault to one step."""

from collections.abc import Iterator

import numpy as np

from mmcvx.problems.linalg import Array, adjoint, hermitian_part
from mmcvx.verification.hints.case import Case, Finding
from mmcvx.verification.hints.shrinkages import ENTRIES, ROWS, SINGULAR, in_turn
from mmcvx.verification.hints.splitting import split_of

MET = 1e-4  # of the amount by which the conditions fail
AMOUNTS = "The shrinkage is wrong, and the gradient is right"


def wrong_support(case: Case) -> Iterator[Finding]:
    """Every row is at rest under the right step, but for some that should enter or leave."""
    split, X = split_of(case), case.x
    if not split or split.constrained or not split.lipschitz:
        return
    if not split.shrinkages or split.shrinkages[-1].parts not in (ROWS, ENTRIES):
        return
    t, parts = 1 / split.lipschitz, split.shrinkages[-1].parts
    move = in_turn(split.shrinkages)(X - t * split.gradient(X), t) - X
    moves, sizes, right = (_sizes(A, parts) for A in (move, X, case.best))
    moving, used = moves > MET * moves.max(), sizes > 1e-9 * sizes.max()
    if not (used & ~moving).any():
        return
    if not (used & moving).any():
        detail = (
            f"the answer is optimal on its own support, but {parts} that should enter stay at "
            "zero. Look at a screening rule, a working set, or an update that cannot leave zero"
        )
        yield Finding("The support is too small", detail)
    elif np.mean(right[moving] < sizes[moving] / 2) > 0.6:
        detail = f"some {parts} are optimal, and others that should shrink keep an old value"
        yield Finding("An update is skipped", detail)


def _sizes(A: Array, parts: str) -> Array:
    return np.linalg.norm(A, axis=1) if parts == ROWS else np.abs(A).ravel()


def wrong_amounts(case: Case) -> Iterator[Finding]:
    """Under any rule that only shortens the parts, the gradient ends up opposite to each."""
    split, X = split_of(case), case.x
    if not split or split.constrained or not split.shrinkages:
        return
    parts, G = split.shrinkages[0].parts, split.gradient(X)
    if parts == SINGULAR:
        U, values, Vh = np.linalg.svd(X, full_matrices=False)
        used = values > 1e-9 * values[0]
        U, V = U[:, used], adjoint(Vh[used])
        amounts = hermitian_part(adjoint(U) @ G @ V).diagonal()
        own = np.vstack([G @ V, adjoint(G) @ U])
        rest, freedom = own - np.vstack([U, V]) * amounts, own.size - len(amounts)
    elif parts in (ROWS, ENTRIES):
        X, G = (A.reshape(len(A) if parts == ROWS else A.size, -1) for A in (X, G))
        lengths = np.linalg.norm(X, axis=1)
        used = lengths > 1e-9 * lengths.max()
        directions, own = X[used] / lengths[used, None], G[used]
        amounts = np.vecdot(directions, own).real
        rest = own - amounts[:, None] * directions
        freedom = own.size * (1 + np.iscomplexobj(X)) - len(own)
    else:
        return
    error = np.linalg.norm(G - split.gradient(case.best).reshape(G.shape))
    if freedom >= 4 and np.linalg.norm(rest) <= MET * min(error, np.linalg.norm(own)):
        detail = f"the {parts} have the right directions, and are shrunk by the wrong amounts"
        yield Finding(AMOUNTS, f"{detail}. Test the threshold with mmcvx.check_prox")
