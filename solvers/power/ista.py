"""Projected gradient steps on the likelihood of power readings."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Unpack

import numpy as np

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.families.power_fit import PowerFit
from mmcvx.problems.linalg import Array, inner, project_psd
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.driver import Options, drive, require
from mmcvx.solvers.result import Result

MOST_REJECTIONS = 200  # halvings in a row that mean no step can be told from rounding


def even_start(problem: PowerFit) -> Array:
    """The multiple of the identity that explains the mean reading."""
    power = max(problem.readings.mean() - 1, 0) / problem.snr
    if isinstance(problem, PowerML):
        return power * np.eye(len(problem.U))
    return power * np.eye(1, problem.parts["q"].shape[0])[0]


def first_step(problem: PowerFit, x: Array) -> float:
    """The step that is exact along the gradient if the curvature is Fisher's."""
    S = problem.gradient(x)
    size = np.abs(S).max() or 1.0
    response = problem.signal(S / size) / problem.powers(x)
    return inner(S / size, S / size) / (inner(response, response) or problem.snr**2)


def ista_iterates(
    problem: PowerFit, x: Array | None = None, step: float | None = None, rho: float = 0.5
) -> Iterator[Array]:
    """The start and the iterates of `power_ista`. A rejected step repeats its iterate."""
    project = project_psd if isinstance(problem, PowerML) else problem.repair
    x = even_start(problem) if x is None else problem.repair(x)
    step = step or first_step(problem, x)
    value, S, rejections = problem.value(x), problem.gradient(x), 0
    while rejections < MOST_REJECTIONS:
        yield x
        trial = project(x - step * S)
        reached = problem.value(trial)
        if reached < value + rho * min(inner(S, trial - x), 0):
            x, value, S = trial, reached, problem.gradient(trial)
            step, rejections = 2 * step, 0
        else:
            step, rejections = step / 2, rejections + 1


def power_ista(
    problem: PowerFit, *, step: float | None = None, rho: float = 0.5, **options: Unpack[Options]
) -> Result:
    """Solve `power-ml` or `power-glm` by gradient steps, each projected onto the cone.

    The objective never rises, and the limit is a stationary point. Reference: ml:alg1, ml:alg2,
    ml:18.

    Parameters
    ----------
    problem : PowerML or PowerGLM
        The problem.
    step : float, optional
        The length of the first step. By default it follows from the data.
    rho : float
        In (0, 1). A step that gains this share of its first-order prediction is kept, and the next
        is twice as long. Any other is dropped and halved.
    **options
        `tol`, `max_iter`, `x0`, `callback`, `trace` and `progress`, as for `mmcvx.solve`.

    Returns
    -------
    Result
        The answer `x`, with its objective, gap and status.

    Raises
    ------
    InputError
        If the problem is of another kind, or an option is unknown or out of range.
    """
    require(problem, PowerML, PowerGLM)
    step = None if step is None else validate.positive("step", step)
    if validate.positive("rho", rho) >= 1:
        raise InputError(f"rho: expected a number below 1, got {rho:g}")
    return drive(
        problem,
        lambda x: ista_iterates(problem, x, step, rho),
        options,
        max_iter=200_000,
        every=250,
    )
