"""Is the answer the optimum, with something done to it afterwards?"""

from collections.abc import Callable, Iterator

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, hermitian_part, inner
from mmcvx.verification.hints.case import Case, Finding, quietly
from mmcvx.verification.hints.mixups import CONJUGATE, IMAGINARY
from mmcvx.verification.hints.shrinkages import HARD, LEFT_OUT, SINGULAR
from mmcvx.verification.hints.splitting import split_of

SAME = 1 / 100  # of the answer's distance from the optimum
PRUNED, DEBIASED = "The answer is pruned", "A debiasing step"
Edit = Callable[[Array], Array]


def _without(axis: int, place: int) -> Edit:
    def edit(A: Array) -> Array:
        A = A.copy()
        np.moveaxis(A, axis, 0)[place] = 0
        return A

    return edit


def _of_rank(rank: int) -> Edit:
    def edit(A: Array) -> Array:
        U, values, Vh = np.linalg.svd(A, full_matrices=False)
        return (U[:, :rank] * values[:rank]) @ Vh[:rank]

    return edit


def _as_rank_one(A: Array, X: Array) -> Array:
    """The multiple of the leading eigenvector's outer product that is nearest to X."""
    v = np.linalg.eigh(hermitian_part(A))[1][:, -1:]
    return (adjoint(v) @ X @ v).real * v @ adjoint(v)


def _phases(A: Array) -> Array:
    v = np.sign(np.linalg.eigh(hermitian_part(A))[1][:, -1:])
    return v @ adjoint(v)


def _edits(best: Array, X: Array) -> Iterator[tuple[str, str, Edit]]:
    for axis, kind in enumerate(("row", "column") if best.ndim == 2 else ("entry",) * best.ndim):
        for place, end in (-1, "last"), (0, "first"):
            yield LEFT_OUT, f"without its {end} {kind}", _without(axis, place)
    dropped = np.abs(best)[X == 0].max(initial=0)
    if dropped and dropped <= 1.01 * np.abs(X)[X != 0].min():
        yield PRUNED, "with its small entries set to zero", lambda A: A * (X != 0)
    if best.ndim == 2 and (gone := np.asarray(~X.any(axis=1))).any():
        lengths = np.linalg.norm(best, axis=1)
        if lengths[gone].max() <= 1.01 * lengths[~gone].min():
            yield PRUNED, "with its small rows set to zero", lambda A: A * ~gone[:, None]
    yield IMAGINARY, "without its imaginary part", np.real
    yield "A phase or a sign is lost", "with the modulus of each entry", np.abs
    yield "A sign is imposed", "with its negative entries set to zero", lambda A: A * (A.real > 0)
    yield "The answer is rounded", "rounded to whole numbers", np.round
    if best.ndim == 1:
        ranks = np.abs(X).argsort().argsort()
        yield "An order is lost", "in another order", lambda A: A[np.abs(A).argsort()][ranks]
    if best.ndim != 2 or min(best.shape) < 2:
        return
    truncated = "The rank is truncated"
    yield truncated, "cut to a lower rank", _of_rank(np.linalg.matrix_rank(X, rtol=1e-9))
    if len(best) == best.shape[1]:
        yield truncated, "cut to its leading eigenvector", lambda A: _as_rank_one(A, X)
        yield truncated, "rounded to the phases of its leading eigenvector", _phases
        yield "A triangle is missing", "without its lower triangle", np.triu
        yield "A triangle is missing", "without its upper triangle", np.tril
        yield CONJUGATE, "averaged with its transpose", lambda A: (A + A.T) / 2


def edited(case: Case) -> Iterator[Finding]:
    if case.best is None:
        return
    given, right = case.problem.named(case.x), case.problem.named(case.best)
    for name, X in given.items():
        error = np.linalg.norm(X - (best := right[name]))
        if X.size < 3 or not X.any() or error <= 1e-4 * np.linalg.norm(best):
            continue
        for cause, words, edit in _edits(best, X):
            with quietly():
                if np.linalg.norm(edit(best) - X) <= SAME * error:
                    yield Finding(cause, f"{name} is the optimum {words}")


def lower_rank(case: Case) -> Iterator[Finding]:
    """No iteration loses a direction to the last digit by itself, while the optimum needs it."""
    if len(case.problem.parts) > 1 or case.best is None or case.x.ndim != 2:
        return
    rank = np.linalg.matrix_rank(case.x, rtol=1e-12)
    full = min(np.count_nonzero(case.x.any(axis=0)), np.count_nonzero(case.x.any(axis=1)))
    split = split_of(case)
    cuts_ranks = not split or split.constrained or SINGULAR in [s.parts for s in split.shrinkages]
    if not cuts_ranks and rank < min(full, np.linalg.matrix_rank(case.best, rtol=1e-3)):
        detail = "the answer has a lower rank than the optimum, as if the data had been cut to it"
        yield Finding("The rank is truncated", detail)


def _in_use(X: Array, axis: int | None) -> Array:
    sizes = np.abs(X) if axis is None or X.ndim < 2 else np.abs(X).max(axis=axis, keepdims=True)
    return np.broadcast_to(sizes > 1e-5 * sizes.max(), X.shape)


def unshrunk(case: Case) -> Iterator[Finding]:
    split = split_of(case)
    if split is None or not split.shrinkages or split.constrained or case.x.size < 4:
        return
    error, pull = case.x - case.best, split.gradient(case.best)
    length = -inner(error, pull) / max(inner(pull, pull), TINY)
    # Where the loss has one curvature, as in denoising, a smaller weight moves it that way too.
    if length > 0 and np.linalg.norm(error + length * pull) <= SAME * np.linalg.norm(error):
        detail = "the answer is a gradient step from the optimum, before it is shrunk again"
        if np.linalg.norm(
            split.bend(case.best) / split.lipschitz - case.best
        ) > SAME * np.linalg.norm(case.best):
            yield Finding("The wrong iterate is returned", detail)


def refitted(case: Case) -> Iterator[Finding]:
    """A fit without the penalty on some support: the optimum's own, or any other."""
    split, X, best = split_of(case), case.x, case.best
    if split is None or not split.shrinkages:
        return
    G, pull = split.gradient(X), split.gradient(best)
    if split.shrinkages[0].parts == SINGULAR:
        U, values, Vh = np.linalg.svd(best)
        rank = np.count_nonzero(values > 1e-5 * values[0])
        inside = U[:, :rank] @ adjoint(U[:, :rank]) @ X @ adjoint(Vh[:rank]) @ Vh[:rank]
        if rank < len(values) and np.linalg.norm(inside - X) <= SAME * np.linalg.norm(X - best):
            grown = np.linalg.svd(X, compute_uv=False)[:rank] / values[:rank]
            if grown.min() > 1 and (rank < 2 or np.ptp(grown) > 1e-3):
                detail = "the answer has the optimum's singular vectors, with larger values"
                yield Finding(DEBIASED, detail)
        return
    used = _in_use(X, None)
    if np.linalg.norm(G[used]) > SAME / 10 * max(float(np.linalg.norm(pull[used])), TINY):
        return
    if any(np.array_equal(used, _in_use(best, axis)) for axis in (None, 1)) and not used.all():
        yield Finding(DEBIASED, "the answer is the least-squares fit on the optimum's support")
    if not used.all():
        yield Finding(f"{HARD}, or a refit", "what the answer keeps is a least-squares fit")
