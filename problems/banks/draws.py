"""Random data that several banks use."""

import numpy as np

from mmcvx.problems.linalg import Array, adjoint, gaussian


def plane_waves(rng: np.random.Generator, shape: tuple[int, ...], count: int) -> Array:
    """Responses of a linear or rectangular array to random directions."""
    places = np.indices(shape).reshape(len(shape), -1).T
    return np.exp(1j * places @ rng.uniform(-np.pi, np.pi, (len(shape), count)))


def sample_covariance(rng: np.random.Generator, A: Array, T: int, noise: float = 0.3) -> Array:
    """T noisy snapshots of sources on the columns of A."""
    real = np.isrealobj(A)
    Y = A @ gaussian(rng, A.shape[1], T, real=real) + noise * gaussian(rng, len(A), T, real=real)
    return Y @ adjoint(Y) / T
