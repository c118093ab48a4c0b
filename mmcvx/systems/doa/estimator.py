"""From snapshots to angles, powers, the noise, and each angle's accuracy."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.drawing.directions import draw_sources
from mmcvx.drawing.panels import Drawn, Where, draw_panels
from mmcvx.problems import validate
from mmcvx.problems.display import listed, shown
from mmcvx.problems.errors import InputError, warn
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, adjoint, compress, psd_factor, row_norms, squared_norm
from mmcvx.problems.threads import one_pool
from mmcvx.systems.doa.accuracy import deviations
from mmcvx.systems.doa.geometry import Geometry, to_angles, to_cosines
from mmcvx.systems.doa.likelihood import Fit, Likelihood
from mmcvx.systems.doa.search import Search

SEVERAL = 4  # snapshots; with fewer, more sources than snapshots are nothing unusual


@dataclass(frozen=True, eq=False)
class Estimate:
    """The sources that `estimate` found, in order of rising angle.

    Attributes
    ----------
    angles : K, or K×2 for a plane
        In radians from broadside. For a plane, each row is an azimuth and an elevation.
    powers : K
        Each source's power at one antenna, in the unit of the squared snapshots.
    noise : float
        The noise power at one antenna: the given one, or else the estimate.
    deviations : as `angles`
        The standard deviation of each angle: the Cramér-Rao bound at this estimate.
    correlated : bool
        Whether the data showed the sources to be correlated, as echoes of one signal are.
    converged : bool
        Whether the climb reached a maximum of the likelihood. It need not be the highest.
    """

    angles: Array
    powers: Array
    noise: float
    deviations: Array
    correlated: bool
    converged: bool
    _array: Geometry = field(repr=False)
    _factor: Array = field(repr=False)

    def __repr__(self) -> str:
        degrees = listed(np.degrees(self.angles).round(2))
        words = f"degrees={degrees}", f"powers={listed(self.powers)}"
        return shown("doa.Estimate", *words, noise=self.noise, converged=self.converged)

    def _scan(self, angles: Array) -> Array:
        """The power that a beam receives, scaled so that a lone source reads its own."""
        responses = self._array.responses(to_cosines(angles))
        return row_norms(responses.T @ self._factor.conj()) ** 2 / self._array.size**2

    def plot(self, ax: Where = None) -> Drawn:
        """Draw the sources over the power that a scanning beam receives.

        Parameters
        ----------
        ax : Axes or Figure, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        found = self.angles, self.powers, self.deviations, self.noise
        return draw_panels(ax, partial(draw_sources, self._array, self._scan, *found))


def _observed(
    snapshots: ArrayLike | None, covariance: ArrayLike | None, samples: int | None
) -> tuple[Array, int]:
    """Δ, where ΔΔᴴ is the sample covariance, and the number of snapshots."""
    if (snapshots is None) == (covariance is None):
        got = "neither" if snapshots is None else "both"
        raise InputError(f"snapshots: expected either snapshots or a covariance, got {got}")
    if snapshots is None:
        if samples is None:
            raise InputError("samples: expected the number of snapshots behind the covariance")
        C = validate.covariance("covariance", covariance)
        return psd_factor(C), validate.integer("samples", samples)
    Y = validate.numbers("snapshots", snapshots)
    Y = Y.ravel() if Y.size == max(Y.shape, default=1) else Y  # one snapshot, as a row or a column
    Y = validate.shaped("snapshots", Y, (None, None), "a row for each antenna")
    if len(Y) == Y.shape[1] > 1 and np.abs(Y - adjoint(Y)).max() < 1e-6 * np.abs(Y).max():
        raise InputError("snapshots: got a Hermitian matrix; give it as covariance, with samples")
    if samples is not None and validate.integer("samples", samples) != Y.shape[1]:
        raise InputError(f"samples: expected the {Y.shape[1]} columns of snapshots, got {samples}")
    require_size("snapshots (is each row an antenna?)", (len(Y), len(Y), 8))
    return compress(Y) / np.sqrt(Y.shape[1]), Y.shape[1]


def _doubt(array: Geometry, fit: Fit, real: bool, samples: int) -> str:
    """A sign that the data does not fit the array as it was described."""
    if real:
        return "the snapshots are real, so each source has a mirror image at minus its angle"
    if array.beam.min() > 10:
        return "the array is under a tenth of a wavelength wide. Is spacing in wavelengths?"
    if SEVERAL <= samples < len(fit.cosines) and samples < array.size:
        return (
            f"it found {len(fit.cosines)} sources in {samples} snapshots of {array.size} antennas. "
            "Are the antennas the rows?"
        )
    beyond = np.linalg.norm(array.aliased(fit.cosines), axis=1) > 1 + array.beam.min() / 4
    if beyond.any():
        return "a source fits best beyond any real direction. Check spacing, elements and shape"
    return ""


def estimate(
    snapshots: ArrayLike | None = None,
    sources: int | None = None,
    noise: float | None = None,
    spacing: float = 0.5,
    elements: ArrayLike | None = None,
    *,
    shape: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    samples: int | None = None,
) -> Estimate:
    """Find the directions and powers of narrowband sources in white noise, by maximum likelihood.

    A source at the angle θ reaches the element at position x with the phase +2π·spacing·x·sin θ.

    Parameters
    ----------
    snapshots : M×T, or M for one snapshot
        What the antennas received, one in each row.
    sources : int, optional
        How many there are. By default, as many as the data clearly shows, which may be none.
    noise : float, optional
        The noise power at one antenna. By default it is estimated.
    spacing : float
        The unit of the elements' positions, in wavelengths.
    elements : M, or M×2 for a plane, optional
        The positions of a sparse or irregular array, such as [0, 1, 4, 6]. They need not be whole.
    shape : (Mx, My), optional
        Of a full rectangular array, whose element (x, y) is row x·My + y. The default is a line.
    covariance : M×M, optional
        The sample covariance YYᴴ/T, in place of `snapshots`.
    samples : int, optional
        The number T of snapshots behind `covariance`.

    Returns
    -------
    Estimate
        With `angles` in radians, `powers`, `noise` and `deviations`.

    Raises
    ------
    InputError
        If the sizes disagree, the data is all zero, or the array cannot tell that many sources.

    Examples
    --------
    >>> import numpy as np
    >>> from mmcvx.systems import arrays, doa
    >>> rng = np.random.default_rng(0)
    >>> signals, noise = (rng.normal(size=(rows, 100, 2)) @ [1, 1j] for rows in (2, 16))
    >>> Y = arrays.ula(16, np.radians([-20, 35])) @ signals + 0.3 * noise
    >>> print(np.degrees(doa.estimate(Y).angles).round())
    [-20.  35.]
    """
    factor, count = _observed(snapshots, covariance, samples)
    array = Geometry(len(factor), spacing, elements, shape)
    if not (power := squared_norm(factor) / len(factor)):
        raise InputError("snapshots: expected a signal or noise, got only zeros")
    if (
        sources is not None
        and (sources := validate.integer("sources", sources, 0)) > array.most_sources
    ):
        raise InputError(
            f"sources: expected at most {array.most_sources} for this array, got {sources}"
        )
    noise = None if noise is None else validate.positive("noise", noise)
    likelihood = Likelihood(array, factor / np.sqrt(power), count, noise and noise / power)
    with one_pool(array.atoms.size):
        fit = Search(likelihood).run(sources)
    if not fit.converged:
        message = "doa.estimate was still climbing at its limit on steps; try fewer sources"
        warn(message)
    if doubt := _doubt(array, fit, snapshots is not None and np.isrealobj(factor), count):
        warn(f"doa.estimate: {doubt}", UserWarning)
    angles = to_angles(array.folded(fit.cosines))
    order = np.argsort(angles if array.axes == 1 else angles[:, 0])
    P = fit.P if fit.correlated else fit.powers
    spread = deviations(array, fit.cosines, P, fit.noise, count, angles)
    found = angles[order], power * fit.powers[order], noise or power * fit.noise, spread[order]
    return Estimate(*found, fit.correlated, fit.converged, array, factor)
