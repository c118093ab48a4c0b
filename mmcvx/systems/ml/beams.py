"""Beams, their loss, and two baselines. A beam w receives wᴴr and has unit norm."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.families.power_fit import beams, power_vector
from mmcvx.problems.linalg import TINY, Array, adjoint, inner, row_norms


def best_beam(Q: ArrayLike) -> Array:
    """The long-term beam: the leading eigenvector of a covariance.

    Parameters
    ----------
    Q : array, N×N
        The covariance.

    Returns
    -------
    array, N
        A beam w of norm one, to be applied as wᴴr.

    Raises
    ------
    InputError
        If Q is not positive semidefinite.
    """
    return np.linalg.eigh(validate.covariance("Q", Q))[1][:, -1]


def beamforming_loss(Q: ArrayLike, beam: ArrayLike) -> float:
    """Score a beam against the best one for the true covariance.

    Parameters
    ----------
    Q : array, N×N
        The true covariance.
    beam : array, N
        The beam w, of any length, applied as wᴴr.

    Returns
    -------
    float
        How many decibels less it gains. It is 0 at best.

    Raises
    ------
    InputError
        If the sizes disagree, or either is zero.
    """
    covariance = validate.covariance("Q", Q)
    w = validate.vector("beam", beam, len(covariance), real=False, why="one for each row of Q")
    for name, given in ("Q", covariance), ("beam", w):
        if not given.any():
            raise InputError(f"{name}: expected a non-zero entry, got only zeros")
    w = w / np.linalg.norm(w)
    share = inner(w, covariance @ w) / np.linalg.eigvalsh(covariance)[-1]
    return float(10 * np.log10(1 / min(share, 1))) if share > 0 else np.inf


def unit_readings(probes: ArrayLike, powers: ArrayLike, db: bool) -> tuple[Array, Array]:
    """Checked probes of unit norm, and the linear powers that they would have read."""
    U = beams("probes", probes)
    if db:
        why = "one for each probe; the probes are columns"
        powers = from_db("powers", validate.vector("powers", powers, U.shape[1], why=why))
    lengths = row_norms(U.T)
    return U / lengths, power_vector("powers", powers, len(lengths), "pass db=True") / lengths**2


def from_db(name: str, decibels: Array) -> Array:
    if (peak := np.abs(decibels).max()) > 500:
        raise InputError(f"{name}: expected values in dB within ±500, got a size of {peak:g}")
    return 10 ** (decibels / 10)


def strongest_probe(probes: ArrayLike, powers: ArrayLike, *, db: bool = False) -> Array:
    """The paper's baseline: the probe that read the most power for its length.

    Parameters
    ----------
    probes : array, N×L
        One column u for each reading of the power of uᴴr. They may have any length.
    powers : array, L
        The readings, in any linear unit, or in decibels with `db`.
    db : bool
        Whether `powers` are in decibels.

    Returns
    -------
    array, N
        That probe, scaled to norm one.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    U, y = unit_readings(probes, powers, db)
    return U[:, y.argmax()]


def correlation_beam(
    probes: ArrayLike, powers: ArrayLike, atoms: ArrayLike, *, db: bool = False
) -> Array:
    """A baseline: the candidate whose gains over the probes are most like the readings.

    Parameters
    ----------
    probes : array, N×L
        One column u for each reading of the power of uᴴr. They may have any length.
    powers : array, L
        The readings, in any linear unit, or in decibels with `db`.
    atoms : array, N×G
        The candidate beams, as columns.
    db : bool
        Whether `powers` are in decibels.

    Returns
    -------
    array, N
        That column, scaled to norm one.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    U, y = unit_readings(probes, powers, db)
    candidates = beams("atoms", atoms, len(U), "as many rows as the probes")
    patterns = np.abs(adjoint(candidates) @ U) ** 2
    best = candidates[:, (patterns @ y / np.maximum(row_norms(patterns), TINY)).argmax()]
    return best / np.linalg.norm(best)
