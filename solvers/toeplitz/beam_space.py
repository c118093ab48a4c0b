"""Solving for what DFT beams see, and then finding a Toeplitz matrix that shows it.

Such beams are blind to every other DFT angle, so any power may be added there. That makes S
semidefinite as soon as its part in the beams' span is definite, and the path need only follow that
part. In all the lags it can need sources so strong that Newton's matrix loses its digits.
"""

import numpy as np
from scipy.linalg import null_space

from mmcvx.problems.certificates.blind_angles import independent
from mmcvx.problems.iterations.toeplitz_path import samples
from mmcvx.problems.linalg import EPS, Array


class BeamSpace:
    """S = V diag(x) Vᵀ, seen through the orthonormal columns of U."""

    def __init__(self, V: Array, U: Array) -> None:
        self.seen, self.blind = U.T @ V, null_space(U.T).T @ V
        #: The entries of x that the path needs, and their columns of V as U sees them.
        self.used = independent(self.seen)
        self.V = self.seen[:, self.used]
        self._gram, blind = (self.V.T @ self.V) ** 2, np.eye(len(V)) - U @ U.T
        self._power = np.linalg.solve((V.T @ V) ** 2, samples(V, blind))
        #: Whether power can be added on all that U misses, and nowhere else.
        self.fills = bool(blind.any() and np.allclose((V * self._power) @ V.T, blind, 0, 1e-12))

    def reduced(self, x: Array) -> Array:
        """The x on `used` that is seen as this one is."""
        return np.linalg.solve(self._gram, samples(self.V, (self.seen * x) @ self.seen.T))

    def lifted(self, reduced: Array, carefully: bool) -> Array:
        """A semidefinite S that is seen as `reduced`. `carefully` keeps its blind power least."""
        x = np.zeros(self.seen.shape[1])
        x[self.used] = reduced
        values, vectors = np.linalg.eigh((self.V * reduced) @ self.V.T)
        whitened = (vectors / np.sqrt(np.maximum(values, EPS * values[-1]))).T @ self.seen
        if carefully:
            # The lags that are not seen can cancel the coupling to the blind part.
            free = np.eye(len(x))
            free[self.used] -= np.linalg.solve(self._gram, (self.V.T @ self.seen) ** 2)
            couplings = (whitened[:, None] * self.blind).reshape(-1, len(x))
            x -= free @ np.linalg.lstsq(couplings @ free, couplings @ x, rcond=1e-9)[0]
        coupling = (whitened * x) @ self.blind.T
        need = np.linalg.eigvalsh(coupling.T @ coupling - (self.blind * x) @ self.blind.T)[-1]
        return x + (need + 0.1 * abs(need)) * self._power
