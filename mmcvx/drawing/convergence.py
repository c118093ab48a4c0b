"""The gap against iterations and time, for several solvers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mmcvx.drawing.panels import HEIGHT, WIDTH
from mmcvx.problems.linalg import Array

FLOOR = 1e-12


def draw_gaps(curves: Mapping[str, Array], figure: Any) -> None:
    """Each curve has rows of iteration, seconds and gap. Without iterations it is a level."""
    figure.set_size_inches(2 * WIDTH, HEIGHT)
    by_iteration, by_time = figure.subplots(1, 2, sharey=True)
    for label, rows in curves.items():
        gaps = np.clip(rows[:, 2], FLOOR, 1 / FLOOR)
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
