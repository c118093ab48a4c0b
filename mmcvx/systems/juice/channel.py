"""The uplink of juice:1 to juice:5: local scattering, QPSK pilots and sporadic activity.

Power control is ideal, so every user arrives with a mean power of one at each antenna.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mmcvx.problems import validate
from mmcvx.problems.display import shown
from mmcvx.problems.errors import InputError
from mmcvx.problems.limits import require_size
from mmcvx.problems.linalg import Array, Seed, adjoint, gaussian
from mmcvx.systems.arrays import ula

Convention = Literal["cos", "sin"]
SPREAD = float(np.radians(10))


class Scene(NamedTuple):
    """One coherence interval: what the base station has, then what it has to find.

    Attributes
    ----------
    pilots : array, τ×N
        A column of norm one for each user.
    Y : array, τ×M
        What the antennas received.
    noise : float
        The variance of an entry of Y's noise.
    covariances : array, N×M×M
        Each user's channel covariance.
    X : array, N×M
        The true channels, which are zero in the rows of silent users.
    active : array, K
        The active users, sorted and counted from 0.
    """

    pilots: Array  # τ×N
    Y: Array  # τ×M
    noise: float  # the variance of an entry of Y's noise
    covariances: Array  # N×M×M
    X: Array  # N×M, zero in the rows of inactive users
    active: Array  # K sorted indices

    def __repr__(self) -> str:
        return shown("Scene", **self._asdict())


def _from_broadside(angles: ArrayLike, convention: Convention) -> Array:
    """The angles at which `ula` gives the paper's exp(−j2πΔn·cos ψ), or the same with sin ψ."""
    if convention not in ("cos", "sin"):
        raise InputError(f"convention: expected 'cos' or 'sin', got {convention!r}")
    psi = validate.vector("angles", angles)
    return psi - np.pi / 2 if convention == "cos" else -psi


def scattering_channels(
    angles: ArrayLike,
    antennas: int,
    *,
    spread: float = SPREAD,
    paths: int = 200,
    spacing: float = 0.5,
    convention: Convention = "cos",
    rng: Seed = None,
) -> Array:
    """Draw a channel for each user, as a sum of paths with Gaussian gains. Reference: juice:1.

    Parameters
    ----------
    angles : array, N
        Each user's mean angle ψ, in radians.
    antennas : int
        M, of a linear array.
    spread : float
        The standard deviation of a path's angle about that mean, in radians.
    paths : int
        How many paths each user has.
    spacing : float
        The distance between the elements, in wavelengths.
    convention : str
        "cos" for the paper's phases −2π·spacing·n·cos ψ, under which ψ and −ψ look alike. "sin"
        takes sin ψ instead.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, N×M
        A row for each user, with a mean power of one at each antenna.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    rng, centres = np.random.default_rng(rng), _from_broadside(angles, convention)
    shape = len(centres), validate.integer("paths", paths)
    require_size("paths", (validate.integer("antennas", antennas), *shape))
    deviations = validate.positive("spread", spread, or_zero=True) * rng.standard_normal(shape)
    responses = ula(antennas, centres[:, None] + deviations, spacing)
    return np.einsum("mnp,np->nm", responses, gaussian(rng, *shape)) / np.sqrt(paths)


def scattering_covariances(
    angles: ArrayLike,
    antennas: int,
    *,
    spread: float = SPREAD,
    spacing: float = 0.5,
    convention: Convention = "cos",
) -> Array:
    """The exact covariances of `scattering_channels`. Reference: juice:2.

    Parameters
    ----------
    angles : array, N
        Each user's mean angle ψ, in radians.
    antennas : int
        M, of a linear array.
    spread : float
        The standard deviation of a path's angle about that mean, in radians.
    spacing : float
        The distance between the elements, in wavelengths.
    convention : str
        "cos" for the paper's phases −2π·spacing·n·cos ψ, under which ψ and −ψ look alike. "sin"
        takes sin ψ instead.

    Returns
    -------
    array, N×M×M
        One Toeplitz matrix for each user.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    centres, M = _from_broadside(angles, convention), validate.integer("antennas", antennas)
    require_size("covariances", (len(centres), M, M))
    spread = validate.positive("spread", spread, or_zero=True)
    # A response is periodic in the angle, and a Gaussian deviation damps its harmonics.
    size = 2 * int(3 * np.pi * validate.positive("spacing", spacing) * M) + 64
    series = np.fft.fft(ula(M, 2 * np.pi * np.arange(size) / size, spacing), norm="forward")
    orders = np.fft.fftfreq(size, 1 / size)
    damping = np.exp(-((orders * spread) ** 2) / 2)
    kept = damping > 1e-18
    column = (np.exp(1j * np.outer(centres, orders[kept])) * damping[kept]) @ series[:, kept].T
    lags = np.concatenate([column[:, :0:-1].conj(), column], axis=1)
    return lags[:, np.subtract.outer(np.arange(M), np.arange(M)) + M - 1]


def gaussian_channels(covariances: ArrayLike, samples: int, rng: Seed = None) -> Array:
    """Draw independent channels from each user's CN(0, Rᵢ). Reference: juice:2.

    Parameters
    ----------
    covariances : array, N×M×M
        The Rᵢ.
    samples : int
        How many for each user.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, N×samples×M
        The channels.

    Raises
    ------
    InputError
        If a covariance is not positive semidefinite.
    """
    R = validate.stack("covariances", covariances, (None, None, None))
    values, vectors = np.linalg.eigh(validate.hermitian("covariances", R, psd=True))
    shape = len(R), validate.integer("samples", samples), R.shape[1]
    require_size("samples", shape)
    factors = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    return gaussian(np.random.default_rng(rng), *shape) @ factors.swapaxes(1, 2)


def sample_covariances(training: ArrayLike) -> Array:
    """Estimate each user's covariance from training channels.

    Parameters
    ----------
    training : array, N×samples×M
        The channels h of each user.

    Returns
    -------
    array, N×M×M
        The mean of hhᴴ for each user.

    Raises
    ------
    InputError
        If the array does not have three axes.
    """
    why = "users by samples by antennas"
    H = validate.numbers("training", training)
    if H.ndim != 3:
        raise InputError(f"training: expected {why}, got {validate.dims(H.shape)}")
    return (adjoint(H) @ H).conj() / H.shape[1]


def qpsk_pilots(length: int, users: int, rng: Seed = None) -> Array:
    """Draw pilots of independent QPSK symbols.

    Parameters
    ----------
    length, users : int
        τ and N.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    array, τ×N
        Columns of norm one.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    shape = validate.integer("length", length), validate.integer("users", users)
    require_size("pilots", shape)
    real, imaginary = 2.0 * np.random.default_rng(rng).integers(2, size=(2, *shape)) - 1
    return (real + 1j * imaginary) / np.sqrt(2 * length)


def simulate(
    snr_db: float = 10.0,
    *,
    users: int = 200,
    antennas: int = 20,
    active: int = 10,
    pilot_length: int = 20,
    spread: float = SPREAD,
    convention: Convention = "cos",
    rng: Seed = None,
) -> Scene:
    """Draw angles, pilots, activity, channels and noise. The defaults are the paper's.

    Parameters
    ----------
    snr_db : float
        E‖ΦX‖²/E‖W‖² in decibels, which makes the noise variance K/(τ·SNR).
    users, antennas, active, pilot_length : int
        N, M, K and τ.
    spread : float
        The standard deviation of a path's angle about its user's mean, in radians.
    convention : str
        "cos" or "sin", as in `scattering_channels`.
    rng : int or numpy.random.Generator, optional
        A seed, or the source of the random draws.

    Returns
    -------
    Scene
        What the base station has, and the truth.

    Raises
    ------
    InputError
        If an argument is out of range.
    """
    rng, N = np.random.default_rng(rng), validate.integer("users", users)
    if (K := validate.integer("active", active)) > N:
        raise InputError(f"active: expected at most the {N} users, got {K}")
    if abs(snr_db := validate.scalar("snr_db", snr_db)) > 300:
        raise InputError(f"snr_db: expected decibels between -300 and 300, got {snr_db:g}")
    pilots = qpsk_pilots(validate.integer("pilot_length", pilot_length), N, rng)
    angles = rng.uniform(-np.pi / 2, np.pi / 2, N)
    R = scattering_covariances(angles, antennas, spread=spread, convention=convention)
    support, X = np.sort(rng.choice(N, K, replace=False)), np.zeros(R.shape[:2], complex)
    X[support] = scattering_channels(
        angles[support], antennas, spread=spread, convention=convention, rng=rng
    )
    noise = K / len(pilots) * 10 ** (-snr_db / 10)
    Y = pilots[:, support] @ X[support] + np.sqrt(noise) * gaussian(rng, len(pilots), R.shape[1])
    return Scene(pilots, Y, noise, R, X, support)
