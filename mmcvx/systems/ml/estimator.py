"""From probes and power readings to a covariance and a beam.

The likelihood's own optimum is a poor estimate: it fits the noise with huge powers from directions
that the probes barely see. Each route here holds those back.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.panels import Drawn, Where
from mmcvx.drawing.systems import draw_beam
from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.families.power_fit import beams
from mmcvx.problems.linalg import ROUNDING, Array, adjoint, hermitian_part, inner, row_norms
from mmcvx.problems.power_glm import PowerGLM
from mmcvx.problems.power_ml import PowerML
from mmcvx.solvers.power.ista import ista_iterates
from mmcvx.solvers.power.newton import power_newton
from mmcvx.systems.arrays import ula, ura
from mmcvx.systems.ml.beams import from_db, unit_readings
from mmcvx.systems.ml.grids import response_grid

# Weights on the trace, relative to that of a white covariance with the mean reading. One lobe has
# to explain every reading, so it needs next to none.
PENALTY, LOBE_PENALTY, ISTA_PENALTY = 1.0, 0.02, 3.0
LOBE = 0.7  # the least squared correlation of a lobe's atoms with its centre
CHANCE = 40  # all the atoms may fit L readings 1 + CHANCE/L times better by fitting their noise
LEAST_NOISE = 1e-3  # relative to the mean reading; the identity's weight supplies the rest
ISTA_STEPS = 100


@dataclass(frozen=True)
class Estimate:
    """The covariance behind power readings, and its best beam.

    Attributes
    ----------
    covariance : array, N×N
        The signal's, in the readings' linear unit.
    beam : array, N
        Its leading eigenvector w, to be applied as wᴴr.
    noise : float
        The noise power at one antenna: the given one, or else the estimate.
    converged : bool or None
        False if the fit to a grid stopped short. None without the array's geometry, where the steps
        are cut off on purpose.
    """

    covariance: Array = field(repr=False)
    beam: Array = field(repr=False)
    noise: float
    converged: bool | None
    # For `plot`: the readings with their fit, and a uniform array's sizes with its spacing.
    _readings: tuple[Array, Array] | None = field(default=None, compare=False)
    _array: tuple[list[int], float] = field(default=([], 0.5), compare=False)

    def __repr__(self) -> str:
        power = inner(self.beam, self.covariance @ self.beam)
        fields = {"antennas": len(self.beam), "beam power": power, "noise": self.noise}
        return shown("ml.Estimate", **fields, converged=self.converged)

    def _gains(self, angles: Array) -> Array:
        """Of the beam at each angle, or for a rectangle at each elevation and azimuth."""
        sizes, spacing = self._array
        if len(sizes) == 1:
            return np.abs(self.beam.conj() @ ula(sizes[0], angles, spacing)) ** 2
        rows = (ura((sizes[0], sizes[1]), angles, up, spacing) for up in angles[::2])
        return np.abs([self.beam.conj() @ row for row in rows]) ** 2

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the beam's pattern, and the readings beside their fit.

        Without the `shape` of a uniform array, the first panel shows the eigenvalues instead.

        Parameters
        ----------
        ax : Axes, list of Axes or Figure, optional
            Where to draw; a new figure by default. One Axes gets only the first panel.

        Returns
        -------
        Axes or list of Axes
            The panels that were drawn.
        """
        gains = self._gains if len(self._array[0]) in (1, 2) else None
        return draw_beam(ax, self.covariance, self._readings, gains)


def estimate(
    probes: ArrayLike,
    powers: ArrayLike,
    *,
    db: bool = False,
    noise: float | None = None,
    shape: int | Sequence[int] | None = None,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
    atoms: ArrayLike | None = None,
) -> Estimate:
    """Estimate a channel's covariance and best beam from powers read through analog beams.

    For the best results, give the array's geometry as one of `shape`, `positions` or `atoms`.
    Without it, ml:alg1 is stopped early.

    Parameters
    ----------
    probes : array, N×L
        One column u for each reading of the power of uᴴr. They may have any length.
    powers : array, L
        The readings, in any linear unit, or in decibels with `db`.
    db : bool
        Whether `powers` and `noise` are in decibels. The results are always linear.
    noise : float, optional
        What a probe of norm one reads without a signal. By default it is estimated.
    shape : int or (Mx, My), optional
        The size of a uniform line or rectangle. Element (x, y) has index x·My + y.
    spacing : float
        The distance between its elements, in wavelengths.
    positions : array, N×d, optional
        The elements' coordinates in wavelengths, for d up to 3.
    atoms : array, N×G, optional
        Candidate responses, such as a measured pattern.

    Returns
    -------
    Estimate
        With `covariance`, `beam` and `noise`.

    Raises
    ------
    InputError
        If the sizes disagree, a linear power is negative, or several geometries are given.

    Examples
    --------
    >>> from mmcvx.systems import ml
    >>> Q, U = ml.single_path(rng=0), ml.random_probes(60, rng=1)
    >>> found = ml.estimate(U, ml.measure(Q, U, snr=10, rng=2), shape=(4, 4))
    >>> ml.beamforming_loss(Q, found.beam) < 0.5  # decibels
    True
    """
    U, y = unit_readings(probes, powers, db)
    if not (mean := float(y.mean())):
        raise InputError("powers: expected a positive reading, got only zeros")
    if noise is not None:
        noise = validate.scalar("noise", noise)
        noise = (
            float(from_db("noise", np.array(noise))) if db else validate.positive("noise", noise)
        )
    grid = _atoms(len(U), shape, spacing, positions, atoms)
    relative = None if noise is None else noise / mean
    if grid is None:
        (Q, floor), converged = _early_stop(U, y / mean, relative), None
    else:
        Q, floor, converged = _grid_fit(U, y / mean, relative, grid)
    values, vectors = np.linalg.eigh(Q)
    # With no power above the noise, any beam is an eigenvector: take the one that read most.
    beam = vectors[:, -1] if values[-1] > 0 else U[:, y.argmax()]
    Q, noise = mean * hermitian_part(Q), noise or mean * floor
    fitted = np.vecdot(U.T, (Q @ U).T).real + noise
    sizes = [] if shape is None else [int(n) for n in np.ravel(shape) if n > 1]
    return Estimate(Q, beam, noise, converged, (y, fitted), (sizes, spacing))


def _atoms(
    N: int,
    shape: int | Sequence[int] | None,
    spacing: float,
    positions: ArrayLike | None,
    atoms: ArrayLike | None,
) -> Array | None:
    """Unit-norm candidate responses, from whichever description of the array was given."""
    ways = {"shape": shape, "positions": positions, "atoms": atoms}
    given = [name for name, value in ways.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{given[1]}: expected one of {', '.join(ways)}, got {given[0]} too")
    why = "one row for each antenna, as in the probes"
    if shape is not None:
        sizes = [validate.integer("shape", n) for n in validate.vector("shape", shape)]
        if np.prod(sizes) != N or len(sizes) > 3:
            raise InputError(f"shape: expected {N} antennas, the probes' rows, got {shape}")
        positions = validate.positive("spacing", spacing) * np.indices(sizes).reshape(-1, N).T
    if positions is not None:
        places = validate.matrix("positions", positions, N, real=True, why=why)
        if places.shape[1] > 3:
            raise InputError(f"positions: expected 1 to 3 coordinates, got {places.shape[1]}")
        atoms = response_grid(places)
    if atoms is None:
        return None
    grid = beams("atoms", atoms, N, why)
    return grid / row_norms(grid.T)


def _grid_fit(U: Array, y: Array, noise: float | None, grid: Array) -> tuple[Array, float, bool]:
    """The fit by one lobe of atoms, unless all the atoms together fit clearly better."""
    floor = LEAST_NOISE if noise is None else max(noise, 1e-12)
    lobe = np.abs(_single_path(U, y, floor, grid).conj() @ grid) ** 2 > LOBE
    fits = []
    for atoms, penalty in (grid[:, lobe], LOBE_PENALTY), (grid, PENALTY):
        problem = PowerGLM(U, y, 1 / floor, penalty / len(U), atoms)
        result = power_newton(problem, tol=1e-4)
        misfit = result.objective - problem.mu * problem.trace(result.x) - problem.saturated
        fits.append((misfit, problem, result))
    chance = CHANCE * (2 if noise is None else 1)  # a free noise level lets them fit more of it
    one_path = fits[0][0] <= (1 + chance / len(y)) * fits[1][0]
    _, problem, result = fits[0 if one_path else 1]
    # A white signal cannot be told from noise of unknown power.
    q = np.r_[0 if noise is None else result.x[0], result.x[1:]]
    return problem.covariance(q), floor + result.x[0], all(fit[2].converged for fit in fits)


def _single_path(U: Array, y: Array, floor: float, grid: Array) -> Array:
    """The atom that is likeliest on its own, over a ladder of SNRs and with the best noise."""
    patterns = np.abs(adjoint(grid) @ U) ** 2
    patterns /= np.maximum(patterns.mean(axis=1, keepdims=True), ROUNDING)
    best = np.full(len(patterns), np.inf)
    for snr in 3.0 ** np.arange(-1, 8):
        levels = 1 + snr * patterns
        residual = 1 / levels @ y / len(y)
        noise = np.maximum(residual, floor)
        best = np.minimum(best, np.log(levels).mean(axis=1) + np.log(noise) + residual / noise)
    return grid[:, best.argmin()]


def _early_stop(U: Array, y: Array, noise: float | None) -> tuple[Array, float]:
    # Against a much lower noise, the weakest readings would leave only tiny steps.
    floor = max(noise or float(np.quantile(y, 0.3)), 0.1)
    problem = PowerML(U, y, 1 / floor, ISTA_PENALTY / len(U))
    iterates = ista_iterates(problem, np.zeros((len(U), len(U))))
    (Q,) = deque(islice(iterates, ISTA_STEPS + 1), maxlen=1)
    return Q, floor
