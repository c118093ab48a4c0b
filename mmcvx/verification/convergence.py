"""The gap against iterations and time: a user's solver beside ours."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.files.atomic import atomic
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import ConvergenceWarning, InputError
from mmcvx.solvers.table import methods
from mmcvx.verification.gradable import gradable
from mmcvx.verification.running import Outcome
from mmcvx.verification.truth import Truth, from_cvxpy, from_default, too_large

FLOOR = 1e-12


def picture_format(path: Path) -> str:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{path}: expected a picture ending in .png, .pdf or .svg")
    return path.suffix[1:].lower()


def _curves(problem: Problem, outcome: Outcome | None) -> dict[str, Any]:
    """For each solver, rows of iteration, seconds and the objective of a feasible point."""
    curves: dict[str, Any] = {}
    for method in methods(problem):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            curves[method.name] = [
                record[:3] for record in method.solve(problem, trace=True).history
            ]
    if outcome is not None and not outcome.error:
        points = outcome.iterates or [(np.nan, outcome.seconds, outcome.answer)]
        with np.errstate(all="ignore"):
            curves["yours"] = [
                (k, t, Truth().improved(problem, x, "").objective) for k, t, x in points
            ]
    return {name: np.array(rows, dtype=float) for name, rows in curves.items()}


def draw(path: Path, name: str, instance: Problem, outcome: Outcome | None = None) -> None:
    """Draw one instance. A solver that gave no iterates is a dotted level and a single point."""
    from matplotlib.figure import Figure

    problem = gradable(instance)
    curves, truth = _curves(problem, outcome), from_default(problem)
    if not too_large(problem):
        truth = truth.merged(from_cvxpy(problem))
    best = min([truth.objective, *(rows[:, 2].min() for rows in curves.values())])

    figure = Figure(figsize=(9, 3.8), layout="constrained")
    by_iteration, by_time = figure.subplots(1, 2, sharey=True)
    for label, rows in curves.items():
        gaps = np.clip((rows[:, 2] - best) / problem.scale(best), FLOOR, 1 / FLOOR)
        style: dict[str, Any] = {"color": "black", "linewidth": 2} if label == "yours" else {}
        if np.isnan(rows[0, 0]):
            by_iteration.axhline(gaps[-1], linestyle=":", label=label, **style)
        else:
            by_iteration.plot(
                rows[:, 0] + 1, gaps, marker="o", markevery=[-1], label=label, **style
            )
        by_time.plot(rows[:, 1] * 1e3, gaps, marker="o", markevery=[-1], **style)
    by_iteration.set(xscale="log", yscale="log", xlabel="iteration + 1")
    by_iteration.set(ylabel="relative gap to the best objective known")
    by_time.set(xscale="log", xlabel="time (ms)")
    by_iteration.legend()
    figure.suptitle(f"{instance.name}: {name}", parse_math=False)
    with atomic(path) as temporary:
        figure.savefig(temporary, format=picture_format(path), dpi=120)
