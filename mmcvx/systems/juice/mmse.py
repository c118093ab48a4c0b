"""Channel estimates for a given set of users: the two oracles, given the true one."""

from __future__ import annotations

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.linalg import ROUNDING, Array, adjoint, psd_factor
from mmcvx.problems.threads import one_pool
from mmcvx.systems.juice.inputs import indices, observation, user_covariances


def normal_equations(A: Array, Y: Array, F: Array, owners: Array) -> tuple[Array, Array]:
    """I + BᴴB and Bᴴy for the model juice:38, where column p of B is A[:, owners[p]] ⊗ F[:, p]."""
    users, which = np.unique(owners, return_inverse=True)
    pilots = adjoint(A[:, users])
    gram = (pilots @ adjoint(pilots))[which][:, which] * (adjoint(F) @ F)
    gram.flat[:: len(gram) + 1] += 1
    return gram, np.vecdot(F.T, (pilots @ Y)[which])


@one_pool()
def posterior_mean(A: Array, Y: Array, noise: float, R: Array, users: Array) -> Array:
    """juice:39 through factors of the covariances, which need no inverse."""
    X = np.zeros((A.shape[1], Y.shape[1]), np.result_type(A, Y, R))
    if len(users):
        factors = [psd_factor(R[user]) for user in users]
        F, owners = np.hstack(factors), np.repeat(users, [f.shape[1] for f in factors])
        sigma = np.sqrt(noise)
        gram, target = normal_equations(A, Y / sigma, F / sigma, owners)
        # Keeps the factorisation alive where the noise is below the signal's rounding error.
        gram.flat[:: len(gram) + 1] *= 1 + ROUNDING
        factor = scipy.linalg.cho_factor(gram, overwrite_a=True, check_finite=False)
        np.add.at(X, owners, (F * scipy.linalg.cho_solve(factor, target)).T)
    return X


def oracle_mmse(
    pilots: ArrayLike, Y: ArrayLike, noise: float, covariances: ArrayLike, active: ArrayLike
) -> Array:
    """The joint MMSE estimate of zero-mean channels, given who is active. Reference: juice:39.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    noise : float
        The variance of an entry of Y's noise, in the unit of Y squared.
    covariances : array, N×M×M
        Each user's channel covariance, transmit power included.
    active : array
        The active users, counted from 0.

    Returns
    -------
    array, N×M
        Zero in the other rows.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    A, Y = observation(pilots, Y)
    R, users = user_covariances(covariances, A, Y), indices("active", active, A.shape[1])
    return posterior_mean(A, Y, validate.positive("noise", noise), R, users)


def oracle_ls(pilots: ArrayLike, Y: ArrayLike, active: ArrayLike) -> Array:
    """Estimate the channels by least squares, given who is active.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    active : array
        The active users, counted from 0.

    Returns
    -------
    array, N×M
        Zero in the other rows.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    A, Y = observation(pilots, Y)
    users = indices("active", active, A.shape[1])
    X = np.zeros((A.shape[1], Y.shape[1]), np.result_type(A, Y))
    X[users] = np.linalg.lstsq(A[:, users], Y)[0]
    return X
