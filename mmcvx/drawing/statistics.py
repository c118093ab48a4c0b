"""Means with their intervals, and the grades of a suite."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mmcvx.drawing.panels import Drawn, Where, draw_panels
from mmcvx.problems.linalg import EPS, Array

MOST_MARKED = 25  # points of a curve


def draw_band(axes: Any, x: Any, value: Array, low: Array, high: Array, label: str) -> None:
    (line,) = axes.plot(x, value, ".-" if len(x) <= MOST_MARKED else "-", label=label)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, lw=0)


def draw_grades(
    where: Where, names: Sequence[str], errors: Array, passed: Array, tol: float
) -> Drawn:
    """An instance whose error is not finite is drawn at the right edge."""

    def panel(axes: Any) -> None:
        rows, measured = np.arange(len(names)), np.isfinite(errors)
        edge = 100 * max(errors[measured].max(initial=0), tol)
        places = np.where(measured, np.maximum(errors, EPS), edge)
        kinds = {"passed": (passed, "C0o"), "failed": (~passed & measured, "C3X")}
        for label, (chosen, style) in (kinds | {"no figure": (~measured & ~passed, "k>")}).items():
            if chosen.any():
                axes.semilogx(places[chosen], rows[chosen], style, label=label)
        axes.axvline(tol, color="0.4", linestyle=":", label="tolerance")
        axes.set_yticks(rows, names, parse_math=False, size="x-small")
        axes.set(xlabel="Relative error", ylim=(len(names) - 0.5, -0.5))
        axes.grid(axis="y", alpha=0.3)
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)

    return draw_panels(where, panel)
