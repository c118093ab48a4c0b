"""Problems whose iterates carry a dual point, from which the problem proves its own bound."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from mmcvx.problems.linalg import TINY, Array

STRICTER = 1e3  # a violation must be this many times smaller than the gap that is asked for
MET = 1e-12  # a violation that rounding alone may leave


class Graded(NamedTuple):
    """`price` is what the point's violation is worth at the dual point."""

    objective: float
    bound: float
    violation: float = 0.0
    price: float = 0.0


class Paired(ABC):
    """It has what `drive` asks of a problem. Iterates are dicts of arrays."""

    name: ClassVar[str]
    #: The objective's constant term, which must not widen the tolerance.
    constant: float
    _latest: tuple[dict[str, Array], Graded] | None = None

    @abstractmethod
    def graded(self, iterate: dict[str, Array]) -> Graded: ...

    def grade(self, iterate: dict[str, Array]) -> Graded:
        """`graded`, remembered for the latest iterate."""
        if self._latest is None or self._latest[0] is not iterate:
            self._latest = iterate, self.graded(iterate)
        return self._latest[1]

    def progress(self, iterate: dict[str, Array], /) -> tuple[float, float]:
        value, bound, violation, price = self.grade(iterate)
        size = max(min(abs(value), abs(value - self.constant)), TINY)
        gap = (abs(value - bound) + price) / size if bound > -np.inf else np.inf
        return value, max(gap, STRICTER * violation * (violation > MET))

    def as_answer(self, iterate: dict[str, Array]) -> dict[str, Array]:
        return iterate

    named = repair = as_answer
