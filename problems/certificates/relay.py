"""How far a hybrid relay is from its joint first-order conditions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mmcvx.problems.linalg import (
    TINY,
)
from mmcvx.problems.terms.phase_shifters import Matrices
from mmcvx.problems.terms.relay_link import Stage

if TYPE_CHECKING:
    from mmcvx.problems.relay import Relay


def phase_gain(problem: Relay, stage: Stage) -> float:
    """The relative gain that a Newton step in each phase predicts, at most the bound's gap.

    Nearly parallel columns are stiff one at a time but soft together, hence `crowding`.
    """
    steps = stage.slopes * stage.crowding / np.maximum(stage.curvatures, TINY)
    gain = float(np.vdot(stage.slopes, steps)) / 2
    return min(gain, max(stage.value - problem.link.digital.bound, 0)) / problem.scale(stage.value)


def joint_gain(problem: Relay, x: Matrices) -> float:
    """The share of the objective that a new W, and then a step in the phases, would gain.

    It is zero only where the Lagrangian is stationary in W and in every phase at once, and it
    grows as the objective does: with the square of the distance. Reference: relay:32.
    """
    value = problem.link.objective(**x)
    stage = problem.stage(np.array([x["F1"], x["F2"]]))
    best = stage.value
    if stage.deficient:  # the smallest turn then gains a whole dimension, at no slope
        best = min(best, problem.stage(problem.analog(problem.nudged(problem.phases(x)))).value)
    return max(value - best, 0) / problem.scale(value) + phase_gain(problem, stage)
