"""`check_gradient`: slopes in real and imaginary directions, against differences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array, inner
from mmcvx.verification.hints.case import Finding
from mmcvx.verification.hints.factors import FACTOR, number
from mmcvx.verification.hints.mixups import CONJUGATE, IMAGINARY, SIGN, TRANSPOSE
from mmcvx.verification.hints.shrinkages import NO_CLIP
from mmcvx.verification.parts.differences import Differences
from mmcvx.verification.parts.trials import (
    AXIS,
    Map,
    PartError,
    Space,
    called,
    fitted_factor,
    functions,
    suite_of,
)
from mmcvx.verification.report import Report, Verdict
from mmcvx.verification.summary import Suite

DIRECTIONS = 4  # real ones, and as many imaginary ones
WIRTINGER = ", as the Wirtinger derivative is. The gradient is ∂f/∂Re X + i ∂f/∂Im X"


class _Point:
    def __init__(self, differences: Differences, tol: float) -> None:
        self.X, self.differences, self.tol = differences.X, differences, tol

    def slopes(self, gradient: Map) -> Array:
        G = called("gradient", gradient, self.X, self.X.shape)
        return np.array([inner(G, D) for D in self.differences.directions])

    def report(self, gradient: Map, /) -> Report:
        own = self.slopes(gradient)
        low, high = self.differences.nearest(own, self.tol)
        size = max(np.abs([own, low, high]).max(), TINY)
        errors = np.maximum(low - own, own - high) / size
        k = int(np.argmax(errors))
        kind = "an imaginary" if k >= DIRECTIONS else "a real"
        measured = f"{low[k]:.6g} to {high[k]:.6g}"
        if (high - low).max() <= 10 * self.tol * size:
            measured = f"{(low[k] + high[k]) / 2:.6g}"
        return Report(
            verdict=Verdict.AGREES if errors[k] <= self.tol else Verdict.DIFFERS,
            message=f"in {kind} direction its slope is {own[k]:.6g}; differences give {measured}",
            tolerance=self.tol,
            violation=float(max(errors[k], 0)),
        )


def _size(point: _Point) -> float:
    return float(np.abs(point.X).max())


def _directions(space: Space) -> list[Array]:
    found = [space.direction(real=True) for _ in range(DIRECTIONS)]
    return found + [1j * space.direction().imag for _ in range(0 if space.real else DIRECTIONS)]


def _trials(function: Map, space: Space, tol: float) -> dict[str, _Point]:
    found, reasons = {}, []
    for name, X in space.points().items():
        try:
            found[name] = _Point(Differences(function, X, _directions(space), space.size), tol)
        except PartError as error:  # the point is outside the function's domain, or on its edge
            reasons.append(str(error))
    if not {"random", "another", "uneven"} & found.keys():
        raise InputError(
            f"{reasons[0]}. If it is defined only on some arrays, give one of them as `shape`; "
            "if only on real ones, say real=True"
        )
    if not any(point.differences.is_resolved(100 * tol) for point in found.values()):
        raise InputError(
            f"function: its differences do not settle to tol={tol:.0e} at any point. It may be "
            "constant, noisy, computed in single precision, or have a far larger constant term"
        )
    return found


def _edits(gradient: Map, X: Array) -> Iterator[tuple[str, str, Map]]:
    yield CONJUGATE, "its value must be conjugated", lambda X: np.conj(gradient(X))
    yield CONJUGATE, "its argument must be conjugated", lambda X: gradient(X.conj())
    yield CONJUGATE, "its data must be conjugated", lambda X: np.conj(gradient(X.conj()))
    if X.ndim == 2:
        yield TRANSPOSE, "its value must be transposed", lambda X: np.transpose(gradient(X))
        yield AXIS, "it is right for the transposes", lambda X: np.transpose(gradient(X.T))


def _symptoms(
    gradient: Map, failed: Sequence[_Point], points: Sequence[_Point]
) -> Iterator[Finding]:
    point = failed[0]
    X, (D, E, *_) = point.X, point.differences.directions
    size = np.abs(X).max() or 1.0

    def change(D: Array) -> Array:
        return called("gradient", gradient, X + size * D) - called("gradient", gradient, X)

    def same(A: Any, B: Any) -> bool:
        return bool(np.linalg.norm(A - B) <= 1e-6 * np.linalg.norm(A))

    own, right = point.slopes(gradient), point.differences.slopes
    is_real = np.iscomplexobj(X) and not own[DIRECTIONS:].any()
    if is_real and same(right[:DIRECTIONS], own[:DIRECTIONS]):
        yield Finding(IMAGINARY, "the gradient is real, and right in real directions only")
    if not same(change(D + 100 * E), change(D) + 100 * change(E)) or not change(D).any():
        return
    # The Hessian of a real function is Hermitian, and AᵀA is symmetric instead.
    one, other = np.sum(D * change(E)), np.sum(E * change(D))
    if same(one, other) and not same(one, np.conj(other)):
        yield Finding(CONJUGATE, "the gradient changes as AᵀA does, where AᴴA is needed")
    least, *_, most = sorted((each for each in points if each.X.any()), key=_size)
    bends = np.abs(most.differences.slopes).max() < 0.1 * np.abs(most.slopes(gradient)).max()
    if bends and least not in failed:
        detail = (
            "the gradient is right at some sizes, and goes on linearly where the true one bends"
        )
        yield Finding(NO_CLIP, detail)


def _repairs(
    gradient: Map, points: Sequence[_Point], failed: Sequence[_Point]
) -> Iterator[tuple[Finding, Map | None]]:
    point = next((each for each in points if each.differences.is_resolved(1e-4)), failed[0])
    edits = [("", "", gradient), *_edits(gradient, point.X)]
    for cause, words, mended in edits[1:]:
        yield Finding(cause, f"the gradient passes once that is undone ({words})"), mended
    for cause, words, mended in edits:
        with suppress(PartError):
            c = fitted_factor(point.slopes(mended), point.differences.slopes)
            text = f"the gradient is {number(c)} times the true one"
            text += WIRTINGER * bool(np.iscomplexobj(point.X) and abs(c - 0.5) < 1e-3)
            finding = Finding(SIGN if abs(c + 1) < 1e-3 else FACTOR, text)
            if cause:
                finding = Finding(cause, f"{words}. {finding}")
            yield finding, partial(lambda mended, c, X: mended(X) / c, mended, c)
    with suppress(PartError):
        yield from ((finding, None) for finding in _symptoms(gradient, failed, points))


def check_gradient(
    gradient: Map, function: Map, shape: Any, *, real: bool = False, tol: float = 1e-5
) -> Suite:
    """Compare a gradient with differences of its function, with zeros, ties and extreme sizes.

    The gradient of a real f of a complex X is ∂f/∂Re X + i ∂f/∂Im X, so that of ½‖AX − Y‖² is
    Aᴴ(AX − Y). At a kink, any slope between the one-sided differences passes. Points where the
    function is not finite are left out.

    Parameters
    ----------
    gradient : callable
        From an array to an array of the same shape.
    function : callable
        From an array to a real number, in NumPy.
    shape : int, tuple or array
        The shape of X, or a typical X. Points are then drawn like it: as large, and Hermitian,
        positive definite or positive if it is.
    real : bool
        Whether X is real.
    tol : float
        The tolerance, relative to the size of the gradient.

    Returns
    -------
    Suite
        A report for each kind of point, and a hint if a factor, a conjugate, an axis or the like
        explains the failures.

    Raises
    ------
    InputError
        If the function is not real and finite at typical points, or is too rough to tell.

    Examples
    --------
    >>> import mmcvx, numpy as np
    >>> mmcvx.check_gradient(lambda x: 2 * x, lambda x: np.vdot(x, x).real, 5).passed
    True
    """
    functions(gradient=gradient, function=function)
    trials = _trials(function, Space(shape, real), tol := validate.positive("tol", tol))
    return suite_of(trials, gradient, tol, partial(_repairs, gradient, list(trials.values())))
