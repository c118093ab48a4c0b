"""The paper's two scores."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import squared_norm
from mmcvx.systems.juice.inputs import indices


def srr(active: ArrayLike, found: ArrayLike) -> float:
    """The support recovery rate: hits / (misses + false alarms + K), for K active users.

    Parameters
    ----------
    active, found : array
        The indices of the truly active users, and of those that were detected.

    Returns
    -------
    float
        From 0 to 1. Two empty sets score 1.

    Raises
    ------
    InputError
        If an index is not a whole number from 0 up.
    """
    truth, guess = indices("active", active), indices("found", found)
    total = len(np.setxor1d(truth, guess)) + len(truth)
    return len(np.intersect1d(truth, guess)) / total if total else 1.0


def nase(X: ArrayLike, estimate: ArrayLike) -> float:
    """The normalised squared error of the channels, over the truly active users.

    Parameters
    ----------
    X, estimate : array, N×M
        The true channels and their estimate. For stacks of trials, the errors and the energies are
        each summed before dividing.

    Returns
    -------
    float
        The error over the energy, as a ratio and not in decibels.

    Raises
    ------
    InputError
        If the shapes differ, or no user is active.
    """
    truth = validate.numbers("X", X)
    if truth.ndim < 2 or not truth.any():
        raise InputError("X: expected users by antennas, with at least one active user")
    guess = validate.shaped("estimate", validate.numbers("estimate", estimate), truth.shape)
    return squared_norm((truth - guess)[truth.any(axis=-1)]) / squared_norm(truth)
