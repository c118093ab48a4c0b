"""`detect`: the active users and their channels, with nothing to tune."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.linalg import Array, squared_norm
from mmcvx.problems.threads import one_pool
from mmcvx.systems.juice.blind import BlindSearch
from mmcvx.systems.juice.evidence import Search
from mmcvx.systems.juice.inputs import Detection, observation, user_covariances
from mmcvx.systems.juice.mmse import posterior_mean
from mmcvx.systems.juice.noise import Outcome, with_noise

LEAST_NOISE = 1e-7  # of Y's mean power; below it, rounding would pass for users


class Detected(Detection):
    """A `Detection` that also has its `noise`. That is no field, so that it unpacks as three."""

    noise: float


def _blind(A: Array, Y: Array, noise: float) -> Outcome:
    search = BlindSearch(A, Y, noise)
    converged = search.run()
    return Outcome(search.members, search.channels(), converged, noise * search.noise_left())


def _informed(A: Array, Y: Array, R: Array, noise: float) -> Outcome:
    search = Search(A, Y, noise, R)
    fit, converged = search.run()
    return Outcome(np.sort(fit.users), None, converged, noise * search.noise_left(fit))


@one_pool()
def detect(
    pilots: ArrayLike,
    Y: ArrayLike,
    noise: float | None = None,
    covariances: ArrayLike | None = None,
) -> Detected:
    """Find the active users in Y = pilots·X + W, and estimate their channels, the rows of X.

    It searches for the most probable set of users, with the channels integrated out, and returns
    their joint MMSE estimate (juice:39). The users found do not depend on the units.

    Parameters
    ----------
    pilots : τ×N
        A column for each user.
    Y : τ×M
        What the M antennas received.
    noise : float, optional
        The variance of an entry of W, which is white and circular Gaussian. By default it is
        estimated. Leave it out unless you know it to about 1 dB.
    covariances : N×M×M, optional
        E[xᵢxᵢᴴ] for each user when active, transmit power included, with xᵢ row i of X as a
        column. They may be singular. By default one is fitted for each user.

    Returns
    -------
    Detection
        `active` holds the users, counted from 0, and the other rows of `X` (N×M) are exactly zero.
        `noise` is the given variance, or else the estimate.

    Raises
    ------
    InputError
        If the sizes disagree, or the noise is to be estimated from a Y of zeros.

    Examples
    --------
    >>> from mmcvx.systems import juice
    >>> scene = juice.simulate(snr_db=20, users=50, active=3, rng=0)
    >>> found = juice.detect(scene.pilots, scene.Y)
    >>> found.active.tolist() == scene.active.tolist()
    True
    """
    A, Y = observation(pilots, Y)
    noise = None if noise is None else validate.positive("noise", noise)
    R = None if covariances is None else user_covariances(covariances, A, Y)
    search = partial(_blind, A, Y) if R is None else partial(_informed, A, Y, R)
    power = squared_norm(Y) / Y.size
    least = LEAST_NOISE * power
    if noise is not None:
        found = search(max(noise, least))
    elif not least:
        raise InputError("Y: expected something to estimate the noise from, got only zeros")
    else:
        found = with_noise(search, power, least)
        noise = found.noise
    if not found.converged:
        message = (
            f"detect was still changing its {len(found.active)} users at its limit on steps. "
            "The noise variance may be too small, or the covariances may not fit the channels."
        )
        warn(message)
    X = found.X if R is None else posterior_mean(A, Y, noise, R, found.active)
    detected = Detected(found.active, np.asarray(X), found.converged)
    detected.noise = noise
    return detected
