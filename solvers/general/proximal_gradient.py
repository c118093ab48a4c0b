"""Accelerated proximal gradient for a composite problem, with steps found as it goes."""

from collections.abc import Iterator
from functools import partial
from typing import Any, Unpack

import numpy as np

from mmcvx.problems.composite import Composite, Direct
from mmcvx.problems.iterations.normal_equations import diagonal
from mmcvx.problems.linalg import EPS, TINY, Array, inner
from mmcvx.problems.terms.affine import pulled
from mmcvx.problems.terms.function import Loss
from mmcvx.solvers.driver import Lazy, Options, drive
from mmcvx.solvers.general.patience import Patience
from mmcvx.solvers.result import Result

EVERY = 5
GROWTH = 1.05  # of the step at each iteration; it is cut back when it overshoots


def proximal_gradient(problem: Composite, **options: Unpack[Options]) -> Result:
    """Solve a composite problem whose rough terms have one proximal map between them.

    Each entry's step follows its own curvature, so no choice of units changes the iterates.
    """
    return drive(problem, _Descent(problem).steps, options, max_iter=100_000, every=EVERY)


class _Descent:
    def __init__(self, problem: Composite) -> None:
        self.problem, self.space = problem, problem.space
        self.chains: list[list[Direct]] = problem.shrinkages or []
        smooth = [(k, f) for k, f in enumerate(problem.functions) if isinstance(f, Loss)]
        self.smooth, self.losses = [k for k, _ in smooth], [f for _, f in smooth]
        self.maps = [problem.maps[k] for k in self.smooth]
        curvatures = diagonal(self.space, self.maps, [f.curvature * f.weights for f in self.losses])
        self.steps_by_entry = list(map(_steps, curvatures, self.chains))
        self.units = self.space.spread(self.steps_by_entry)
        self.c = problem.c if problem.c.any() else None

    def _images(self, x: Array) -> list[Array]:
        parts = self.space.split(x)
        return [each(parts) for each in self.maps]

    def _slopes(self, images: list[Array]) -> list[Array]:
        return [f.gradient(z) for f, z in zip(self.losses, images, strict=True)]

    def _gradient(self, slopes: list[Array]) -> Array:
        gradient = self.space.join(pulled(self.space, self.maps, slopes))
        return gradient if self.c is None else gradient + self.c

    def _stepped(
        self, x: Array, gradient: Array, t: float, duals: list[Any] | None = None
    ) -> Array:
        """The proximal gradient step. It leaves each rough term's subgradient in `duals`."""
        moved = x - t * self.units * gradient
        for view, chain, unit in zip(
            self.space.split(moved), self.chains, self.steps_by_entry, strict=True
        ):
            for each in chain:
                shrunk = each.prox(view, t * unit)
                if duals is not None:
                    duals[each.k] = (view - shrunk) / (t * unit * each.c.conjugate())
                view[...] = shrunk
        return moved

    def _paired(self, x: Array, t: float) -> dict[str, Array]:
        duals: list[Any] = [None] * len(self.problem.terms)
        slopes = self._slopes(self._images(x))
        for k, y in zip(self.smooth, slopes, strict=True):
            duals[k] = y
        self._stepped(x, self._gradient(slopes), t, duals)
        return {"x": self.space.join(self.space.split(x)), "y": self.problem.duals.join(duals)}

    def steps(self, start: dict[str, Array] | None) -> Iterator[Lazy]:
        x = self.problem.nearest(np.zeros(self.space.size) if start is None else start["x"])
        t, age, guess, patience = 1.0, 0, np.inf, Patience(500)
        ahead, images = x, self._images(x)
        there = images
        yield Lazy(partial(self._paired, x, t), np.inf if start is None else 0.0)
        for iteration in range(1, 2**62):
            slopes = self._slopes(there)
            gradient = self._gradient(slopes)
            while True:
                following = self._stepped(ahead, gradient, t)
                move, new = following - ahead, self._images(following)
                scaled = move / self.units
                length = float(move @ scaled)
                changes = zip(self._slopes(new), slopes, new, there, strict=True)
                bend = sum(inner(g - h, z - w) for g, h, z, w in changes)
                if not t * bend > 1.001 * length > 0:
                    break
                t = max(0.9 * length / bend, t / 10)
            advance = following - x
            age = 0 if scaled @ advance < 0 else age + 1
            share = max(age - 1, 0) / (age + 2)
            ahead = following + share * advance
            there = [z + share * (z - w) for z, w in zip(new, images, strict=True)]
            x, images = following, new
            if iteration % EVERY == 0:
                size = float(x @ (x / self.units))
                value = sum(f(z) for f, z in zip(self.losses, new, strict=True)) + abs(gradient @ x)
                guess = np.sqrt(length * size) / t / max(value, TINY)
                if not length > (2 * EPS) ** 2 * size or patience.is_spent(guess, iteration):
                    yield Lazy(partial(self._paired, x, t), 0.0)
                    return
            yield Lazy(partial(self._paired, x, t), guess / 3)
            t *= GROWTH if length else 1


def _steps(curvatures: Array, chain: list[Direct]) -> Any:
    """The inverse of each entry's curvature, or one number where they are nearly equal."""
    seen = curvatures[curvatures > 0]
    usual = seen.mean() if seen.size else 1.0
    if not seen.size or seen.max() < 3 * seen.min():
        return 1 / usual
    levels: Any = np.where(curvatures > 0, curvatures, usual)
    for each in chain:
        levels = each.function.levelled(levels) if np.ndim(levels) else levels
    return 1 / levels
