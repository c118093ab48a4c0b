"""Which pairs to sound, what they receive, and how often that is good."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, Seed, gaussian
from mmcvx.systems.km.channels import beam_outputs, share


def as_mask(name: str, value: ArrayLike, shape: tuple[int | None, ...] = (None, None)) -> Array:
    why = "transmit by receive beams"
    mask = validate.matrix(name, value, shape[0], shape[1], real=True, why=why)
    if (bad := (mask != 0) & (mask != 1)).any():
        raise InputError(f"{name}: expected a mask of booleans, got {mask[bad][0]:g}")
    return mask.astype(bool)


def as_shape(shape: ArrayLike) -> tuple[int, int]:
    T, R = (validate.integer("shape", n) for n in validate.vector("shape", shape, 2))
    require_size("shape", (T, R))
    return T, R


def sounding_pattern(
    shape: tuple[int, int], rate: float, rng: Seed = None, *, among: ArrayLike | None = None
) -> Array:
    """Draw the pairs to sound, with at least one in every row and column.

    Parameters
    ----------
    shape : (T, R)
        The numbers of transmit and receive beams.
    rate : float
        The share of the pairs that is sounded.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.
    among : array of bool, T×R, optional
        Draw that share of these pairs alone, and cover the beams that they cover.

    Returns
    -------
    array of bool, T×R
        The mask.

    Raises
    ------
    InputError
        If the rate is too low to sound every beam once.
    """
    from scipy.optimize import linear_sum_assignment

    shape, rng = as_shape(shape), np.random.default_rng(rng)
    allowed = np.ones(shape, bool) if among is None else as_mask("among", among, shape)
    count = round(share("rate", rate) * allowed.sum())
    # The fewest pairs that cover every beam: a largest matching, and one for each beam left over.
    costs, mask = rng.random(shape) + max(shape) * ~allowed, np.zeros(shape, bool)
    mask[linear_sum_assignment(costs)] = True
    mask &= allowed
    for lines, prices in (mask, costs), (mask.T, costs.T):
        bare = np.flatnonzero(~lines.any(axis=1))
        lines[bare, prices[bare].argmin(axis=1)] = True
        mask &= allowed
    if count < mask.sum():
        raise InputError(
            f"rate: expected at least {mask.sum() / allowed.sum():.3g}, "
            f"which sounds every beam once, got {rate:g}"
        )
    mask.flat[rng.choice(np.flatnonzero(allowed & ~mask), count - mask.sum(), replace=False)] = True
    return mask


def noisy_powers(outputs: Array, snr: float, slots: int, rng: np.random.Generator) -> Array:
    """|output + noise|² in each slot, for unit combiners and a noise variance of 1/snr."""
    shape = (validate.integer("slots", slots), *outputs.shape)
    require_size("slots", shape)
    return np.abs(outputs + gaussian(rng, *shape) / np.sqrt(validate.positive("snr", snr))) ** 2


def sound(
    H: ArrayLike, snr: float, pairs: ArrayLike | None = None, *, slots: int = 8, rng: Seed = None
) -> Array:
    """Simulate the powers received on pairs of DFT beams. Reference: km:3.

    Parameters
    ----------
    H : array, Nr×Nt
        The channel.
    snr : float
        One over the noise variance, not in decibels.
    pairs : array of bool, Nt×Nr, optional
        The pairs to sound. By default, all.
    slots : int
        How many noisy samples are taken of each pair.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, slots×Nt×Nr
        Linear powers, and NaN for the other pairs.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    powers = noisy_powers(beam_outputs(H), snr, slots, np.random.default_rng(rng))
    if pairs is None:
        return powers
    return np.where(as_mask("pairs", pairs, powers.shape[1:]), powers, np.nan)


def _shares(good: Array, counts: Array) -> Array:
    return np.divide(good, counts, out=np.full(counts.shape, np.nan), where=counts > 0)


def frequencies(powers: ArrayLike, threshold: float) -> Array:
    """Turn readings into the share of slots in which each pair was good. Reference: km:7.

    Parameters
    ----------
    powers : array, slots×T×R
        The readings, and NaN where there is none.
    threshold : float
        A reading is good if it reaches this, in the same unit.

    Returns
    -------
    array, T×R
        `P` for `align`, with NaN for a pair without readings.

    Raises
    ------
    InputError
        If `powers` is not real, or does not have three axes.
    """
    powers = validate.numbers("powers", powers, real=True, missing=True)
    if powers.ndim != 3:
        raise InputError(f"powers: expected slots×T×R, got {validate.dims(powers.shape)}")
    good = powers >= validate.scalar("threshold", threshold)
    return _shares(good.sum(axis=0), (~np.isnan(powers)).sum(axis=0))


def tally(
    transmit: ArrayLike,
    receive: ArrayLike,
    powers: ArrayLike,
    threshold: float,
    shape: tuple[int, int] | None = None,
) -> Array:
    """Turn a log of readings into the share of them in which each pair was good.

    Parameters
    ----------
    transmit, receive : array, K
        Each reading's two beams, counted from 0.
    powers : array, K
        Each reading's power, in any unit, decibels included.
    threshold : float
        A reading is good if it reaches this, in the same unit.
    shape : (T, R), optional
        The numbers of beams. By default they end at the highest that was logged.

    Returns
    -------
    array, T×R
        `P` for `align`, with NaN for a pair without readings.

    Raises
    ------
    InputError
        If the lengths differ, or a beam is out of range.
    """
    powers = validate.vector("powers", powers)
    beams = []
    limits = (2**31, 2**31) if shape is None else as_shape(shape)
    for name, given, size in zip(("transmit", "receive"), (transmit, receive), limits, strict=True):
        beam = validate.vector(name, given, len(powers), why="one for each power")
        if (bad := (beam != beam.round()) | (beam < 0) | (beam >= size)).any():
            raise InputError(
                f"{name}: expected whole beam numbers from 0 to {size - 1}, got {beam[bad][0]:g}"
            )
        beams.append(beam.astype(int))
    t, r = beams
    good, counts = np.zeros((2, *as_shape((t.max() + 1, r.max() + 1) if shape is None else shape)))
    np.add.at(good, (t, r), powers >= validate.scalar("threshold", threshold))
    np.add.at(counts, (t, r), 1)
    return _shares(good, counts)
