"""Alignment without learning. Each search averages the power of `slots` readings of a pair."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array, Seed, adjoint
from mmcvx.systems.km.channels import share, steer
from mmcvx.systems.km.sounding import noisy_powers, sound


class Choice(NamedTuple):
    """What a baseline search chose.

    Attributes
    ----------
    pair : (int, int)
        The transmit and the receive DFT beam, counted from 0.
    overhead : int
        One channel use for each sounding, whatever its slots, and one for each feedback.
    """

    pair: tuple[int, int]
    overhead: int


def random_beams(
    H: ArrayLike, snr: float, rate: float = 0.25, *, slots: int = 8, rng: Seed = None
) -> Choice:
    """Sound a random share of the pairs of DFT beams, and choose the strongest. A baseline.

    Parameters
    ----------
    H : array, Nr×Nt
        The channel.
    snr : float
        One over the noise variance, not in decibels.
    rate : float
        The share of the pairs that is sounded.
    slots : int
        How many noisy samples are taken of each pair.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    Choice
        The `pair`, and its `overhead`.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    rng = np.random.default_rng(rng)
    powers = sound(H, snr, slots=slots, rng=rng).mean(axis=0)
    if not (count := round(share("rate", rate) * powers.size)):
        raise InputError(f"rate: expected enough for one of {powers.size} pairs, got {rate:g}")
    tried = rng.choice(powers.size, count, replace=False)
    return Choice(divmod(int(tried[powers.flat[tried].argmax()]), powers.shape[1]), count)


def exhaustive_search(H: ArrayLike, snr: float, *, slots: int = 8, rng: Seed = None) -> Choice:
    """Sound every pair of DFT beams, and choose the strongest. A baseline. Reference: km:5.

    Parameters
    ----------
    H : array, Nr×Nt
        The channel.
    snr : float
        One over the noise variance, not in decibels.
    slots : int
        How many noisy samples are taken of each pair.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    Choice
        The `pair`, and its `overhead`.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    return random_beams(H, snr, 1.0, slots=slots, rng=rng)


def hierarchical_search(H: ArrayLike, snr: float, *, slots: int = 8, rng: Seed = None) -> Choice:
    """Bisect the receive beams under one transmit antenna, and then the transmit beams.

    Wide beams come from switching antennas off. Each halving costs two soundings, and at the
    transmitter one channel use of feedback too.

    Parameters
    ----------
    H : array, Nr×Nt
        The channel.
    snr : float
        One over the noise variance, not in decibels.
    slots : int
        How many noisy samples are taken of each pair.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    Choice
        The `pair`, and its `overhead`.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    H, rng = validate.matrix("H", H), np.random.default_rng(rng)

    def bisect(signal: Array) -> tuple[int, int]:
        size, levels = len(signal), 0
        beams = np.arange(size)
        while len(beams) > 1:
            halves = np.array_split(beams, 2)
            probes = steer(size, [half.mean() for half in halves], 2 * size // len(beams))
            powers = noisy_powers(adjoint(probes) @ signal, snr, slots, rng).mean(axis=0)
            beams, levels = halves[powers.argmax()], levels + 1
        return int(beams[0]), levels

    r, receive_levels = bisect(H[:, 0])
    t, transmit_levels = bisect(adjoint(H) @ steer(len(H), r)[:, 0])
    return Choice((t, r), 2 * receive_levels + 3 * transmit_levels)
