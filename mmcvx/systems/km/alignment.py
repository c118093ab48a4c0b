"""Learn the model from the sounded pairs, predict the others, and choose a pair."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.panels import Drawn, Where
from mmcvx.drawing.systems import draw_pairs
from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.km import KM
from mmcvx.problems.linalg import Array, Seed
from mmcvx.solvers.driver import Options
from mmcvx.solvers.kolmogorov.bcd import COLUMNS, bcd, pulled_sweep, random_start
from mmcvx.systems.km.rivals import cvxpy_columns, nonnegative_model

METHODS = ("exact", "dmo", "dual-gd", "sdr", "nnm")


@dataclass(frozen=True)
class Model:
    """A Kolmogorov model of the probability that each pair of beams is good.

    Attributes
    ----------
    P : array, T×R
        The measured probabilities, and NaN where a pair was not sounded.
    theta : array, T×D
        A distribution over the events for each transmit beam.
    psi : array, R×D
        The events that are good for each receive beam.
    converged : bool
        Whether each fit was shown to end where neither block can improve. Methods that run a fixed
        number of sweeps never show that, and smoothing gives it up. From `align`, it is also false
        where nothing was `heard`.
    """

    P: Array = field(repr=False)
    theta: Array = field(repr=False)
    psi: Array = field(repr=False)
    converged: bool = False

    @property
    def heard(self) -> bool:
        """Whether any sounded pair was ever good. If not, `pair` is a blind guess."""
        return bool((self.P > 0).any())

    @property
    def predicted(self) -> Array:
        """The probability θₜᵀψᵣ that each pair is good, T×R. Reference: km:2, km:11."""
        return np.clip(self.theta @ self.psi.T, 0, 1)

    @property
    def pair(self) -> tuple[int, int]:
        """The pair (t, r) most likely to be good. Reference: km:12.

        Ties go to the highest measured probability, and to an unsounded pair before one that was
        never good.
        """
        predicted = self.predicted
        tied = predicted >= predicted.max() - 1e-9
        merit = np.where(tied, np.nan_to_num(self.P, nan=1e-12), -1)
        return divmod(int(merit.argmax()), merit.shape[1])

    def __repr__(self) -> str:
        state = {"heard": self.heard, "converged": self.converged}
        return shown("km.Model", pair=self.pair, P=self.P, events=self.psi.shape[1], **state)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the predicted probabilities and the measured ones, with the chosen pair.

        Parameters
        ----------
        ax : Axes, list of Axes or Figure, optional
            Where to draw; a new figure by default. One Axes gets only the first panel.

        Returns
        -------
        Axes or list of Axes
            The panels that were drawn.
        """
        maps, pair = {"Predicted": self.predicted, "Sounded": self.P}, self.pair
        scale = "Probability of a good pair"
        return draw_pairs(ax, maps, pair if self.heard else None, scale, vmin=0, vmax=1)


def learn(
    P: ArrayLike, D: int = 8, *, method: str = "exact", sweeps: int | None = None, rng: Seed = 0
) -> Model:
    """Fit one Kolmogorov model to the sounded pairs. Reference: km:8.

    Parameters
    ----------
    P : array, T×R
        The share of slots in which each pair of a transmit and a receive beam was good, and NaN
        where it was not sounded.
    D : int
        The number of elementary events.
    method : str
        "exact", the paper's "dmo" or "dual-gd", or its baselines "sdr" (through CVXPY) and "nnm".
        All start at random, and "exact" refines its start first.
    sweeps : int, optional
        How often both blocks are updated. By default "exact" runs until neither can improve, and
        the others run 10.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    Model
        The fit.

    Raises
    ------
    InputError
        If a row or column has no sounded pair, or an argument is out of range.
    """
    problem, rng = KM(P, D), np.random.default_rng(rng)
    if method not in METHODS:
        raise InputError(f"method: expected one of {', '.join(METHODS)}, got {method!r}")
    count = 10 if sweeps is None else validate.integer("sweeps", sweeps)
    if method == "exact":
        options: Options = {} if sweeps is None else {"max_iter": count}
        result = bcd(problem, rng=rng, **options)
        return Model(problem.P, **result.x, converged=result.converged)
    if method == "nnm":
        return Model(problem.P, *nonnegative_model(problem, count, rng))
    columns = cvxpy_columns(problem.D) if method == "sdr" else COLUMNS[method]
    psi = random_start(problem, rng)
    for _ in range(count):  # as printed: unlike in `bcd`, a column takes whatever its solver gives
        theta = problem.best_theta(psi)
        psi = columns(*problem.column_problems(theta), rng)
    return Model(problem.P, theta, psi)


def _smoothed(model: Model, pull: float) -> Model:
    """The model after ten sweeps that pull each row's θ to the mean of its two neighbours'."""
    problem, theta, psi = KM(model.P, model.psi.shape[1]), model.theta, model.psi
    for _ in range(10):
        padded = np.vstack([theta[0], theta, theta[-1]])
        theta, psi = pulled_sweep(problem, psi, (padded[2:] + padded[:-2]) / 2, pull)
    return Model(model.P, theta, psi)


def align(
    P: ArrayLike,
    D: int = 8,
    *,
    fits: int = 8,
    smoothing: float = 0.0,
    method: str = "exact",
    rng: Seed = 0,
) -> Model:
    """Predict every pair of beams from the sounded ones, and choose the best.

    One fit predicts poorly, so this is the mean of several from different starts. That mean is
    itself a model, with fits·D events. Reference: km:alg1.

    Parameters
    ----------
    P : array, T×R
        The share of slots in which each pair of a transmit and a receive beam was good, and NaN
        where it was not sounded.
    D : int
        The number of elementary events in one fit.
    fits : int
        How many fits to average. 1 gives the paper's method.
    smoothing : float
        How strongly each θₜ is pulled toward its neighbours. About 10 suits a codebook whose
        adjacent transmit beams overlap.
    method : str
        As for `learn`.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    Model
        Its `pair` is the one to use.

    Raises
    ------
    InputError
        If a row or column has no sounded pair, or an argument is out of range.

    Warns
    -----
    ConvergenceWarning
        If no sounded pair was ever good. `heard` and `converged` are then false.
    """
    model = mean_model(P, D, fits=fits, smoothing=smoothing, method=method, rng=rng)
    if not model.heard:
        message = (
            "align heard nothing: no sounded pair ever reached the threshold, so its pair is a "
            "blind guess. The link may be blocked, or the threshold too high."
        )
        warn(message)
    return model


def mean_model(
    P: ArrayLike, D: int, *, fits: int = 8, smoothing: float = 0.0, method: str = "exact", rng: Seed
) -> Model:
    """`align` without its warning, for loops in which a silent block is to be expected."""
    fits, rng = validate.integer("fits", fits), np.random.default_rng(rng)
    smoothing = validate.positive("smoothing", smoothing, or_zero=True)
    models = [learn(P, D, method=method, rng=rng) for _ in range(fits)]
    if smoothing:
        models = [_smoothed(model, smoothing) for model in models]
    return Model(
        models[0].P,
        np.hstack([model.theta for model in models]) / fits,
        np.hstack([model.psi for model in models]),
        all(model.converged and model.heard for model in models),
    )
