"""What `check` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from enum import StrEnum
from textwrap import shorten
from typing import Any

from mmcvx.verification.markup import report_html

SENTENCE = 200  # characters of a message or a hint in a repr


class Verdict(StrEnum):
    """The grade of an answer. Each member equals its name in lower case, as a string.

    Attributes
    ----------
    OPTIMAL : str
        A pass: feasible, and within the tolerance of a bound on the optimum.
    STATIONARY : str
        A pass on a non-convex problem: feasible, and no small step improves it.
    SUBOPTIMAL : str
        A feasible point is known that is better by more than the tolerance.
    INFEASIBLE : str
        A constraint is broken.
    INCONCLUSIVE : str
        No better point is known, but the bound is too far away to tell.
    ERROR : str
        The solver raised or timed out, or its answer has a wrong shape or is not finite.
    AGREES, DIFFERS : str
        The pass and the failure of a gradient or an adjoint.
    """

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
    """The verdict on one answer, and its grounds.

    A report is true only if the answer passed, so `assert mmcvx.check(...)` is a test. A number
    that was not reached is NaN. Relative numbers are relative to the problem's scale, which is
    usually the size of its optimum.

    Attributes
    ----------
    verdict : Verdict
        The outcome, such as "optimal" or "suboptimal".
    message : str
        The same in a sentence.
    tolerance : float
        The relative tolerance that was applied.
    objective : float
        The answer's objective.
    best : float
        The best feasible objective known.
    lower_bound : float
        A proven bound on the optimum. For a maximisation it is the upper bound.
    suboptimality, gap : float
        The relative distances from `objective` to `best`, and to the bound. The true distance from
        the optimum lies between the two.
    violation : float
        The relative violation of the worst constraint.
    stationarity : float
        For a non-convex problem, the distance from the first-order conditions.
    evidence : str
        How the bound was proved, and whether CVXPY took part.
    hints : tuple of str
        Causes of a failure that were tested and held.
    instance : str
        In a suite, the name of the instance.
    seconds : float
        In a suite, the solver's time on the instance.
    proven : bool
        Whether a proof stands behind the verdict: a bound for every feasible point, a better
        feasible point, or a broken constraint. It is false for a `stationary` pass, and for an
        `optimal` one that was shown only inside a box, or once a `quad_form` was made semidefinite.
    passing_tolerance : float
        For a near miss, a `tol` at which the answer passes.
    notes : tuple of str
        Where to look, if there is no hint.
    origins : tuple of str
        What `cite` looks up: the problem, and the method if the answer was a `Result`.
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
        """Whether the verdict is "optimal", "stationary" or "agrees"."""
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
        """The report as plain data.

        Returns
        -------
        dict
            `passed`, and every attribute but `origins`.
        """
        shown = (f.name for f in fields(self) if f.repr)
        return {"passed": self.passed} | {name: getattr(self, name) for name in shown}


def one_line(title: str, headline: str, hints: tuple[str, ...]) -> str:
    """A repr. It has the first hint, as pytest shows it when an `assert` fails."""
    sentences = [headline, *(f"hint: {hint}" for hint in hints[:1])]
    return f"<{title} {'; '.join(shorten(x, SENTENCE, placeholder=' ...') for x in sentences)}>"
