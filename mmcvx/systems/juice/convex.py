"""The paper's detectors, and the two baselines that solve its problem (7).

Each returns its algorithm's own X, which is what the paper's NASE scores, and calls a user active
when its row is above a threshold. Every setting is free of units.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.errors import InputError
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import Array, adjoint, row_norms, shrink_rows, squared_norm
from mmcvx.problems.map_l21 import MapL21
from mmcvx.problems.sparrow import Sparrow
from mmcvx.solvers.result import Result
from mmcvx.solvers.rowsparse.newton import newton
from mmcvx.solvers.rowsparse.reweighted import AdmmPasses, Pass, reweighted
from mmcvx.systems.juice.inputs import Detection, observation, user_covariances

PASSES, ITERATIONS = 12, 5  # the paper's l_max and k_max
EPSILON = 1e-3  # its ε, here in units of the noise variance of an entry of X

Watcher = Callable[[Array], object] | None


class Tuning(NamedTuple):
    """The settings of the paper's detectors, as pure numbers that hold in any units.

    With the noise variance σ² and the pilots' mean norm p, u = σ√M/p is the norm of a row of X that
    is all noise.

    Parameters
    ----------
    threshold, share : float
        A user is active if its row is longer than threshold·u + share·(the longest row).
    weight : float
        The weight of the first pass, over p²u.
    rho : float
        ADMM's penalty, over p²·min(σ/rms(Y), 1).
    beta1 : float
        β₁ of the later passes, over p²u².
    eps0 : float
        ε₀ of the later passes, over u.
    beta2 : float
        β₂ of the covariance prior, over σ².
    """

    threshold: float  # a user is active above threshold·u + share·(the longest row)
    share: float
    weight: float = 1.0  # of the first pass, over p²u
    rho: float = 2.0  # over p²·min(σ/rms(Y), 1)
    beta1: float = 1.0  # of the later passes, over p²u²
    eps0: float = 1.0  # over u
    beta2: float = 0.5  # over σ²


# From benchmarks/juice_tuning.py.
ADMM = Tuning(weight=1.07, rho=1.7, threshold=0.15, share=0.14)
F_ADM = Tuning(weight=0.79, rho=3.57, threshold=0.35, share=0.08)
IRW_ADMM = Tuning(weight=0.717, rho=2.626, threshold=0.4, share=0.08, beta1=1.475, eps0=1.395)
MAP_ADMM = Tuning(
    weight=0.296, rho=2.031, threshold=0.45, share=0.08, beta1=0.195, eps0=0.58, beta2=0.317
)
T_SBL = Tuning(threshold=0.6, share=0.02)


class Units:
    """An observation, and a `Tuning` turned into its units."""

    def __init__(self, pilots: ArrayLike, Y: ArrayLike, noise: float, tuning: Tuning) -> None:
        self.A, self.Y = observation(pilots, Y)
        if not isinstance(tuning, Tuning):
            raise InputError(f"tuning: expected a Tuning, got {type(tuning).__name__}")
        for name, value in tuning._asdict().items():
            validate.positive(f"tuning.{name}", value, or_zero=name in ("threshold", "share"))
        self.noise, self.tuning = validate.positive("noise", noise), tuning
        power = squared_norm(self.A) / self.A.shape[1] or 1.0
        self.row = np.sqrt(self.noise * self.Y.shape[1] / power)
        self.weight = tuning.weight * power * self.row
        self.noise_share = np.sqrt(self.noise / max(squared_norm(self.Y) / self.Y.size, self.noise))
        self.rho = tuning.rho * power * self.noise_share
        self.epsilon = EPSILON * self.noise / power
        self.beta1, self.eps0 = tuning.beta1 * power * self.row**2, tuning.eps0 * self.row

    def l21(self) -> L21:
        return L21(self.A, self.Y, self.weight)

    def map_l21(self, covariances: ArrayLike) -> MapL21:
        R = user_covariances(covariances, self.A, self.Y)
        return MapL21(self.A, self.Y, self.weight, R, self.tuning.beta2 * self.noise)

    def detection(self, X: Array, converged: bool = True) -> Detection:
        norms = row_norms(X)
        level = self.tuning.threshold * self.row + self.tuning.share * norms.max()
        return Detection(np.flatnonzero(norms > level), X, converged)

    def reweighted(self, problem: Pass, limits: bool, printed: bool, watch: Watcher) -> Detection:
        passes, iterations, epsilon = (PASSES, ITERATIONS, self.epsilon) if limits else (300, 20, 0)
        inner = AdmmPasses(
            self.rho, iterations=iterations, epsilon=epsilon, printed=printed, callback=watch
        )
        run = reweighted(problem, inner, eps0=self.eps0, beta1=self.beta1, passes=passes, tol=1e-4)
        return self.detection(run.x, run.converged)


def admm(
    pilots: ArrayLike,
    Y: ArrayLike,
    noise: float,
    *,
    paper_limits: bool = False,
    tuning: Tuning = ADMM,
    callback: Watcher = None,
) -> Detection:
    """Detect users by the paper's plain ADMM: juice:alg1 with g = 1, which solves juice:7.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    noise : float
        The variance of an entry of Y's noise, in the unit of Y squared.
    paper_limits : bool
        Whether to stop after at most 60 iterations, as the paper does.
    tuning : Tuning
        The weights and thresholds. The default was chosen at the paper's size.
    callback : callable, optional
        `callback(X)` sees every iterate.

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
    problem = units.l21()
    if paper_limits:
        # A small change ends only its pass: the first non-zero iterate can be tiny.
        inner = AdmmPasses(
            units.rho, iterations=ITERATIONS, epsilon=units.epsilon, callback=callback
        )
    else:
        inner = AdmmPasses(callback=callback)
    for _ in range(PASSES if paper_limits else 1):
        answer = inner(problem)
    X = answer.x if isinstance(answer, Result) else answer
    return units.detection(X, problem.progress(X)[1] <= 1e-6)


def irw_admm(
    pilots: ArrayLike,
    Y: ArrayLike,
    noise: float,
    *,
    paper_limits: bool = False,
    tuning: Tuning = IRW_ADMM,
    callback: Watcher = None,
) -> Detection:
    """IRW-ADMM (juice:alg1), in passes of 20 iterations until one moves X by 1e-4, relative.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    noise : float
        The variance of an entry of Y's noise, in the unit of Y squared.
    paper_limits : bool
        Whether to make the paper's 12 passes of at most 5 iterations. Those are too few above about
        20 dB.
    tuning : Tuning
        The weights and thresholds. The default was chosen at the paper's size.
    callback : callable, optional
        `callback(X)` sees every iterate.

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
    return units.reweighted(units.l21(), paper_limits, False, callback)


def map_admm(
    pilots: ArrayLike,
    Y: ArrayLike,
    noise: float,
    covariances: ArrayLike,
    *,
    paper_limits: bool = False,
    printed: bool = False,
    tuning: Tuning = MAP_ADMM,
    callback: Watcher = None,
) -> Detection:
    """MAP-ADMM (juice:alg2): `irw_admm` with each user's covariance as a prior.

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
    paper_limits : bool
        Whether to make the paper's 12 passes of at most 5 iterations.
    printed : bool
        Whether to use juice:33 as printed, which has the effect of halving β₂.
    tuning : Tuning
        The weights and thresholds. The default was chosen at the paper's size.
    callback : callable, optional
        `callback(X)` sees every iterate.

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
    problem = units.map_l21(covariances)
    return units.reweighted(problem, paper_limits, printed, callback)


def linearised_iterates(problem: L21, penalty: float) -> Iterator[Array]:
    """Alternating directions on AX + E = Y, with one proximal gradient step as the X-update.

    It converges when the step times ‖A‖₂², plus the multiplier's step, is below two.
    """
    step = 1.2 / (problem.lipschitz or 1.0)
    X, U, misfit = np.zeros(problem.parts["X"].shape), np.zeros(problem.Y.shape), -problem.Y
    while True:
        E = penalty / (1 + penalty) * (U - misfit)
        X = shrink_rows(
            X - problem.backward(step * (misfit + E - U)), step / penalty * problem.weights
        )
        misfit = problem.forward(X) - problem.Y
        U = U - 0.79 * (misfit + E)
        yield X


def f_adm(
    pilots: ArrayLike,
    Y: ArrayLike,
    noise: float,
    *,
    iterations: int = PASSES * ITERATIONS,
    tuning: Tuning = F_ADM,
    callback: Watcher = None,
) -> Detection:
    """F-ADM, the linearised alternating directions method of Lu, Long and Lv, on juice:7.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    noise : float
        The variance of an entry of Y's noise, in the unit of Y squared.
    iterations : int
        How many to run.
    tuning : Tuning
        The weights and thresholds. The default was chosen at the paper's size.
    callback : callable, optional
        `callback(X)` sees every iterate.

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
    problem = units.l21()
    # This penalty is on the residual, not on X, so it has no units.
    iterates = linearised_iterates(problem, units.noise_share / tuning.rho)
    for X in islice(iterates, validate.integer("iterations", iterations)):
        if callback:
            callback(X)
    return units.detection(X, problem.progress(X)[1] <= 1e-6)


def sparrow(pilots: ArrayLike, Y: ArrayLike, noise: float, *, tuning: Tuning = ADMM) -> Detection:
    """The exact solution of juice:7, through SPARROW's problem in the row norms.

    Parameters
    ----------
    pilots : array, τ×N
        A column for each user.
    Y : array, τ×M
        What the M antennas received.
    noise : float
        The variance of an entry of Y's noise, in the unit of Y squared.
    tuning : Tuning
        The weights and thresholds. The default was chosen at the paper's size.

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
    A, Y = units.A, units.Y
    problem = Sparrow(A, Y @ adjoint(Y) / Y.shape[1], units.weight / np.sqrt(Y.shape[1]))
    result = newton(problem)
    X = result.x[:, None] * (adjoint(A) @ np.linalg.solve(problem.covariance(result.x), Y))
    return units.detection(X, result.converged)
