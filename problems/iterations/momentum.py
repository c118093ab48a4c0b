"""Nesterov's momentum around any proximal or projected gradient step."""

from collections.abc import Callable, Iterator
from itertools import count
from math import sqrt

from mmcvx.problems.linalg import Array, inner


def nesterov() -> Iterator[float]:
    """The shares of the last move that FISTA adds."""
    t = 1.0
    while True:
        following = (1 + sqrt(4 * t * t + 1)) / 2
        yield (t - 1) / following
        t = following


def by_age(first: int) -> Iterator[float]:
    """The shares k/(k + 3), which tend to Nesterov's."""
    return (age / (age + 3) for age in count(first))


def accelerated(
    step: Callable[[Array], Array],
    X: Array,
    shares: Iterator[float],
    restart: Callable[[], Iterator[float]] | None = None,
    move: Array | None = None,
) -> Iterator[tuple[Array, Array]]:
    """Each new iterate and the move to it. `step` starts a share of the last move ahead.

    `restart` gives the shares to go on with when the momentum points uphill. `move` carries the
    momentum of an earlier run into this one.
    """
    ahead = X if move is None else X + next(shares) * move
    while True:
        following = step(ahead)
        move = following - X
        yield following, move
        if restart and inner(ahead - following, move) > 0:
            shares = restart()
        X, ahead = following, following + next(shares) * move
