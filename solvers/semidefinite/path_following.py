"""A primal-dual interior-point method for trace SDPs, in complex arithmetic."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np
from scipy.linalg import get_lapack_funcs, lapack

from mmcvx.problems.linalg import EPS, TINY, Array, adjoint, hermitian_part, inner
from mmcvx.problems.trace_sdp import TraceSdp
from mmcvx.solvers.driver import Lazy, Options, drive
from mmcvx.solvers.general.patience import Patience
from mmcvx.solvers.result import Result
from mmcvx.solvers.semidefinite.standard_form import StandardForm

BLEND = 1e-3  # the share of the cold start in a warm one, which must lie inside the cone


def path_following(problem: TraceSdp, **options: Unpack[Options]) -> Result:
    """Solve a trace SDP by Mehrotra's predictor and corrector, along the HKM direction.

    A step factors one real matrix with a row for each constraint, and a few matrices of the order
    of each unknown.
    """
    return drive(problem, partial(_steps, StandardForm(problem)), options, max_iter=100)


class _Cone(NamedTuple):
    """A point of the product of cones, or a direction."""

    matrices: list[Array]
    slacks: Array

    def moved(self, t: float, other: "_Cone") -> "_Cone":
        matrices = [X + t * D for X, D in zip(self.matrices, other.matrices, strict=True)]
        return _Cone(matrices, self.slacks + t * other.slacks)

    def dot(self, other: "_Cone") -> float:
        return sum(map(inner, self.matrices, other.matrices)) + float(self.slacks @ other.slacks)


def _rows(form: StandardForm, x: _Cone) -> Array:
    return sum(
        (block(X) for block, X in zip(form.blocks, x.matrices, strict=True)), form.U @ x.slacks
    )


def _combination(form: StandardForm, y: Array) -> _Cone:
    return _Cone([block.adjoint(y) for block in form.blocks], y @ form.U)


def _inverse_root(X: Array) -> Array:
    potrf, trtri = get_lapack_funcs(("potrf", "trtri"), (X,))
    L, failed = potrf(X, lower=1)
    if failed:
        raise np.linalg.LinAlgError
    return trtri(L, lower=1, overwrite_c=1)[0]


def _room(point: _Cone, roots: list[Array], direction: _Cone) -> float:
    """The longest step that stays in the cones."""
    least = np.min(direction.slacks / point.slacks, initial=0)
    for R, D in zip(roots, direction.matrices, strict=True):
        least = min(least, np.linalg.eigvalsh(R @ D @ adjoint(R))[0])
    return 1 / max(-least, 1e-3)


class _Newton:
    """The linearised conditions at x and the dual slack s, which should equal Σ yᵢAᵢ."""

    def __init__(self, form: StandardForm, x: _Cone, s: _Cone, y: Array) -> None:
        self.form, self.x, self.s = form, x, s
        self.x_roots, self.s_roots = ([*map(_inverse_root, v.matrices)] for v in (x, s))
        self.inverses = [adjoint(R) @ R for R in self.s_roots]
        self.shortfall = _combination(form, y).moved(-1, s)
        M = (form.U * (x.slacks / s.slacks)) @ form.U.T
        for block, X, Z in zip(form.blocks, x.matrices, self.inverses, strict=True):
            M += block.schur(X, Z)
        M = M[1:, 1:]
        M.flat[:: len(M) + 1] *= 1 + 16 * EPS  # so that rows may repeat
        self.factor, failed = lapack.dpotrf(M)
        if failed:
            raise np.linalg.LinAlgError
        self.base = self._scaled(x, self.shortfall)

    def _scaled(self, left: _Cone, right: _Cone) -> _Cone:
        """left·right·s⁻¹."""
        triples = zip(left.matrices, right.matrices, self.inverses, strict=True)
        matrices = [hermitian_part(L @ R @ Z) for L, R, Z in triples]
        return _Cone(matrices, left.slacks * right.slacks / self.s.slacks)

    def _correction(self, dx: _Cone) -> tuple[_Cone, _Cone, Array]:
        excess = _rows(self.form, self.x.moved(1, dx)) - self.form.b
        dy = np.concatenate([[0], lapack.dpotrs(self.factor, excess[1:])[0]])
        ds = _combination(self.form, dy)
        return dx.moved(-1, self._scaled(self.x, ds)), ds, dy

    def predictor(self) -> tuple[_Cone, _Cone]:
        dx, ds, _ = self._correction(self.x.moved(-2, self.x).moved(-1, self.base))
        return dx, ds.moved(1, self.shortfall)

    def corrector(self, barrier: float, dx: _Cone, ds: _Cone) -> tuple[_Cone, _Cone, Array]:
        aim = _Cone([barrier * Z for Z in self.inverses], barrier / self.s.slacks)
        aim = aim.moved(-1, self._scaled(dx, ds)).moved(-1, self.x).moved(-1, self.base)
        dx, ds, dy = self._correction(aim)
        dx, more, again = self._correction(dx)  # near the end, one pass leaves the rows unmet
        return dx, ds.moved(1, more).moved(1, self.shortfall), dy + again

    def lengths(self, dx: _Cone, ds: _Cone, share: float) -> tuple[float, float]:
        primal, dual = _room(self.x, self.x_roots, dx), _room(self.s, self.s_roots, ds)
        return min(share * primal, 1), min(share * dual, 1)


def _cold(form: StandardForm) -> tuple[_Cone, _Cone, Array]:
    """Multiples of the identity: as large as the hardest demand, or as the tightest limit."""
    b, limits = form.b[1:], (form.U[1:] * form.b[1:, None] > 0).any(axis=1)
    size = np.abs(b[~limits]).max(initial=0) or np.abs(b[limits]).min(initial=np.inf)
    size = size if size < np.inf else 1.0
    eyes = [
        np.eye(len(block.F), dtype=np.result_type(block.F, block.dense)) for block in form.blocks
    ]
    slacks = size + np.max(form.U[1:] * b[:, None], axis=0, initial=0)
    x = _Cone([size * eye for eye in eyes], slacks)
    return x, _Cone(eyes, size / slacks), np.eye(1, len(form.b))[0]


def _warm(form: StandardForm, start: dict[str, Array]) -> tuple[_Cone, _Cone, Array]:
    x, s, y = _cold(form)
    problem = form.problem
    matrices = [
        X if block.basis is None else adjoint(block.basis) @ X @ block.basis
        for block, X in zip(form.blocks, problem.space.split(start["x"]), strict=False)
    ]
    slacks = (problem.b - problem.rows(start["x"])[0])[form.slack_rows] / form.slack_units
    x = _inside(_Cone(matrices, slacks), x)
    if "y" in start:
        y = np.delete(start["y"], form.pivots) / np.delete(form.mix, form.pivots, 1).diagonal()
        y = y / y[0]
        s = _inside(_combination(form, y), s)
    return x, s, y


def _inside(point: _Cone, centre: _Cone) -> _Cone:
    """The point, moved towards the centre by more than it is outside the cones."""
    outside = 1 / _room(centre, [*map(_inverse_root, centre.matrices)], point)
    return point.moved(BLEND + 2 * outside, centre)


def _steps(form: StandardForm, start: dict[str, Array] | None) -> Iterator[Lazy]:
    x, s, y = _cold(form) if start is None else _warm(form, start)
    order, patience = sum(map(len, x.matrices)) + len(x.slacks), Patience(30)
    with suppress(np.linalg.LinAlgError):
        for iteration in range(2**62):
            gap = x.dot(s)
            guess = gap / max(abs(y[1:] @ form.b[1:] + form.b[0]), TINY)
            yield Lazy(partial(form.iterate, *x, y), guess)
            if not guess > EPS or patience.is_spent(min(guess, 1), iteration):
                return
            newton = _Newton(form, x, s, y)
            dx, ds = newton.predictor()
            primal, dual = newton.lengths(dx, ds, 1)
            left = max(x.moved(primal, dx).dot(s.moved(dual, ds)), 0) / gap
            power = max(3 * min(primal, dual) ** 2, 1)
            dx, ds, dy = newton.corrector(min(left**power, 1) * gap / order, dx, ds)
            primal, dual = newton.lengths(dx, ds, 0.9 + 0.09 * min(primal, dual))
            x, s, y = x.moved(primal, dx), s.moved(dual, ds), y + dual * dy
