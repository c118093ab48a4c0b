"""The gap against iterations and time: a user's solver beside ours."""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mmcvx.drawing.convergence import draw_gaps
from mmcvx.files.pictures import save
from mmcvx.problems.base import Problem
from mmcvx.problems.errors import ConvergenceWarning
from mmcvx.solvers.table import methods
from mmcvx.verification.grading.gradable import gradable
from mmcvx.verification.grading.truth import Truth, from_cvxpy, from_default, too_large
from mmcvx.verification.runners.running import Outcome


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
    problem = gradable(instance)
    curves, truth = _curves(problem, outcome), from_default(problem)
    if not too_large(problem):
        truth = truth.merged(from_cvxpy(problem))
    best = min([truth.objective, *(rows[:, 2].min() for rows in curves.values())])
    for rows in curves.values():
        rows[:, 2] = (rows[:, 2] - best) / problem.scale(best)
    save(path, partial(draw_gaps, curves), f"{instance.name}: {name}")
