"""What `check` returns."""

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from textwrap import shorten
from typing import Any

from mmcvx.verification.markup import report_html

SENTENCE = 200  # characters of a message or a hint in a repr


class Verdict(StrEnum):
    OPTIMAL = "optimal"
    STATIONARY = "stationary"
    SUBOPTIMAL = "suboptimal"
    INFEASIBLE = "infeasible"
    INCONCLUSIVE = "inconclusive"
    ERROR = "error"
    AGREES = "agrees"  # these two are for a gradient or an adjoint
    DIFFERS = "differs"


@dataclass(frozen=True, kw_only=True)
class Report:
    """The verdict on one answer, and its grounds. A number that was not reached is NaN.

    `gap` is the objective's distance above the lower bound, and `suboptimality` its distance above
    the best feasible objective known, both relative to the problem's scale. The true distance from
    the optimum lies between the two. `violation` is that of the worst constraint.

    `proven` says that a proof stands behind the verdict: a bound that holds for every feasible
    point, a better feasible point, or a broken constraint. It is false for a `stationary` pass,
    and for an `optimal` one that was shown only inside a box.

    `hints` name causes that were tested, and `notes` say where to look if there are none. A near
    miss would pass at its `passing_tolerance`.
    """

    verdict: Verdict
    message: str
    tolerance: float
    objective: float = math.nan
    best: float = math.nan
    lower_bound: float = math.nan
    suboptimality: float = math.nan
    gap: float = math.nan
    violation: float = math.nan
    stationarity: float = math.nan
    evidence: str = ""
    hints: tuple[str, ...] = ()
    instance: str = ""  # in a suite: the instance's name, and the solver's time on it
    seconds: float = math.nan
    proven: bool = False
    passing_tolerance: float = math.nan
    notes: tuple[str, ...] = ()
    #: What `cite` looks up: the problem, and the method if the answer was a `Result`.
    origins: tuple[str, ...] = field(default=(), repr=False, compare=False)

    @property
    def passed(self) -> bool:
        return self.verdict in (Verdict.OPTIMAL, Verdict.STATIONARY, Verdict.AGREES)

    def __bool__(self) -> bool:
        """So that `assert mmcvx.check(...)` can fail."""
        return self.passed

    def _details(self) -> list[tuple[str, str]]:
        numbers = {"objective": self.objective, "best known": self.best, "bound": self.lower_bound}
        rows = [(name, f"{x:.10g}") for name, x in numbers.items() if math.isfinite(x)]
        rows += [("evidence", self.evidence)] if self.evidence else []
        return rows + [("hint", x) for x in self.hints] + [("note", x) for x in self.notes]

    def __str__(self) -> str:
        lines = (f"  {name:<10} {text}" for name, text in self._details())
        return "\n".join([f"{self.verdict}: {self.message}", *lines])

    def __repr__(self) -> str:
        return one_line("Report", f"{self.verdict}: {self.message}", self.hints)

    def _repr_html_(self) -> str:
        return report_html(self)

    def to_dict(self) -> dict[str, Any]:
        shown = (f.name for f in fields(self) if f.repr)
        return {"passed": self.passed} | {name: getattr(self, name) for name in shown}


def one_line(title: str, headline: str, hints: tuple[str, ...]) -> str:
    """A repr. It has the first hint, as pytest shows it when an `assert` fails."""
    sentences = [headline, *(f"hint: {hint}" for hint in hints[:1])]
    return f"<{title} {'; '.join(shorten(x, SENTENCE, placeholder=' ...') for x in sentences)}>"
