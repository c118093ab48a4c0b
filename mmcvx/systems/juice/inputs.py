"""What every detector takes and returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.panels import Drawn, Where
from mmcvx.drawing.systems import draw_users
from mmcvx.problems import validate
from mmcvx.problems.display import listed, shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.linalg import Array
from mmcvx.problems.terms.spectra import covariance_stack


class Detection(NamedTuple):
    """The users that were found active, and their channels.

    What `detect` returns also has `noise`: the given variance, or else its estimate.

    Attributes
    ----------
    active : array
        The users, sorted and counted from 0.
    X : array, N×M
        The channel estimates, with a row for each user.
    converged : bool
        False if the method ended at its limit on iterations.
    """

    active: Array
    X: Array
    #: False where a method ended at its limit on iterations.
    converged: bool = True

    def __repr__(self) -> str:
        words = f"{len(self.active)} of {len(self.X)} users active", listed(self.active)
        return shown("Detection", *words, converged=self.converged)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the power of each active user, and the magnitudes of their channels.

        Parameters
        ----------
        ax : Axes, list of Axes or Figure, optional
            Where to draw; a new figure by default. One Axes gets only the first panel.

        Returns
        -------
        Axes or list of Axes
            The panels that were drawn.
        """
        return draw_users(ax, self.active, self.X)


def observation(pilots: ArrayLike, Y: ArrayLike) -> tuple[Array, Array]:
    A = validate.matrix("pilots", pilots)
    return A, validate.matrix("Y", Y, len(A), why="pilots is τ×N and Y is τ×M")


def user_covariances(covariances: ArrayLike, pilots: Array, Y: Array) -> Array:
    why = "one M×M matrix for each column of pilots"
    return covariance_stack("covariances", covariances, pilots.shape[1], Y.shape[1], why)


def indices(name: str, users: ArrayLike, count: float = np.inf) -> Array:
    """A set of users as sorted indices from zero. It may come as a Boolean mask."""
    given = np.asarray(sorted(users) if isinstance(users, set | frozenset) else users)
    if given.dtype == bool and given.ndim == 1 and count in (len(given), np.inf):
        return np.flatnonzero(given)
    if given.size == 0:
        return np.zeros(0, int)
    if given.dtype == bool:
        raise InputError(f"{name}: expected a mask of {count}, got {validate.dims(given.shape)}")
    values = validate.vector(name, given)
    if (bad := (values % 1 != 0) | (values < 0) | (values >= count)).any():
        limit = f" to {count - 1}" if count < np.inf else ""
        raise InputError(f"{name}: expected user indices from 0{limit}, got {values[bad][0]:g}")
    return np.unique(values).astype(int)
