"""How well probabilities were predicted, and what a chosen pair delivers."""

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError


def rmse(predicted: ArrayLike, P: ArrayLike) -> float:
    """The root-mean-square error over the pairs where P is not NaN."""
    P = validate.matrix("P", P, real=True, missing=True)
    predicted = validate.matrix("predicted", predicted, *P.shape, real=True, why="the shape of P")
    if np.isnan(P).all():
        raise InputError("P: expected a pair to compare with, got only NaN")
    return float(np.sqrt(np.nanmean((predicted - P) ** 2)))


def spectral_efficiency(gain: float, snr: float, overhead: int, block: int = 512) -> float:
    """(1 − overhead/block)·log₂(1 + gain·snr) in bit/s/Hz, or zero if sounding fills the block.

    The paper counts one channel use of `overhead` for each sounded pair, whatever its slots.
    """
    used = validate.integer("overhead", overhead, least=0) / validate.integer("block", block)
    # A dead pair's gain is squared rounding error, far below the usual range of data.
    gains = validate.nonnegative("gain", validate.numbers("gain", gain, real=True, ranged=False))
    received = validate.positive("snr", snr) * validate.shaped("gain", gains, ())
    return max(1 - used, 0) * float(np.log2(1 + received))
