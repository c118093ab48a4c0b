"""The picture of `mmcvx solve --plot`: each part of the answer, and the way there."""

from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.drawing.pictures import save
from mmcvx.problems.base import Problem
from mmcvx.problems.linalg import Array
from mmcvx.solvers.driver import Result


def _stems(axes: Any, values: Array, title: str, across: str) -> None:
    index = np.arange(1, len(values) + 1)
    axes.vlines(index, 0, values)
    axes.plot(index, values, ".")
    axes.set(title=title, xlabel=across)
    axes.locator_params("x", integer=True)


def _part(axes: Any, name: str, part: Array) -> None:
    values, title = (np.abs(part), f"|{name}|") if np.iscomplexobj(part) else (part, name)
    if sum(n > 1 for n in part.shape) <= 1:
        _stems(axes, values.ravel(), title, "entry")
    elif len(part) > 4 * part[0].size:  # a picture would lose the few rows that are not zero
        _stems(
            axes,
            np.linalg.norm(values.reshape(len(part), -1), axis=1),
            f"row norms of {name}",
            "row",
        )
    else:
        values = values.reshape(len(part), -1)
        edges = (0.5, values.shape[1] + 0.5, len(values) + 0.5, 0.5)
        axes.figure.colorbar(axes.imshow(values, aspect="auto", extent=edges))
        axes.set(title=title, xlabel="column", ylabel="row")
        axes.locator_params(integer=True)


def _convergence(axes: Any, problem: Problem, result: Result) -> None:
    iteration, _, objective, gap = np.array(result.history).T
    if (np.isfinite(gap) & (gap > 0)).any():
        label = "stationarity residual" if problem.local else "relative gap"
        axes.semilogy(iteration, np.maximum(gap, np.finfo(float).eps), ".-")
    else:
        label = "objective"
        axes.plot(iteration, objective, ".-")
    axes.set(title="convergence", xlabel="iteration", ylabel=label)
    axes.locator_params("x", integer=True, min_n_ticks=1)
    axes.grid(alpha=0.3)


def draw(path: Path, problem: Problem, result: Result, title: str) -> None:
    from matplotlib.figure import Figure

    parts = problem.named(result.x)
    figure = Figure(figsize=(4.5 * (len(parts) + 1), 3.8), layout="constrained")
    *panels, last = figure.subplots(1, len(parts) + 1)
    for axes, (name, part) in zip(panels, parts.items(), strict=True):
        _part(axes, name, part)
    _convergence(last, problem, result)
    figure.suptitle(title, parse_math=False)
    save(figure, path, dpi=130)
