"""`detect`: the active users and their channels, with nothing to tune."""

import warnings

from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import ConvergenceWarning
from mmcvx.problems.linalg import squared_norm
from mmcvx.problems.threads import one_pool
from mmcvx.systems.juice.blind import BlindSearch
from mmcvx.systems.juice.evidence import Search
from mmcvx.systems.juice.inputs import Detection, observation, user_covariances
from mmcvx.systems.juice.mmse import posterior_mean

LEAST_NOISE = 1e-7  # of Y's mean power; below it, rounding would pass for users


@one_pool()
def detect(
    pilots: ArrayLike, Y: ArrayLike, noise: float, covariances: ArrayLike | None = None
) -> Detection:
    """Find the active users in Y = pilots·X + W, and estimate their channels, the rows of X.

    `pilots` is τ×N, `Y` is τ×M, and `noise` is the variance of an entry of W, which is white and
    circular Gaussian. `covariances` (N×M×M, singular or not) holds E[xᵢxᵢᴴ] for each user when
    active, transmit power included, with xᵢ row i of X as a column.

    It searches for the most probable set of users, with the channels integrated out, and returns
    their joint MMSE estimate (juice:39). Without `covariances` it fits one for each user. Rows of
    `.X` outside `.active` are exactly zero. The users found do not depend on the units.
    """
    A, Y = observation(pilots, Y)
    noise = validate.positive("noise", noise)
    floored = max(noise, LEAST_NOISE * squared_norm(Y) / Y.size)
    if covariances is None:
        search = BlindSearch(A, Y, floored)
        converged = search.run()
        active, X = search.members, search.channels()
    else:
        R = user_covariances(covariances, A, Y)
        active, converged = Search(A, Y, floored, R).run()
        X = posterior_mean(A, Y, noise, R, active)
    if not converged:
        message = (
            f"detect was still changing its {len(active)} users at its limit on steps. "
            "The noise variance may be too small, or the covariances may not fit the channels."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return Detection(active, X, converged)
