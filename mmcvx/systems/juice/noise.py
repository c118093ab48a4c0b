"""The noise variance, found together with the users when it is not given."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mmcvx.problems.linalg import Array

ROUNDS = 12
AGREEMENT = 1.1  # the search is not repeated for a noise within this factor of the one it used


class Outcome(NamedTuple):
    """A search at some noise variance, and the variance that its residual shows."""

    active: Array
    X: Array | None  # where the search gives the channels too
    converged: bool
    noise: float


def with_noise(search: Callable[[float], Outcome], power: float, least: float) -> Outcome:
    """Search again at the noise that the last search left, until the two agree.

    It comes down from the `power` of Y. From below, false users would hide the noise.
    """
    tried = [power / 2]
    for _ in range(ROUNDS):
        found = search(tried[-1])
        found = found._replace(noise=max(found.noise, least))
        # Meeting an earlier value ends a cycle between two sets that differ by a doubtful user.
        if np.abs(np.log(found.noise / np.array(tried))).min() < np.log(AGREEMENT):
            return found
        tried.append(found.noise)
    return found._replace(converged=False)
