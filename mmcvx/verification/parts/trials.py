"""What the tests of parts share: the points that they try, and how a failure is explained."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from mmcvx.modelling.banks.likeness import is_hermitian, made_real, redrawn
from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, gaussian, hermitian_part
from mmcvx.verification.hints.case import Finding, quietly
from mmcvx.verification.report import Report, Verdict
from mmcvx.verification.runners.loading import describe
from mmcvx.verification.summary import Suite

Map = Callable[[Array], Any]
AXIS = "The wrong axis"


class Space:
    """The arrays that a part takes: any of some shape, or those that are like an example."""

    def __init__(self, shape: Any, real: bool, seed: int = 0) -> None:
        self.real, self.rng, self.example = real, np.random.default_rng(seed), None
        if isinstance(shape, np.ndarray):
            example = validate.numbers("shape", shape)
            self.example = example if example.any() else None
            self.shape: tuple[int, ...] = shape.shape
        else:
            lengths = shape if isinstance(shape, Iterable) else [shape]
            self.shape = tuple(validate.integer("shape", n) for n in lengths)
        self.hermitian = self.example is not None and is_hermitian(self.example)
        self.size = 1.0 if self.example is None else float(np.abs(self.example).max())

    def unsigned(self) -> "Space":
        """With points of any sign, as a gradient step leaves them, whatever the example shows."""
        self.example = None
        return self

    def direction(self, real: bool = False) -> Array:
        D = gaussian(self.rng, *self.shape, real=real or self.real)
        return hermitian_part(D) if self.hermitian else D

    def drawn(self) -> Array:
        if self.example is None:
            return self.size * self.direction()
        return redrawn(self.example, self.rng, self.real)

    def points(self) -> dict[str, Array]:
        """By name. All have one type, so that a part that is written for complex data gets it."""
        X, size = self.drawn(), self.size
        kept = np.arange(X.shape[0] if X.ndim else 1) % 3 != 1
        spread = np.geomspace(0.05, 5, len(kept))
        found = {"random": X, "another": self.drawn(), "uneven": self._rows(self.drawn(), spread)}
        found |= {} if self.real else {"real": made_real(self.drawn()).astype(complex)}
        found |= {"zero": 0 * X, "some-zeros": self._rows(self.drawn(), kept)}
        found["ties"] = size * np.sign(self.drawn())
        found["constant"] = np.full_like(X, size)
        if X.ndim == 2:
            found["identity"] = size * np.eye(*X.shape)
        found |= {"small": 0.03 * self.drawn(), "large": 30 * self.drawn()}
        found |= {"tiny": 1e-8 * X, "huge": 1e8 * X}
        return {k: np.asarray(x, float if self.real else complex) for k, x in found.items()}

    def _rows(self, X: Array, factors: Array) -> Array:
        X = (X.T * factors).T.reshape(X.shape)
        return X * factors if self.hermitian else X


class PartError(Exception):
    """The user's function raised, or gave something other than the numbers that it should."""


def functions(**named: Any) -> None:
    for name, value in named.items():
        if not callable(value):
            raise InputError(f"{name}: expected a function, got {type(value).__name__}")


def called(name: str, function: Map, X: Array, shape: tuple[int, ...] | None = None) -> Array:
    """The function of a copy of X, as a new array of finite numbers."""
    try:
        with np.errstate(all="ignore"):
            value = function(X.copy())
    except Exception as error:
        raise PartError(f"{name} raised {describe(error)}") from error
    try:
        array = np.array(validate.numbers(f"the value of {name}", value, ranged=False))
    except InputError as error:
        raise PartError(str(error)) from error
    if shape is not None and array.shape != shape:
        expected, found = validate.dims(shape), validate.dims(array.shape)
        raise PartError(f"the value of {name}: expected {expected}, got {found}")
    return array


class Trial(Protocol):
    def report(self, part: Map, /) -> Report: ...


def graded(trial: Trial, part: Map, tol: float) -> Report:
    try:
        return trial.report(part)
    except PartError as error:
        return Report(verdict=Verdict.ERROR, message=str(error), tolerance=tol)


def suite_of(
    trials: Mapping[str, Trial],
    part: Map,
    tol: float,
    repairs: Callable[[Sequence[Any]], Iterable[tuple[Finding, Map | None]]],
) -> Suite:
    """Grade a part. `repairs(failed trials)` gives hypotheses, each with the part as it mends it.

    One is named if the mended part passes every trial. One without a part has been tested already.
    """
    reports = {k: replace(graded(trial, part, tol), instance=k) for k, trial in trials.items()}
    failed = [trials[name] for name, report in reports.items() if not report.passed]
    hints = list(_at_zeros(reports))
    with quietly():
        for finding, mended in repairs(failed) if failed and not hints else ():
            if mended is None or all(graded(trial, mended, tol) for trial in trials.values()):
                hints.append(f"{finding}.")
                break
    return with_patterns(Suite(tuple(reports.values()), tuple(hints)))


def _at_zeros(reports: Mapping[str, Report]) -> Iterator[str]:
    failed = {name: report for name, report in reports.items() if not report.passed}
    finite = all("expected finite numbers" in report.message for report in failed.values())
    if failed and finite and failed.keys() <= {"zero", "some-zeros", "identity", "constant"}:
        yield "It divides by zero: its value is finite except where a size is zero."


def with_patterns(suite: Suite) -> Suite:
    """Where no cause was found, what the failures have in common."""
    if suite.hints or suite.passed:
        return suite
    failed = {r.instance: r for r in suite.reports if not r.passed}
    hints = list(_at_zeros(failed))
    if all(name.startswith(("tiny", "huge")) for name in failed):
        hints.append("It fails only at extreme sizes. Look for an absolute tolerance or constant.")
    return replace(suite, hints=tuple(hints))


def fitted_factor(own: Array, right: Array) -> float:
    """The c for which `own` is nearest to c times `right`."""
    return float(own @ right / (right @ right))
