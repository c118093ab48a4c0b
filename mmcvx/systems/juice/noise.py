"""The noise variance, found together with the users when it is not given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms, squared_norm

ROUNDS = 12
AGREEMENT = 1.1  # the search is not repeated for a noise within this factor of the one it used


class Outcome(NamedTuple):
    """A search at some noise variance, and the variance that its residual shows."""

    active: Array
    X: Array | None  # where the search gives the channels too
    converged: bool
    noise: float


def first_guess(A: Array, Y: Array) -> float:
    """The noise variance by maximum likelihood, were every user active with a white channel."""
    (length, N), M = A.shape, Y.shape[1]
    A, unit = A / np.maximum(row_norms(A.T), TINY), squared_norm(Y) / Y.size
    Y, powers, noise = Y / np.sqrt(unit), np.full(N, length / N / 2), 0.5
    for _ in range(30):
        K = np.linalg.inv(noise * np.eye(length) + (A * powers) @ adjoint(A))
        KA, KY = K @ A, K @ Y
        powers *= row_norms(adjoint(A) @ KY) ** 2 / np.maximum(M * np.vecdot(A.T, KA.T).real, TINY)
        noise = max(noise * squared_norm(KY) / (M * np.trace(K).real), 1e-9)
    return unit * noise


def with_noise(search: Callable[[float], Outcome], start: float, least: float) -> Outcome:
    """Search again at the noise that the last search left, until the two agree."""
    tried = [max(start, least)]
    for _ in range(ROUNDS):
        found = search(tried[-1])
        found = found._replace(noise=max(found.noise, least))
        # Meeting an earlier value ends a cycle between two sets that differ by a doubtful user.
        if np.abs(np.log(found.noise / np.array(tried))).min() < np.log(AGREEMENT):
            return found
        tried.append(found.noise)
    return found._replace(converged=False)
