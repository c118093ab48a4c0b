"""Learn the model from the sounded pairs, predict the others, and choose a pair."""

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
    """A model of the probabilities `P` (T×R), with `theta` T×D and `psi` R×D.

    `converged` says whether each fit was shown to end where neither block can improve. Methods
    that run a fixed number of sweeps never show that, and smoothing gives it up. From `align`,
    it is also false where nothing was `heard`.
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
        """Draw."""
        maps, pair = {"Predicted": self.predicted, "Sounded": self.P}, self.pair
        scale = "Probability of a good pair"
        return draw_pairs(ax, maps, pair if self.heard else None, scale, vmin=0, vmax=1)


def learn(
    P: ArrayLike, D: int = 8, *, method: str = "exact", sweeps: int | None = None, rng: Seed = 0
) -> Model:
    """Fit one model with D elementary events to probabilities P (T×R, NaN where unsounded).

    "exact" runs until neither block can improve, or for `sweeps`. The paper's "dmo" and "dual-gd",
    and its baselines "sdr" (through CVXPY) and "nnm", start at random and run `sweeps`, 10 unless
    given. Reference: km:8.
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
    """Predict every pair from the sounded ones in P; the result's `pair` is the one to use.

    One fit predicts poorly, so this is the mean of `fits` of them from different starts. That mean
    is itself a model, with fits·D events. With `fits=1` it is the paper's. Where adjacent transmit
    beams overlap, a `smoothing` of about 10 makes their rows share what they saw.
    Reference: km:alg1.

    If no sounded pair was ever good, it warns, and the result's `heard` and `converged` are false.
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
