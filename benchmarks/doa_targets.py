"""Angle errors over the Cramér-Rao bound, beside root-MUSIC and ESPRIT.

python benchmarks/doa_targets.py [--trials N] [--seed S]
"""

import argparse
from typing import NamedTuple

import numpy as np
from harness import POOLS, target

from mmcvx.problems.linalg import adjoint, gaussian
from mmcvx.systems import doa
from mmcvx.systems.arrays import ula

M, POWER = 16, 2e-9  # watts from each source
APART, CLOSE = (-0.5, 0.1, 0.6), (-0.5, 0.1, 0.1 + 1 / M)  # sines


class Case(NamedTuple):
    sines: tuple[float, ...]
    snr_db: float
    T: int
    signals: str = "Gaussian"


CASES = {
    "well apart, 0 dB": Case(APART, 0, 50),
    "half a beam apart, 10 dB": Case(CLOSE, 10, 50),
    "4 snapshots, 10 dB": Case(APART, 10, 4),
    "4 snapshots of constant modulus, 10 dB": Case(APART, 10, 4, "constant"),
    "coherent, 10 dB": Case(APART, 10, 50, "coherent"),
    "coherent and half a beam apart, 10 dB": Case(CLOSE, 10, 50, "coherent"),
}


def draw(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The angles, all shifted alike so that no grid favours them; snapshots; and the signals' P."""
    angles, K = np.arcsin(np.add(case.sines, rng.uniform(-0.1, 0.1))), len(case.sines)
    signals, P = gaussian(rng, K, case.T), np.eye(K)
    if case.signals == "constant":
        signals /= np.abs(signals)
    if case.signals == "coherent":
        gains = np.exp(2j * np.pi * rng.random((K, 1)))
        signals, P = gains * signals[0], gains @ adjoint(gains)
    Y = ula(M, angles) @ signals + 10 ** (-case.snr_db / 20) * gaussian(rng, M, case.T)
    return angles, np.sqrt(POWER) * Y, POWER * P


def both_ways(C: np.ndarray) -> np.ndarray:
    return (C + C[::-1, ::-1].conj()) / 2


def rivals(C: np.ndarray, K: int) -> list[list[np.ndarray]]:
    """Each baseline plain, with forward-backward averaging, and with spatial smoothing too."""
    smoothed = [sum(C[k : k + M - n, k : k + M - n] for k in range(n + 1)) for n in (0, 1, 2, 4)]
    forms = [C, *map(both_ways, smoothed)]
    return [[method(form, K) for form in forms] for method in (doa.root_music, doa.esprit)]


def row(name: str, case: Case, trials: int, seed: int) -> str:
    rng, noise = np.random.default_rng(seed), POWER * 10 ** (-case.snr_db / 10)
    errors, others, bounds, powers, counted, covered = [], [], [], [], [], []
    for _ in range(trials):
        angles, Y, P = draw(case, rng)
        found = doa.estimate(Y, len(angles), noise)
        errors.append(found.angles - angles)
        others.append(np.array(rivals(Y @ adjoint(Y), len(angles))) - angles)
        # Close coherent sources cannot be found as well as uncorrelated ones.
        known = P if case.sines == CLOSE and case.signals == "coherent" else P.diagonal().real
        bounds.append(doa.cramer_rao(angles, known, noise, case.T, shape=M))
        powers.append(found.powers / POWER)
        covered.append(np.abs(errors[-1]) < 2 * found.deviations)
        counted.append(len(doa.estimate(Y).angles) == len(angles))
    bound = np.mean(np.square(bounds))
    ours = np.sqrt(np.mean(np.square(errors)) / bound)
    music, esprit = np.sqrt(np.mean(np.square(others), axis=(0, 3)) / bound).min(axis=1)
    bias = np.mean(powers) - 1
    target(f"{name}: RMSE over the bound", ours, "<=", 1.15)
    target(f"{name}: the powers' mean bias", abs(bias), "<=", 0.05)
    cells = f"{ours:.2f} | {music:.2f} | {esprit:.2f} | {bias:+.1%} | {np.mean(covered):.0%}"
    return f"| {name} | {cells} | {np.mean(counted):.1%} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1606)
    args = parser.parse_args()
    with POOLS.limit(limits=1):
        rows = [row(name, case, args.trials, args.seed) for name, case in CASES.items()]
    print("| case | `estimate` | root-MUSIC | ESPRIT | power bias | within 2σ | count right |")
    print("|---|--:|--:|--:|--:|--:|--:|", *rows, sep="\n")
