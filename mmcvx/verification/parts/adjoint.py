"""`check_adjoint`: ⟨forward(X), Y⟩ must equal ⟨X, backward(Y)⟩."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from mmcvx.modelling.banks.likeness import is_hermitian
from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import TINY, Array, inner
from mmcvx.verification.grading.verdicts import TOLERANCE
from mmcvx.verification.hints.case import Finding
from mmcvx.verification.hints.factors import FACTOR, number
from mmcvx.verification.hints.mixups import CONJUGATE, IMAGINARY, LAYOUT, SIGN, TRANSPOSE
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

PAIRS = 4  # one inner product can agree by chance


class _Pairs:
    """Arrays X and Y. `gain` is how much the forward map lengthens a typical X."""

    def __init__(
        self, forward: Map, pairs: list[tuple[Array, Array]], gain: float, tol: float
    ) -> None:
        self.forward, self.pairs, self.gain, self.tol = forward, pairs, gain, tol

    def products(self, backward: Map) -> tuple[Array, Array]:
        left = [inner(called("forward", self.forward, X, Y.shape), Y) for X, Y in self.pairs]
        right = [inner(X, called("backward", backward, Y, X.shape)) for X, Y in self.pairs]
        return np.array(left), np.array(right)

    def report(self, backward: Map, /) -> Report:
        left, right = self.products(backward)
        # The size that the product has for a random Y, since it may cancel for this one.
        usual = [self.gain * np.linalg.norm(X) * _rms(Y) for X, Y in self.pairs]
        errors = np.abs(left - right) / np.maximum(np.maximum(usual, np.abs(left)), TINY)
        k = int(np.argmax(errors))
        return Report(
            verdict=Verdict.AGREES if errors[k] <= self.tol else Verdict.DIFFERS,
            message=f"Re⟨forward(X), Y⟩ is {left[k]:.7g}, and Re⟨X, backward(Y)⟩ is {right[k]:.7g}",
            tolerance=self.tol,
            violation=float(min(errors[k], 1e300)),
        )


def _rms(Y: Array) -> float:
    return float(np.linalg.norm(Y) / np.sqrt(Y.size))


def _trials(forward: Map, space: Space, tol: float) -> dict[str, _Pairs]:
    X = space.direction()
    try:
        image = called("forward", forward, X)
    except PartError as error:
        raise InputError(
            f"forward: expected it to take {validate.dims(X.shape)}; {error}"
        ) from None
    gain = float(np.linalg.norm(image) / np.linalg.norm(X))
    # What a map gives is all that its adjoint must take: real numbers, or a Hermitian matrix.
    outputs = Space(image if is_hermitian(image) else image.shape, np.isrealobj(image), seed=1)
    inputs, images = space.points(), outputs.points()
    found = {}
    for name, point in inputs.items():
        pairs = [(point, outputs.direction()) for _ in range(PAIRS)]
        pairs += [(space.direction(), images[name]) for _ in range(PAIRS * (name in images))]
        found[name] = _Pairs(forward, pairs, gain, tol)
    return found


def _is_linear(name: str, function: Map, X: Array) -> bool:
    """Along one line, over sizes at which a clip or a constant term would show."""
    value = called(name, function, X)
    errors = (called(name, function, c * X) / c - value for c in (-1, 1e-6, 1e6))
    return all(np.linalg.norm(error) <= 1e-4 * np.linalg.norm(value) for error in errors)


def _edits(backward: Map, X: Array, Y: Array) -> Iterator[tuple[str, str, Map]]:
    yield CONJUGATE, "it is the plain transpose", lambda Y: np.conj(backward(Y.conj()))
    yield CONJUGATE, "its value must be conjugated", lambda Y: np.conj(backward(Y))
    yield CONJUGATE, "its argument must be conjugated", lambda Y: backward(Y.conj())
    yield IMAGINARY, "it is the real part", lambda Y: backward(Y) + 1j * backward(-1j * Y)
    if max(X.ndim, Y.ndim) == 2:
        yield AXIS, "it is right for the transposes", lambda Y: np.transpose(backward(Y.T))
        yield TRANSPOSE, "its value must be transposed", lambda Y: np.transpose(backward(Y))
        yield LAYOUT, "its value is refilled", lambda Y: backward(Y).reshape(X.shape[::-1]).T
        yield LAYOUT, "its value is refilled", lambda Y: backward(Y).T.reshape(X.shape)
    yield "A wrong order", "it needs reversal", lambda Y: np.flip(backward(np.flip(Y)))
    for shift in 1, -1:
        shifted = partial(lambda k, Y: np.roll(backward(Y), k, axis=0), shift)
        yield "An index is off by one", "its value is shifted", shifted


def _repairs(
    forward: Map, backward: Map, failed: Sequence[_Pairs]
) -> Iterator[tuple[Finding, Map | None]]:
    first = failed[0]
    X, Y = first.pairs[0]
    for name, function, point in ("forward", forward, X), ("backward", backward, Y):
        with suppress(PartError):
            if point.any() and not _is_linear(name, function, point):
                yield Finding("A map is not linear", f"{name} has a constant term or a clip"), None
    edits = [("", "", backward), *_edits(backward, X, Y)]
    for cause, words, mended in edits[1:]:
        yield Finding(cause, f"backward passes once that is undone ({words})"), mended
    for cause, words, mended in edits:
        with suppress(PartError):
            c = fitted_factor(*first.products(mended)[::-1])
            text = f"backward is {number(c)} times the adjoint"
            finding = Finding(SIGN if np.isclose(c, -1) else FACTOR, text)
            if cause:
                finding = Finding(cause, f"{words}. {finding}")
            yield finding, partial(lambda mended, c, Y: mended(Y) / c, mended, c)
    with suppress(PartError):
        there, back = partial(called, "forward", forward), partial(called, "backward", backward)
        trips = (back(there(X), X.shape), X), (there(back(Y, X.shape)), Y)
        if any(np.linalg.norm(end - start) < 1e-6 * np.linalg.norm(start) for end, start in trips):
            yield Finding("An inverse in place of the adjoint", "backward undoes forward"), None


def check_adjoint(
    forward: Map, backward: Map, shape: Any, *, real: bool = False, tol: float = TOLERANCE
) -> Suite:
    """Test that Re⟨forward(X), Y⟩ = Re⟨X, backward(Y)⟩, with zeros, ties and extreme sizes.

    Parameters
    ----------
    forward, backward : callable
        A linear map of an array, and its supposed adjoint.
    shape : int, tuple or array
        The shape that `forward` takes. Give a Hermitian array if it takes only Hermitian ones.
    real : bool
        Whether `forward` takes only real arrays.
    tol : float
        The tolerance, relative to the size of the products.

    Returns
    -------
    Suite
        A report for each kind of point, and a hint if a factor, a conjugate, an axis or the like
        explains every failure.

    Raises
    ------
    InputError
        If a map is not a function, or `forward` fails at that shape.

    Examples
    --------
    >>> import mmcvx, numpy as np
    >>> mmcvx.check_adjoint(np.fft.fft, np.fft.ifft, 10).hints
    ('A factor is off: backward is 0.1 times the adjoint.',)
    """
    functions(forward=forward, backward=backward)
    trials = _trials(forward, Space(shape, real).unsigned(), tol := validate.positive("tol", tol))
    return suite_of(trials, backward, tol, partial(_repairs, forward, backward))
