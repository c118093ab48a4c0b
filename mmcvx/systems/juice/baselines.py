"""The paper's greedy and Bayesian baselines."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from mmcvx.problems import validate
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms, squared_norm
from mmcvx.problems.terms.spectra import apply_each
from mmcvx.problems.threads import one_pool
from mmcvx.systems.juice.convex import T_SBL, Tuning, Units
from mmcvx.systems.juice.inputs import Detection, observation, user_covariances


def somp(pilots: ArrayLike, Y: ArrayLike, noise: float) -> Detection:
    """Simultaneous orthogonal matching pursuit (Tropp, Gilbert and Strauss), with 2-norms.

    It does not know the number of users, and stops when the residual is what noise would leave.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    noise : float
        The variance of an entry of Y's noise, in the unit of Y squared.

    Returns
    -------
    Detection
        The chosen users, and their least-squares channels.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    A, Y = observation(pilots, Y)
    noise = validate.positive("noise", noise)
    atoms = adjoint(A / np.maximum(np.linalg.norm(A, axis=0), TINY))
    X, residual = np.zeros((A.shape[1], Y.shape[1]), np.result_type(A, Y)), Y
    users: list[int] = []
    while len(users) < min(A.shape):
        if squared_norm(residual) <= noise * Y.shape[1] * (len(A) - len(users)):
            break
        match = row_norms(atoms @ residual)
        match[users] = -1
        users.append(int(match.argmax()))
        X[users] = np.linalg.lstsq(A[:, users], Y)[0]
        residual = Y - A[:, users] @ X[users]
    return Detection(np.sort(np.array(users, int)), X)


def evidence_terms(A: Array, Y: Array, R: Array, powers: Array) -> tuple[Array, Array]:
    """The rows qᵢ = (φᵢ ⊗ I)ᴴC⁻¹y and each tr[(φᵢφᵢᴴ ⊗ Rᵢ)C⁻¹], for C = I + Σ γᵢφᵢφᵢᴴ ⊗ Rᵢ."""
    (length, M), flat = Y.shape, R.reshape(len(R), -1)
    outer = (A[:, None, :] * A.conj()).reshape(length**2, -1)
    C = ((outer * powers) @ flat).reshape(length, length, M, M).swapaxes(1, 2).reshape(Y.size, -1)
    C.flat[:: len(C) + 1] += 1
    factor, failed = lapack.zpotrf(C)
    if failed:
        raise np.linalg.LinAlgError("T-SBL's covariance is not positive definite in this precision")
    K = lapack.zpotri(factor, overwrite_c=1)[0]
    K += adjoint(np.triu(K, 1))
    blocks = K.reshape(length, M, length, M).swapaxes(1, 2).reshape(length**2, -1)
    traces = np.vecdot(adjoint(outer) @ blocks, flat).real
    return adjoint(A) @ (K @ Y.reshape(-1)).reshape(Y.shape), traces


@one_pool()
def t_sbl(
    pilots: ArrayLike,
    Y: ArrayLike,
    noise: float,
    covariances: ArrayLike,
    *,
    em: bool = False,
    iterations: int = 100,
    tol: float = 3e-3,
    tuning: Tuning = T_SBL,
) -> Detection:
    """T-SBL (Zhang and Rao) with known noise and covariances: fit a power γᵢ to each user.

    Each iteration inverts a matrix of order τM.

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
    em : bool
        Whether γ follows their expectation-maximisation rule. The default is MacKay's, which has
        the same fixed points and needs far fewer iterations.
    iterations : int
        The most to run.
    tol : float
        Stop once no γᵢ moves by more than this share of the largest.
    tuning : Tuning
        Only its threshold is used.

    Returns
    -------
    Detection
        `X` is the algorithm's own answer, and `active` comes from a threshold on its rows.

    Raises
    ------
    InputError
        If the sizes disagree, or a value is out of range or not finite.
    """
    units = Units(pilots, Y, noise, tuning)
    A, Y, sigma = units.A, units.Y, np.sqrt(units.noise)
    require_size("Y", (Y.size, Y.size))
    R, Y = user_covariances(covariances, A, Y) / sigma**2, Y / sigma
    tol = validate.positive("tol", tol, or_zero=True)
    strength = np.einsum("nii->n", R).real * np.linalg.norm(A, axis=0) ** 2
    users = np.flatnonzero(strength > 0)
    powers = np.full(len(users), squared_norm(Y) / max(strength.sum(), TINY))
    X, settled = np.zeros((A.shape[1], Y.shape[1]), complex), False
    for _ in range(validate.integer("iterations", iterations)):
        if settled := settled or not len(users):
            break
        Q, traces = evidence_terms(A[:, users], Y, R[users], powers)
        coloured = apply_each(R[users], Q)
        energy, X[:] = np.vecdot(Q, coloured).real, 0
        X[users] = sigma * powers[:, None] * coloured
        change = powers * (energy - traces) * (powers / Y.shape[1] if em else 1 / traces)
        powers = powers + change
        settled = np.abs(change).max() <= tol * powers.max()
        kept = powers * strength[users] > 1e-2  # the rest are far below the noise
        users, powers = users[kept], powers[kept]
    return units.detection(X, bool(settled))
