"""Proven upper bounds on ‖N S^½‖² / ‖B S^½‖² over positive semidefinite Toeplitz S.

With N = ΘᴴB, this is the number by which Θ must shrink to be feasible for the dual of the AML SDP.
Each bound t comes with tBᴴB − NᴴN + Z ⪰ 0, up to rounding, for a Z that sums to zero on every lag.
"""

import math
from contextlib import suppress
from itertools import islice

import numpy as np
import scipy.fft
from scipy.linalg import cho_factor, cho_solve, eigh

from mmcvx.problems.certificates.blind_angles import independent
from mmcvx.problems.iterations.toeplitz_path import follow_path, samples
from mmcvx.problems.linalg import EPS, Array, adjoint, inner, row_norms, squared_norm
from mmcvx.problems.terms.lags import Lags

LAG_ROUNDING = 1e-12  # by how much a dual matrix may miss the lag sums that it was not fitted to


def _responses(angles: Array, M: int) -> Array:
    """One row exp(jnu) for each angle u."""
    rows = np.repeat(np.exp(1j * angles)[:, None], M, axis=1)
    rows[:, 0] = 1
    return np.cumprod(rows, axis=1)


def _evaluate(angles: Array, c: Array) -> Array:
    """Re Σ cₙ exp(jnu) for each column of c. Splitting n into two digits saves most powers."""
    base = math.isqrt(len(c) - 1) + 1
    digits = np.zeros((base * base, c.shape[1]), complex)
    digits[: len(c)] = c
    partial = _responses(base * angles, base) @ digits.reshape(base, -1)
    return (_responses(angles, base)[:, None] @ partial.reshape(len(angles), base, -1))[:, 0].real


def _power_series(A: Array, size: int) -> tuple[Array, Array]:
    """‖A a(u)‖² at u = −2πk/size, and c with ‖A a(u)‖² = Re Σ cₙ exp(jnu)."""
    M = A.shape[1]
    c = scipy.fft.ifft(row_norms(scipy.fft.fft(A.T, 2 * M, axis=0)) ** 2)[:M]
    c[1:] *= 2
    return scipy.fft.fft(c, size).real, c


def _near_nulls(N: Array, B: Array, angles: Array, width: float) -> float:
    """The ratio beside angles to which B is almost blind, where the series has no digits left."""
    M, best = B.shape[1], 0.0
    floor = 1e-8 * np.sqrt(squared_norm(B))
    offsets = width * 0.9 ** np.arange(200)
    for angle in angles:
        for _ in range(40):  # Gauss-Newton to the bottom of the null
            a = _responses(np.array([angle]), M)[0]
            seen, slope = B @ a, B @ (1j * np.arange(M) * a)
            angle -= np.clip(inner(slope, seen) / (squared_norm(slope) or 1.0), -width, width)
        rows = _responses(angle + np.concatenate([offsets, [0], -offsets]), M)
        gain, seen = row_norms(rows @ N.T), row_norms(rows @ B.T)
        best = max(best, (gain[seen > floor] / seen[seen > floor]).max(initial=0) ** 2)
    return best


def linear_ratio(N: Array, B: Array) -> float:
    """For a linear array: the largest ‖Na(u)‖²/‖Ba(u)‖² at any angle, between grid points too.

    A cell of angles is dropped once a Taylor bound shows t‖Ba‖² − ‖Na‖² ≥ 0 throughout it, and is
    otherwise split. By the Fejér-Riesz theorem, that inequality at every angle gives Z.
    """
    M = B.shape[1]
    size = scipy.fft.next_fast_len(24 * M)
    (top, c_top), (bottom, c_bottom) = _power_series(N, size), _power_series(B, size)
    centres, half, n = -2 * np.pi * np.arange(size) / size, np.pi / size, np.arange(M)
    seen = bottom > 1e-3 * bottom.max()
    t = float((top[seen] / bottom[seen]).max(initial=0))
    dips = (bottom <= np.roll(bottom, 1)) & (bottom < np.roll(bottom, -1))
    t = max(t, _near_nulls(N, B, centres[dips & (bottom < 1e-2 * bottom.max())], 2 * half))
    derivatives = np.stack([np.ones(M), 1j * n, -(n**2)], axis=1)
    for level in range(12):
        c = t * c_bottom - c_top
        slack = 4 * (M + 8) * EPS * (t * np.abs(c_bottom).sum() + np.abs(c_top).sum())
        terms = c[:, None] * derivatives
        sums = _evaluate(centres, terms) if level else scipy.fft.fft(terms, size, axis=0)
        value, slope, bend = sums.real.T
        move = -np.copysign(half, slope)
        inside = bend * half > np.abs(slope)
        move[inside] = -slope[inside] / bend[inside]
        least = value + move * (slope + move * bend / 2) - (np.abs(c) @ n**3.0) * half**3 / 6
        if not (unsure := least < -slack).any():
            lowest = bottom.min() - half * (np.abs(c_bottom) @ n)
            return t + (slack / lowest if lowest > 1e-3 * bottom.max() else 0)
        gain, weight = _evaluate((centres + move)[unsure], np.stack([c_top, c_bottom], 1)).T
        if (over := (t * weight - gain < -slack / 2) & (weight > slack / max(t, EPS))).any():
            t = float((gain[over] / weight[over]).max())
        half /= 6
        centres = (centres[unsure, None] + half * np.arange(-5, 6, 2)).ravel()
        if len(centres) > 100 * size:
            break
    return np.inf


def planar_ratio(N: Array, B: Array, lags: Lags, face: Array | None = None) -> float:
    """Where a test of the angles is not enough: find Z itself, with the sum inside a `face`.

    Minimising ½(p·x)² − n·x over the cone has the multiplier tBᴴB − NᴴN + Z, with t = p·x.
    Each iterate is put exactly on those lag sums, and counts only if its eigenvalues allow.
    """
    unit = squared_norm(B)
    size = squared_norm(N) / unit if unit else 0.0
    if size == 0:
        return 0.0
    every = lags.real_responses if face is None else face.T @ lags.real_responses
    p, n = (row_norms(lags.responses.T @ A.T) ** 2 / unit for A in (B, N / np.sqrt(size)))
    used = np.arange(lags.size) if face is None else independent(every)
    V, order = every[:, used], len(every)
    curvature, gram = np.outer(p[used], p[used]), cho_factor((V.T @ V) ** 2)
    start, best = cho_solve(gram, samples(V, 2 * np.eye(order))), np.inf

    def fitted(Q: Array, sums: Array) -> Array:
        return Q + (V * cho_solve(gram, sums - samples(V, Q))) @ V.T

    def linear(x: Array) -> tuple[float, Array, Array]:
        return p[used] @ x, p[used], 0 * curvature

    def expand(x: Array) -> tuple[float, Array, Array]:
        t = p[used] @ x
        return t * t / 2 - n[used] @ x, t * p[used] - n[used], curvature

    # A definite BᴴB + Z, of which each iterate takes as much as it needs to be semidefinite.
    inner_path = islice(follow_path(V, linear, start, np.eye(order) / order), 12)
    drafts = (fitted(Q, p[used]) for _, Q, _, _ in inner_path)
    if (spare := next((Q for Q in drafts if np.linalg.eigvalsh(Q)[0] > 1e-12), None)) is None:
        return np.inf
    for x, Q, gradient, gap in islice(follow_path(V, expand, start, np.eye(order) / order), 40):
        t, exact = float(p[used] @ x), fitted(Q, gradient)
        if gap < 1e-3 * t * t or best == np.inf:
            more = 4 * EPS * t - eigh(exact, spare, eigvals_only=True, subset_by_index=[0, 0])[0]
            t, exact = t + more, exact + more * spare
            miss = np.abs(samples(every, exact) - t * p + n).max() / p.max()
            if (
                t < best
                and miss <= LAG_ROUNDING * t
                and np.linalg.eigvalsh(exact)[0] >= -8 * EPS * t
            ):
                best = t
        if gap < 1e-12 * t * t:
            break
    return best * size


def least_ratio(N: Array, B: Array, lags: Lags, faces: list[Array]) -> float:
    """The best of the bounds, the likeliest first. At an optimum, the true ratio is one."""
    planar, best = len(lags.shape) == 2, np.inf
    for face in [*faces[:1], None, *faces[1:]]:
        with suppress(np.linalg.LinAlgError):
            if face is None and not planar:
                best = min(best, linear_ratio(N, B))
            else:
                best = min(best, planar_ratio(N, B, lags, face))
        if best <= 1 + 1e-9:
            break
    # BᴴB itself is a dual matrix, with Z = 0. It serves where BSBᴴ can be any matrix.
    return best if best <= 1 + 1e-9 else min(best, _spectral_ratio(N, B))


def _spectral_ratio(N: Array, B: Array) -> float:
    Theta = np.linalg.lstsq(adjoint(B), adjoint(N))[0]
    spanned = squared_norm(adjoint(Theta) @ B - N) <= LAG_ROUNDING**2 * squared_norm(N)
    return float(np.linalg.norm(Theta, 2) ** 2) if spanned else np.inf
