"""What `verify` returns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmcvx.drawing.panels import Drawn, Where
from mmcvx.drawing.statistics import draw_grades
from mmcvx.verification.markup import suite_html
from mmcvx.verification.report import Report, one_line

SHOWN_NAMES, SHOWN_GROUPS = 4, 12
NUMBER = r"[-+]?(\d+\.?\d*(e[-+]?\d+)?j?|\binf\b|\bnan\b)"


@dataclass(frozen=True)
class Suite:
    """The reports on one solver over many instances. It is true only if all of them passed.

    Attributes
    ----------
    reports : tuple of Report
        One for each instance.
    hints : tuple of str
        The causes that the failures share.
    tier : str
        Which tier of a bank ran. It is empty for your own instances.
    assumed : tuple of str
        What the solver was allowed to assume of its instances.
    notes : tuple of str
        Advice that is not a cause: a scope to assume, a tolerance that would do, or where to look.
    """

    reports: tuple[Report, ...]
    hints: tuple[str, ...] = ()
    #: Which tier of a bank ran. It is empty for your own instances.
    tier: str = ""
    #: What the solver was allowed to assume of its instances.
    assumed: tuple[str, ...] = ()
    #: Advice that is not a cause: a scope to assume, a tolerance that would do, or where to look.
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether every instance passed."""
        return all(report.passed for report in self.reports)

    @property
    def origins(self) -> tuple[str, ...]:
        """What `cite` looks up: the problems of its instances."""
        return tuple(dict.fromkeys(origin for report in self.reports for origin in report.origins))

    def __bool__(self) -> bool:
        return self.passed

    @property
    def _summary(self) -> str:
        """The count, the tier and scope, and how far the passes lie from the best known."""
        passes = [report for report in self.reports if report.passed]
        text = f"{len(passes)} of {len(self.reports)} instances passed"
        text += f" ({self.tier} tier)" if self.tier else ""
        text += f", assuming {', '.join(self.assumed)}" if self.assumed else ""
        measured = [report for report in passes if report.suboptimality >= 0]
        if not measured:
            return text
        worst = max(measured, key=lambda report: report.suboptimality)
        text += f"; the passes are within {worst.suboptimality:.1e} of the best known"
        if worst.suboptimality > worst.tolerance:
            text += f" ({worst.instance}: {worst.objective:.4g} against {worst.best:.4g})"
        return text

    def _failures(self, *skipped: str) -> Iterator[tuple[str, Report, str]]:
        """Failures that differ only in their numbers: their names, the worst, and its message."""
        groups: dict[str, list[Report]] = {}
        for report in self.reports:
            if not report.passed and report.verdict not in skipped:
                words = _brief(report.message).partition("; it would pass")[0].partition("[")[0]
                groups.setdefault(report.verdict + re.sub(NUMBER, "", words), []).append(report)
        for group in list(groups.values())[:SHOWN_GROUPS]:
            names = ", ".join(report.instance for report in group[:SHOWN_NAMES])
            names += f" and {len(group) - SHOWN_NAMES} more" * (len(group) > SHOWN_NAMES)
            worst = max(group, key=lambda report: max(0, report.suboptimality, report.violation))
            alike = len({_brief(report.message) for report in group}) == 1
            yield names, worst, _brief(worst.message) + f" (in {worst.instance})" * (not alike)
        if rest := [report for group in list(groups.values())[SHOWN_GROUPS:] for report in group]:
            yield f"{len(rest)} more", rest[0], "see each one's report"

    def __str__(self) -> str:
        lines = [f"  {names}: {one.verdict}: {words}" for names, one, words in self._failures()]
        lines += [f"hint: {hint}" for hint in self.hints]
        return "\n".join([self._summary, *lines, *(f"note: {note}" for note in self.notes)])

    def __repr__(self) -> str:
        return one_line("Suite", self._summary, self.hints)

    def _repr_html_(self) -> str:
        advice = [("Hint", hint) for hint in self.hints] + [("Note", note) for note in self.notes]
        reports = ((report.instance, report) for report in self.reports)
        return suite_html(self.passed, self._summary, advice, self._failures(), reports)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw each instance's relative error beside the tolerance.

        Parameters
        ----------
        ax : Axes or Figure, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        names = [report.instance for report in self.reports]
        measures = [(r.suboptimality, r.violation, r.stationarity) for r in self.reports]
        gaps = [r.gap if r.verdict == "inconclusive" else np.nan for r in self.reports]
        errors = np.fmax.reduce(np.column_stack([measures, gaps]), axis=1)
        passed = np.array([report.passed for report in self.reports])
        return draw_grades(ax, names, errors, passed, self.reports[0].tolerance)

    def to_dict(self) -> dict[str, Any]:
        """The suite as plain data.

        Returns
        -------
        dict
            `passed` and the attributes, with each report as a dict.
        """
        found = {name: getattr(self, name) for name in ("passed", "hints", "tier", "assumed")}
        return found | {"notes": self.notes, "reports": [each.to_dict() for each in self.reports]}


def _brief(message: str) -> str:
    """An exception may go on to print whole arrays. A program's own output is kept."""
    first, more, rest = message.partition("\n")
    if not (more and first.startswith("the solver raised")):
        return message
    place = re.search(r" \([^()]*, line \d+\)$", rest)
    return f"{first} ...{place[0] if place else ''}"
