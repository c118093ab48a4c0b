"""A problem as a first-order method sees it: a gradient, and shrinkages of the unknown itself."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mmcvx.problems.base import Problem
from mmcvx.problems.linalg import TINY, Array, gaussian
from mmcvx.problems.terms.affine import pulled
from mmcvx.problems.terms.function import Loss, Set
from mmcvx.problems.terms.losses import Squares
from mmcvx.problems.terms.norms import Entries, Groups, Nuclear
from mmcvx.problems.terms.sets import Radii
from mmcvx.verification.hints.case import Case
from mmcvx.verification.hints.shrinkages import COLUMNS, ENTRIES, ROWS, SINGULAR, Shrinkage

LARGEST = 2e4  # entries of an unknown, or numbers of a dense Hessian's row, that are worth it


class Split:
    """`shrinkages` are in the order that gives the proximal map of their sum.

    If `constrained`, they are not the whole step. Without a loss, the gradient is that of the
    squared misfit that a noise ball limits.
    """

    def __init__(
        self,
        gradient: Callable[[Array], Array],
        shrinkages: list[Shrinkage],
        like: Array,
        constrained: bool = False,
    ) -> None:
        self.gradient, self.shrinkages, self.constrained = gradient, shrinkages, constrained
        self.like = like

    def bend(self, X: Array) -> Array:
        """The Hessian times X, if the loss is quadratic."""
        return self.gradient(X) - self._pull

    @cached_property
    def _pull(self) -> Array:
        return self.gradient(0 * self.like)

    @cached_property
    def lipschitz(self) -> float:
        """By power iteration, at the size of the optimum. It is zero for a linear objective."""
        size = np.linalg.norm(self.like) or 1.0
        X = gaussian(np.random.default_rng(0), *self.like.shape, real=np.isrealobj(self.like))
        for _ in range(200):
            X = self.bend(X * (size / max(float(np.linalg.norm(X)), TINY)))
        return float(np.linalg.norm(X) / size)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        size = np.abs(self.like).max() or 1.0
        units = size * np.eye(self.like.size).reshape(-1, *self.like.shape)
        return np.linalg.eigh(np.array([self.bend(unit).ravel() / size for unit in units]).T)

    def implicit(self, X: Array, t: float) -> Array:
        """The proximal map of the loss."""
        values, U = self._spectrum
        pull = U.conj().T @ self.gradient(X).ravel()
        return X - (U @ (pull / (1 / t + np.maximum(values, 0)))).reshape(X.shape)


_SPLITS: WeakKeyDictionary[Case, Split | None] = WeakKeyDictionary()


def split_of(case: Case) -> Split | None:
    if case not in _SPLITS:
        usable = len(case.problem.parts) == 1 and case.best is not None
        _SPLITS[case] = _split(case.problem, case.best) if usable else None
    return _SPLITS[case]


def _split(problem: Problem, best: Array) -> Split | None:
    if best.size > LARGEST:
        return None
    if (penalty := problem.row_penalty(best)) is not None:
        rows = Shrinkage(ROWS, np.reshape(penalty[0], (-1, 1)))
        return Split(lambda X: -problem.row_penalty(X)[1], [rows], best)  # type: ignore[index]
    if problem.local or problem.cvxpy_size() > 10 * LARGEST:
        return None
    from mmcvx.modelling.reading.maps import Unfit
    from mmcvx.modelling.reading.reader import Reader

    with suppress(Unfit):
        reading = Reader(problem.to_cvxpy()).read()
        if [block.shape for block in reading.space.blocks] == [best.shape]:
            return _from_terms(reading, best)
    return None


def _from_terms(reading: Any, best: Array) -> Split | None:
    space, terms = reading.space, reading.terms
    losses = [(f, x) for f, x in terms if isinstance(f, Loss)]
    sets = [(f, x) for f, x in terms if isinstance(f, Set)]
    shrinkages = [_shrinkage(f, x, best) for f, x in terms if not isinstance(f, Loss | Set)]
    if not (losses or reading.c.any()):
        losses = [(Squares(0.5), x) for f, x in sets if isinstance(f, Radii) and x.is_shifted]
    if None in shrinkages or not (losses or reading.c.any()):
        return None

    def gradient(X: Array) -> Array:
        slopes = [f.gradient(x([space.blocks[0].nearest(X)])) for f, x in losses]
        return pulled(space, [x for _, x in losses], slopes)[0] + space.split(reading.c)[0]

    ordered = sorted(filter(None, shrinkages), key=lambda each: each.parts != ENTRIES)
    return Split(gradient, ordered, best, bool(sets))


def _shrinkage(function: Any, x: Any, best: Array) -> Shrinkage | None:
    """A norm of the unknown's own entries, rows, columns or singular values, however written."""
    if x.is_shifted or not isinstance(function, Entries | Groups | Nuclear):
        return None
    probe = gaussian(np.random.default_rng(0), *best.shape, real=np.isrealobj(best))
    value = function(x([probe]))
    sizes = {ENTRIES: np.abs(probe)}
    if best.ndim == 2:
        sizes[ROWS] = np.linalg.norm(probe, axis=1, keepdims=True)
        sizes[COLUMNS] = np.linalg.norm(probe, axis=0, keepdims=True)
        sizes[SINGULAR] = np.linalg.svd(probe, compute_uv=False)
    for parts, size in sizes.items():
        weights = function.weights * abs(x.pieces[0].factor)
        if np.size(weights) in (1, size.size):
            weights = np.reshape(weights, size.shape) if np.size(weights) > 1 else np.mean(weights)
            if np.isclose(np.sum(weights * size), value, rtol=1e-9, atol=0):
                return Shrinkage(parts, weights)
    return None
