"""Which pairs to sound, what they receive, and how often that is good."""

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
    """A random mask of a share `rate` of the pairs, with a pair in every row and column.

    With the mask `among`, it is that share of those pairs, and covers the beams that they cover.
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
    """Received powers, slots×Nt×Nr, of the DFT beam pairs in the mask `pairs`; NaN elsewhere.

    H is Nr×Nt, and `snr` is 1/σ², not in dB. Reference: km:3.
    """
    powers = noisy_powers(beam_outputs(H), snr, slots, np.random.default_rng(rng))
    if pairs is None:
        return powers
    return np.where(as_mask("pairs", pairs, powers.shape[1:]), powers, np.nan)


def _shares(good: Array, counts: Array) -> Array:
    return np.divide(good, counts, out=np.full(counts.shape, np.nan), where=counts > 0)


def frequencies(powers: ArrayLike, threshold: float) -> Array:
    """The share of slots in which each pair reached `threshold`, from powers slots×T×R.

    NaN marks a missing reading, and in the result a pair with none. Reference: km:7.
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
    """`frequencies` from a log of readings: each one's two beam numbers, from 0, and its power."""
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
