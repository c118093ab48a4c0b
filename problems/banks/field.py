"""Data as it comes from arrays in the field: steering vectors, DFT beams, path loss, dead ports."""

import math

import numpy as np

from mmcvx.problems.linalg import Array, adjoint, gaussian, row_norms

PATH_LOSS = 1e-5  # in amplitude: 100 dB


def steering(antennas: int, degrees: Array) -> Array:
    """Responses of a half-wavelength linear array, as columns."""
    return np.exp(1j * np.pi * np.outer(np.arange(antennas), np.sin(np.radians(degrees))))


def dft_beams(rng: np.random.Generator, shape: tuple[int, ...], count: int) -> Array:
    """Some rows of an array's unitary DFT. Between them they are blind to every other DFT angle."""
    F: Array = np.ones((1, 1))
    for n in shape:
        F = np.kron(F, np.fft.fft(np.eye(n)) / np.sqrt(n))
    return F[np.sort(rng.choice(math.prod(shape), count, replace=False))]


def subarrays(shape: tuple[int, ...], length: int) -> Array:
    """One RF chain for each block of `length` neighbours along every axis, summed in phase."""
    B: Array = np.ones((1, 1))
    for n in shape:
        B = np.kron(B, np.kron(np.eye(n // length), np.ones(length) / np.sqrt(length)))
    return B


def near_far(rng: np.random.Generator, count: int, decibels: float) -> Array:
    """Amplitudes from one down to `decibels` below it, in random order."""
    return rng.permutation(10 ** (-np.linspace(0, decibels, count) / 20))


def with_zero(A: Array, column: int = 3) -> Array:
    """A with a dead port."""
    return A * (np.arange(A.shape[-1]) != column)


def with_duplicate(A: Array, column: int = 0, copy: int = 2) -> Array:
    A = A.copy()
    A[..., copy] = A[..., column]
    return A


def received(
    rng: np.random.Generator, A: Array, T: int, snr_db: float, spread_db: float = 0.0
) -> tuple[Array, float]:
    """T snapshots of three sources on columns of A, and the noise power.

    The SNR is that of the strongest source, at each antenna.
    """
    live = np.flatnonzero(A.any(axis=0))
    used, real = rng.choice(live, min(3, len(live)), replace=False), np.isrealobj(A)
    sources = A[:, used] * near_far(rng, len(used), spread_db)
    noise = float(row_norms(sources.T).max() ** 2 / len(A) * 10 ** (-snr_db / 10))
    Y = sources @ gaussian(rng, len(used), T, real=real)
    return Y + np.sqrt(noise) * gaussian(rng, len(A), T, real=real), noise


def covariance_of(Y: Array) -> Array:
    return Y @ adjoint(Y) / Y.shape[1]
