"""Is the answer where an iteration with a wrong step comes to rest?"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, hermitian_part, inner, project_psd
from mmcvx.problems.terms.lags import Lags
from mmcvx.verification.hints.case import Case, Finding
from mmcvx.verification.hints.factors import FACTOR, least_along, number
from mmcvx.verification.hints.shrinkages import NO_CLIP, in_turn, wrong_versions
from mmcvx.verification.hints.splitting import Split, split_of

AT_REST = 1 / 300  # of the move that the right step would make
LENGTHS = np.log([1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3, 0.5, 0.9, 1, 1.5, 3, 10, 30, 1e2, 1e3, 1e4])
CLOSER = np.union1d(LENGTHS, np.log(np.geomspace(0.11, 110, 24)))  # a rest can be narrow
NO_PROJECTION = "A clip and rescale in place of a projection"
Step = Callable[[Array, float], Array]


def _distance(A: Array, B: Array) -> float:
    return float(np.nan_to_num(np.linalg.norm(A - B), nan=np.inf))


class _Shrinking:
    """An answer to a loss plus penalties, with the step of proximal gradient from it."""

    def __init__(self, X: Array, split: Split) -> None:
        self.X, self.split, self.G = X, split, split.gradient(X)
        self.right, self.unit = in_turn(split.shrinkages), 1 / split.lipschitz
        self._moves: dict[float, float] = {}

    def unrest(self, Z: Array, t: float) -> float:
        """How far X moves to Z, as a share of how far the right step of that length moves it."""
        if t not in self._moves:
            move = _distance(self.right(self.X - t * self.G, t), self.X)
            self._moves[t] = min(move, float(np.linalg.norm(self.X)))  # a long step goes anywhere
        return _distance(Z, self.X) / max(self._moves[t], TINY)

    def rests(self, step: Callable[[float], Array]) -> bool:
        """Whether X stays where it is under a step of some length."""

        def unrest(log: float) -> float:
            t = self.unit * float(np.exp(log))
            return self.unrest(step(t), t)

        return least_along(unrest, CLOSER, AT_REST)[1] <= AT_REST

    def level(self, step: Callable[[float], Array]) -> float | None:
        """The size of a free parameter under which X rests, at the usual step."""
        log, unrest = least_along(
            lambda log: self.unrest(step(float(np.exp(log))), self.unit), LENGTHS, AT_REST / 100
        )
        return float(np.exp(log)) if unrest <= AT_REST else None


def _shrinking(case: Case) -> _Shrinking | None:
    split = split_of(case)
    usable = split and split.shrinkages and not split.constrained and split.lipschitz
    return _Shrinking(case.x, split) if split and usable else None


def wrong_shrinkage(case: Case) -> Iterator[Finding]:
    if (at := _shrinking(case)) is None:
        return
    X, G, split, t = at.X, at.G, at.split, at.unit
    if at.unrest(X - t * G, t) <= AT_REST:  # without a gradient, X rests under many a rule
        return
    for finding, step in wrong_versions(split.shrinkages, X):
        once = step(X - t * G, t)
        # Without a clip, small parts change sign in every step and never rest.
        cycles = finding.cause == NO_CLIP and at.unrest(step(once - t * split.gradient(once), t), t)
        if (cycles and cycles <= AT_REST) or at.rests(lambda t, step=step: step(X - t * G, t)):  # type: ignore[misc]
            yield finding


def other_terms(case: Case) -> Iterator[Finding]:
    """Iterations whose step is right, but for a term that they add or a variable that they omit."""
    if (at := _shrinking(case)) is None:
        return
    X, G, split, t = at.X, at.G, at.split, at.unit
    if at.level(lambda c: at.right(X - t * G - c * X, t)):
        yield Finding(
            "A ridge term is added", "the answer is optimal with a multiple of ‖X‖² added"
        )
    elif X.size > 2 and at.level(lambda c: X - t * G - c * X):
        yield Finding("Nothing is shrunk one by one", "the answer is optimal for the penalty ‖X‖²")
    elif X.size <= 400 and (
        at.rests(lambda t: at.right(split.implicit(X, t), t))
        or at.rests(lambda t: split.implicit(at.right(X, t), t))
    ):
        detail = "the answer is where ADMM rests if its dual variable stays at zero"
        yield Finding("A multiplier is never updated", detail)


def shrinkage_and_factor(case: Case) -> Iterator[Finding]:
    """Two causes: the wrong parts are shrunk, and by the wrong amount."""
    if (at := _shrinking(case)) is None:
        return
    V = at.X - at.unit * at.G
    for finding, step in wrong_versions(at.split.shrinkages, at.X):
        if "is optimal" in finding.detail and (
            c := at.level(lambda c, step=step: step(V, c * at.unit))  # type: ignore[misc]
        ):
            yield finding
            also = f"{finding.detail}. {FACTOR} too: its weight is {number(c)} times yours"
            yield finding._replace(detail=also)


def _unit_diagonal(V: Array) -> Array:
    roots = np.sqrt(np.abs(V.diagonal()))
    return V / np.outer(roots, roots)


def _with_diagonal(V: Array) -> Array:
    return V + np.diag(1 - V.diagonal())


def _reflected(V: Array) -> Array:
    values, U = np.linalg.eigh(hermitian_part(V))
    return (U * np.abs(values)) @ adjoint(U)


def _shortcuts(best: Array) -> Iterator[tuple[Finding, Callable[[Array], Array]]]:
    """What is used in place of the projection onto the set that the optimum shows."""

    def rests(cause: str, words: str) -> Finding:
        return Finding(cause, f"the answer is where gradient steps rest if {words}")

    once = "Two projections in turn, with no multiplier or correction carried between them"
    if best.ndim == 1 and np.isrealobj(best) and best.min() >= -1e-9 * best.max():
        total = best.sum()
        words = "negative entries are set to zero and the rest divided by their sum"
        yield rests(NO_PROJECTION, words), lambda v: v.clip(0) * total / v.clip(0).sum()
        words = "the sum is put right by a shift before a clip, and by a division after it"
        yield (
            rests(NO_PROJECTION, words),
            lambda v: (u := (v - (v.sum() - total) / len(v)).clip(0)) * total / u.sum(),
        )
        words = "their moduli are divided by their sum"
        yield rests(NO_PROJECTION, words), lambda v: abs(v) * total / abs(v).sum()
        words = "the sum is put right by a shift, and negative entries are then set to zero"
        yield rests(once, words), lambda v: (v - (v.sum() - total) / len(v)).clip(0)
        words = "negative entries are set to zero, and the sum is then put right by a shift"
        yield rests(once, words), lambda v: v.clip(0) - (v.clip(0).sum() - total) / len(v)
    if best.ndim != 2 or len(best) != best.shape[1] or not np.allclose(best, adjoint(best)):
        return
    words = "negative eigenvalues are set to zero and "
    if np.allclose(best.diagonal(), 1):
        cone = project_psd
        scaled = rests(NO_PROJECTION, f"{words}the diagonal is scaled to one")
        yield scaled, lambda V: _unit_diagonal(cone(V))
        yield scaled, lambda V: _unit_diagonal(cone(_with_diagonal(V)))
        yield rests(once, f"{words}the diagonal is set to one"), lambda V: _with_diagonal(cone(V))
        yield (
            rests(once, f"the diagonal is set to one, {words[:-5]}"),
            lambda V: cone(_with_diagonal(V)),
        )
    trace = np.trace(best).real
    scaled = rests(NO_PROJECTION, f"{words}the rest are divided by their sum")
    yield scaled, lambda V: (P := project_psd(V)) * trace / np.trace(P).real
    yield rests(NO_CLIP, "negative eigenvalues are reflected"), _reflected
    if np.allclose(best, (toeplitz := Lags(len(best)).project)(best)):
        yield rests(once, f"{words}the diagonals are averaged"), lambda V: toeplitz(project_psd(V))
        yield (
            rests(once, f"the diagonals are averaged, {words[:-5]}"),
            lambda V: project_psd(toeplitz(V)),
        )


def wrong_projection(case: Case) -> Iterator[Finding]:
    split = split_of(case)
    if split is None or not split.constrained or split.shrinkages or case.x.size < 3:
        return

    def unrest(X: Array, G: Array, shortcut: Callable[[Array], Array], log: float) -> float:
        move = np.exp(log) * G * np.linalg.norm(X) / np.linalg.norm(G)
        return _distance(shortcut(X - move), X) / min(np.linalg.norm(move), np.linalg.norm(X))

    def gradient(X: Array) -> Array:
        """On a simplex the CVXPY form may have dropped a constant, which a rescaling feels."""
        G = split.gradient(X)
        if X.ndim > 1 or case.is_drafted:
            return G
        h = 1e-3 * np.abs(X).max()
        slope = (case.problem.objective(X + h) - case.problem.objective(X - h)) / (2 * h)
        return G + (slope - G.sum()) / len(G)

    def least(X: Array, shortcut: Callable[[Array], Array]) -> float:
        return least_along(partial(unrest, X, gradient(X), shortcut), LENGTHS[1:-2], 1e-7)[1]

    for finding, shortcut in _shortcuts(case.best):
        if (own := least(case.x, shortcut)) <= 1e-5 and least(case.best, shortcut) > 100 * own:
            yield finding
            return


def overshoot(case: Case) -> Iterator[Finding]:
    """A step that is too long fails first in the stiffest direction, and an unfinished run last."""
    if (at := _shrinking(case)) is None:
        return
    error, split = at.X - case.best, at.split
    probe = np.random.default_rng(0).standard_normal(error.shape) * np.abs(error).max()

    def stiffness(X: Array) -> float:
        return inner(X, split.bend(X)) / inner(X, X) / split.lipschitz

    if stiffness(error) > 0.8 and stiffness(probe) < 0.5:
        detail = (
            "the error lies along the loss's stiffest direction, where the iteration oscillates"
        )
        yield Finding("The step is too long", detail)


def path_of(case: Case, accelerated: bool, count: int) -> list[Array]:
    """The iterates of proximal gradient from zero, or none if it does not fit the problem."""
    if (at := _shrinking(case)) is None:
        return []
    path, ahead, t = [0 * case.best], 0 * case.best, at.unit
    for k in range(count):
        path.append(at.right(ahead - t * at.split.gradient(ahead), t))
        ahead = path[-1] + accelerated * k / (k + 3) * (path[-1] - path[-2])
    return [X.ravel() for X in path]
