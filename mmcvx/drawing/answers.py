"""Each part of an answer and the way there, and how a path of answers grows."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mmcvx.drawing.panels import Drawn, Where, draw_panels, image
from mmcvx.problems.linalg import EPS, Array

MOST_PARTS = 4  # of an answer; more would not fit beside each other


def _stems(axes: Any, values: Array, title: str, across: str) -> None:
    axes.vlines(np.arange(len(values)), 0, values)
    axes.plot(values, ".")
    axes.set_title(title, parse_math=False)
    axes.set_xlabel(f"{across}, from 0")
    axes.locator_params("x", integer=True, min_n_ticks=1)


def _part(name: str, part: Array, axes: Any) -> None:
    values, title = (np.abs(part), f"|{name}|") if np.iscomplexobj(part) else (part, name)
    if sum(n > 1 for n in part.shape) <= 1:
        _stems(axes, values.ravel(), title, "Entry")
    elif len(part) > 4 * part[0].size:  # a picture would lose the few rows that are not zero
        norms = np.linalg.norm(values.reshape(len(part), -1), axis=1)
        _stems(axes, norms, f"Row norms of {name}", "Row")
    else:
        image(axes, values.reshape(len(part), -1), "")
        axes.set_title(title, parse_math=False)
        axes.set(xlabel="Column, from 0", ylabel="Row, from 0")


def _convergence(history: Sequence[Any], method: str, axes: Any) -> None:
    iteration, _, objective, gap = np.reshape(history, (-1, 4)).T
    if (np.isfinite(gap) & (gap > 0)).any():
        axes.semilogy(iteration, np.maximum(gap, EPS), ".-", label=method)
        axes.set_ylabel("Gap")
    else:
        axes.plot(iteration, objective, ".-", label=method)
        axes.set_ylabel("Objective")
    axes.set(title="Convergence", xlabel="Iteration")
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.grid(alpha=0.3)
    if method:
        axes.legend()


def draw_result(where: Where, x: Any, history: Sequence[Any], method: str) -> Drawn:
    parts = list(x.items() if isinstance(x, Mapping) else [("answer", x)])[:MOST_PARTS]
    panels = [partial(_part, name, np.asarray(part)) for name, part in parts]
    if len(history) > 1:
        panels.append(partial(_convergence, history, method))
    return draw_panels(where, *panels)


def draw_path(where: Where, factors: Array, norms: Array) -> Drawn:
    """`norms` has a row for each factor, and a column for each row of the answer."""
    order = np.argsort(factors)

    def panel(axes: Any) -> None:
        axes.plot(factors[order], norms[order][:, norms.any(axis=0)])
        axes.set(xlabel="Factor on the weights", ylabel="Norm of each row of X")
        axes.set_xscale("log" if factors.min() > 0 else "linear")

    return draw_panels(where, panel)
