"""The source's precoder and the destination's combiner, as in the paper's Appendix A."""

import numpy as np

from mmcvx.problems.linalg import EPS, Array, adjoint, row_norms, squared_norm
from mmcvx.systems.arrays import ula

OVERSAMPLING = 4  # candidate beams for each antenna, in matching pursuit


def pursue(target: Array, chains: int, colour: Array | None = None) -> tuple[Array, Array]:
    """Array responses F and a matrix B with FB near `target`, by orthogonal matching pursuit.

    The error is ‖colour·(target − FB)‖. The candidates lie on a grid that is uniform in sin θ.
    """
    size = OVERSAMPLING * len(target)
    beams = ula(len(target), np.arcsin(2 * np.arange(size) / size - 1))
    atoms, goal = (beams, target) if colour is None else (colour @ beams, colour @ target)
    lengths = row_norms(atoms.T)
    chosen: list[int] = []
    residual = goal
    for _ in range(chains):
        scores = row_norms(adjoint(atoms) @ residual) / lengths
        scores[chosen] = -1
        chosen.append(int(scores.argmax()))
        B = np.linalg.lstsq(atoms[:, chosen], goal)[0]
        residual = goal - atoms[:, chosen] @ B
    return beams[:, chosen], B


def source_precoder(H: Array, streams: int, power: float, chains: int | None = None) -> Array:
    """H's strongest right singular vectors at equal power, or a hybrid near them.

    Among precoders with orthogonal streams of equal power, these maximise relay:38.
    """
    precoder = adjoint(np.linalg.svd(H, full_matrices=False)[2][:streams])
    if chains is not None:
        precoder = np.matmul(*pursue(precoder, chains))
    return precoder * np.sqrt(power / squared_norm(precoder))


def fill(heights: Array, widths: Array, total: float) -> Array:
    """Water-filling: max(level·widths − heights, 0), at the level where that sums to `total`."""
    order = np.argsort(heights / widths)
    levels = (total + np.cumsum(heights[order])) / np.cumsum(widths[order])
    amounts = np.maximum(levels.min() * widths - heights, 0)
    if not amounts.any():  # `total` was lost in rounding
        amounts[order[0]] = 1
    return amounts * (total / amounts.sum())


def joint_relay(H: Array, G: Array, noise: float, far_noise: float, power: float) -> list[Array]:
    """[F1, W, F2] of the fully digital relay of least MSE when the combiner is free too.

    H is the equivalent channel (M×Ls) and G the whole one. The relay maps the modes of H to
    those of G in order, and shares its power among them by water-filling.
    """
    (U, h, turn), (V, g, _) = (np.linalg.svd(C, full_matrices=False) for C in (H, G))
    # H's columns are orthogonal, so rounding alone would pick the sign of each mode.
    U = U * np.exp(1j * np.angle(turn.diagonal()))
    g = g[: len(h)]
    live = (h > len(H) * EPS * h[0]) & (g > len(G) * EPS * g[0])
    heard, floors = h[live] ** 2 + noise, far_noise / g[live] ** 2
    powers = fill(floors, np.sqrt(floors * h[live] ** 2 / heard), power)
    return [U[:, live], np.diag(np.sqrt(powers / heard)), V[:, : len(h)][:, live]]


def mmse_combiner(
    signal: Array, leak: Array, noise: float, far_noise: float, chains: int | None = None
) -> Array:
    """The combiner of least MSE for y = signal·s + leak·n + n′, or a hybrid near it.

    n has the power `noise` and n′ `far_noise`. Reference: relay:39.
    """
    U, s, Vh = np.linalg.svd(np.hstack([signal, np.sqrt(noise) * leak]), full_matrices=False)
    combiner = (U * (s / (s * s + far_noise))) @ Vh[:, : signal.shape[1]]
    if chains is None:
        return combiner
    # The MSE exceeds its minimum by the error weighted with the root of y's covariance.
    extra = np.sqrt(s * s + far_noise) - np.sqrt(far_noise)
    root = np.sqrt(far_noise) * np.eye(len(U)) + (U * extra) @ adjoint(U)
    return np.matmul(*pursue(combiner, chains, root))
