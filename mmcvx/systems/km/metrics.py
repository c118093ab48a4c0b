"""How well probabilities were predicted, and what a chosen pair delivers."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError


def rmse(predicted: ArrayLike, P: ArrayLike) -> float:
    """The root-mean-square error of predicted probabilities.

    Parameters
    ----------
    predicted : array, T×R
        Such as a model's `predicted`.
    P : array, T×R
        The truth. Pairs where it is NaN are left out.

    Returns
    -------
    float
        The error.

    Raises
    ------
    InputError
        If the shapes differ, or P is all NaN.
    """
    P = validate.matrix("P", P, real=True, missing=True)
    predicted = validate.matrix("predicted", predicted, *P.shape, real=True, why="the shape of P")
    if np.isnan(P).all():
        raise InputError("P: expected a pair to compare with, got only NaN")
    return float(np.sqrt(np.nanmean((predicted - P) ** 2)))


def spectral_efficiency(gain: float, snr: float, overhead: int, block: int = 512) -> float:
    """The rate that is left after sounding: (1 − overhead/block)·log₂(1 + gain·snr).

    Parameters
    ----------
    gain : float
        The chosen pair's beamforming gain, not in decibels.
    snr : float
        One over the noise variance, not in decibels.
    overhead : int
        The channel uses spent. The paper counts one for each sounded pair, whatever its slots.
    block : int
        The channel uses in a block.

    Returns
    -------
    float
        In bit/s/Hz. It is zero if sounding fills the block.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    used = validate.integer("overhead", overhead, least=0) / validate.integer("block", block)
    # A dead pair's gain is squared rounding error, far below the usual range of data.
    gains = validate.nonnegative("gain", validate.numbers("gain", gain, real=True, ranged=False))
    received = validate.positive("snr", snr) * validate.shaped("gain", gains, ())
    return max(1 - used, 0) * float(np.log2(1 + received))
