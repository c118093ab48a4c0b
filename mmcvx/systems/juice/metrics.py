"""The paper's two scores."""

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import squared_norm
from mmcvx.systems.juice.inputs import indices


def srr(active: ArrayLike, found: ArrayLike) -> float:
    """The support recovery rate: hits / (misses + false alarms + K). Two empty sets score one."""
    truth, guess = indices("active", active), indices("found", found)
    total = len(np.setxor1d(truth, guess)) + len(truth)
    return len(np.intersect1d(truth, guess)) / total if total else 1.0


def nase(X: ArrayLike, estimate: ArrayLike) -> float:
    """The squared error on the truly active users over their energy, as a ratio (not in dB).

    Both are N×M, or stacks of trials, whose errors and energies are then summed before dividing.
    """
    truth = validate.numbers("X", X)
    if truth.ndim < 2 or not truth.any():
        raise InputError("X: expected users by antennas, with at least one active user")
    guess = validate.shaped("estimate", validate.numbers("estimate", estimate), truth.shape)
    return squared_norm((truth - guess)[truth.any(axis=-1)]) / squared_norm(truth)
