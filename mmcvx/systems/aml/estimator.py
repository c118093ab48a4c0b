"""From sketches to the covariance, its dominant subspace and the angular power profile."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.panels import Drawn, Where
from mmcvx.drawing.systems import draw_profile
from mmcvx.problems import validate
from mmcvx.problems.aml_sdp import AmlSdp
from mmcvx.problems.display import listed, shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.l21 import L21
from mmcvx.problems.linalg import TINY, Array, adjoint, row_norms
from mmcvx.problems.terms.varying_operator import Stack, VaryingOperator
from mmcvx.problems.varying_l21 import VaryingL21
from mmcvx.solvers.dispatch import solve
from mmcvx.solvers.result import Result
from mmcvx.systems.aml.grids import FourierGrid, Grid, as_grid
from mmcvx.systems.aml.lobes import summits
from mmcvx.systems.aml.refinement import refined
from mmcvx.systems.aml.sampling import Selection, as_sampling, grid_operator, whiten


class Estimate:
    """The power in each direction of a grid, and the covariance that follows from it.

    Attributes
    ----------
    grid : FourierGrid or other grid
        The G directions.
    powers : array, G
        The power in each, in the unit of the squared sketches. They are physical powers only after
        `refine`.
    result : Result or None
        The solver's, with its status and certified gap. A tracker's estimate has none.
    """

    def __init__(self, grid: Grid, powers: Array, result: Result | None = None) -> None:
        self.grid, self.powers, self.result = grid, powers, result

    @property
    def angles(self) -> Array | None:
        """The angle of each power in radians, for a linear array."""
        return self.grid.angles

    @property
    def converged(self) -> bool:
        """Whether the solver certified its answer."""
        return self.result is not None and self.result.converged

    @cached_property
    def covariance(self) -> Array:
        """The M×M estimate of the channel covariance."""
        return self.grid.covariance(self.powers)

    def subspace(self, rank: int | None = None, share: float = 0.95) -> Array:
        """The dominant eigenvectors of the covariance.

        Parameters
        ----------
        rank : int, optional
            How many. By default, enough for `share`.
        share : float
            The share of the trace that they must hold.

        Returns
        -------
        array, M×rank
            Orthonormal columns, the strongest first.
        """
        values, vectors = np.linalg.eigh(self.covariance)
        if rank is None:
            if validate.positive("share", share) > 1:
                raise InputError(f"share: expected at most 1, got {share:g}")
            held = np.cumsum(np.r_[0, np.maximum(values[::-1], 0)])
            rank = int(np.searchsorted(held, share * held[-1]))
        elif validate.integer("rank", rank) > len(values):
            raise InputError(f"rank: expected at most the {len(values)} antennas, got {rank}")
        return vectors[:, ::-1][:, : int(rank)]

    def strongest(self, count: int) -> Array:
        """The strongest directions of the grid.

        Several of them are often neighbours under one peak. For sources, use `peaks`.

        Parameters
        ----------
        count : int
            The most to return. Directions without power are left out.

        Returns
        -------
        array
            Indices into the grid, the strongest first.
        """
        order = np.argsort(-self.powers, kind="stable")[: validate.integer("count", count)]
        return order[self.powers[order] > 0]

    @cached_property
    def peak_powers(self) -> Array:
        """`powers` (G), with all that lies under each peak gathered at its highest direction."""
        return np.bincount(summits(self.grid, self.powers), self.powers, self.grid.size)

    def peaks(self, count: int | None = None) -> Array:
        """The distinct peaks of the profile: local maxima, in order of the power under them.

        Parameters
        ----------
        count : int, optional
            The most to return. By default, all.

        Returns
        -------
        array
            Indices into the grid, and so into `angles` and `peak_powers`.
        """
        order = np.argsort(-self.peak_powers, kind="stable")
        order = order[: None if count is None else validate.integer("count", count)]
        return order[self.peak_powers[order] > 0]

    def beams(self, count: int) -> Array:
        """The responses to the `strongest` directions: a subspace with no eigendecomposition.

        Parameters
        ----------
        count : int
            The most to return.

        Returns
        -------
        array, M×count
            A column for each direction.
        """
        return self.grid.matrix[:, self.strongest(count)]

    def __repr__(self) -> str:
        peaks = self.peaks(5)
        if self.angles is None:
            words = f"peaks={listed(peaks)}"
        else:
            words = f"peaks at {listed(np.degrees(self.angles[peaks]).round(1))} degrees"
        state = {} if self.result is None else {"converged": self.converged}
        return shown("aml.Estimate", words, antennas=self.grid.antennas, **state)

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the power in each direction with its peaks, and the covariance's eigenvalues.

        Parameters
        ----------
        ax : Axes, list of Axes or Figure, optional
            Where to draw; a new figure by default. One Axes gets only the first panel.

        Returns
        -------
        Axes or list of Axes
            The panels that were drawn.
        """
        return draw_profile(ax, self.grid, self.powers, self.peaks(5), self.covariance)


def grid_powers(W: Array, weights: Array) -> Array:
    """The powers sᵢ = ‖Wᵢ‖/wᵢ that a row-sparse fit stands for. Reference: aml:17, aml:18."""
    return row_norms(W) / np.maximum(weights, TINY)


def _without_grid(
    B: Array | Selection, X: Array, grid: Grid, noise: float, **options: Any
) -> Estimate:
    if len(B.shape) == 3:
        raise InputError("sampling: expected one fixed matrix for the exact SDP, got one a sketch")
    if not isinstance(grid, FourierGrid):
        raise InputError("grid: expected a FourierGrid for the exact SDP, got a dictionary")
    result = solve(AmlSdp(B, X @ adjoint(X) / X.shape[1], grid.shape), **options)
    S = noise * result.x
    spectrum = np.vecdot(grid.matrix.T, (S @ grid.matrix).T).real / (grid.antennas * grid.size)
    found = Estimate(grid, np.maximum(spectrum, 0), result)
    found.covariance = S
    return found


def estimate(
    sketches: ArrayLike,
    sampling: ArrayLike | Selection,
    noise: float,
    *,
    grid: ArrayLike | Grid | None = None,
    exact: bool = False,
    refine: int = 0,
    **options: Any,
) -> Estimate:
    """Estimate a channel's covariance and subspace from sketches x(t) = B(t)(h(t) + n(t)).

    AML finds the subspace, but its eigenvalues go as the square root of the true ones. Use `refine`
    when you need physical powers. Reference: aml:prop1.

    Parameters
    ----------
    sketches : array, m×T
        What the m chains received, with a column for each slot.
    sampling : array, m×M or T×m×M, or Selection
        The matrix B(t) from the M antennas to the m chains: one for all the slots, or one for each.
    noise : float
        The power of n at each antenna, in the unit of the squared sketches.
    grid : int, (Mx, My), FourierGrid or array, M×G, optional
        The directions: the shape of a half-wavelength array, a `FourierGrid`, or the responses of
        any array. The default is a half-wavelength line.
    exact : bool
        Whether to solve the SDP, with no grid. It needs one fixed sampling matrix and a uniform
        array. `powers` is then the beam-scan spectrum of its answer.
    refine : int
        Steps of maximum likelihood that restore the physical powers. 10 are enough.
    **options
        For `mmcvx.solve`, such as `method`, `tol` and `max_iter`.

    Returns
    -------
    Estimate
        With `covariance`, `subspace`, `powers` and `peaks`.

    Raises
    ------
    InputError
        If the sizes disagree, or `exact` does not fit the other arguments.

    Examples
    --------
    >>> import numpy as np
    >>> from mmcvx.systems import aml
    >>> S = aml.scattering_covariance(32, np.radians([30]))
    >>> B = aml.antenna_selection(32, 8, T=50, rng=0)
    >>> found = aml.estimate(aml.draw_sketches(S, B, noise=0.1, rng=1), B, noise=0.1)
    >>> print(np.degrees(found.angles[found.peaks(1)]).round())
    [30.]
    """
    noise, refine = validate.positive("noise", noise), validate.integer("refine", refine, least=0)
    X = validate.matrix("sketches", sketches) / np.sqrt(noise)
    B = as_sampling(sampling, X.shape[1], len(X))
    responses = as_grid(B.shape[-1] if grid is None else grid)
    if responses.antennas != B.shape[-1]:
        raise InputError(f"grid: expected {B.shape[-1]} antennas, got {responses.antennas}")
    if not isinstance(B, Selection):
        B, X = whiten(B, X)
    if exact and refine:
        raise InputError(f"refine: expected 0 with exact=True, as it needs a grid, got {refine}")
    if exact:
        return _without_grid(B, X, responses, noise, **options)

    # Proposition 1 needs each weight to be its column's length over all the sketches.
    problem: L21 | VaryingL21
    if len(B.shape) == 2:
        matrix = adjoint(responses.analyse(adjoint(np.asarray(B))))
        A: VaryingOperator = Stack(matrix[None])
        lengths = np.sqrt(X.shape[1]) * A.lengths
        problem = L21(matrix, X, visible_weights(lengths))
    else:
        A = grid_operator(B, responses)
        problem = VaryingL21(A, X, visible_weights(A.lengths))
    result = solve(problem, **options)
    powers = refined(A, X, responses, grid_powers(result.x, problem.weights), refine)
    return Estimate(responses, noise * powers, result)


def visible_weights(lengths: Array) -> Array:
    """The weights for columns of these lengths. One that is only rounding error gets no power."""
    longest = lengths.max() or 1.0
    return np.where(lengths > 1e-8 * longest, lengths, longest)
