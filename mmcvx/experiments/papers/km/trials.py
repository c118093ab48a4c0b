"""One Monte Carlo trial for each of the km paper's results. SNRs and thresholds are in dB."""

import time
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from mmcvx.problems.km import KM
from mmcvx.problems.linalg import Array
from mmcvx.solvers.kolmogorov.bcd import random_start
from mmcvx.solvers.kolmogorov.dmo import incumbents
from mmcvx.systems import km
from mmcvx.systems.km.alignment import mean_model
from mmcvx.systems.km.baselines import Choice

Rng = np.random.Generator
LEARNERS = {"SDRwR": "sdr", "DMO": "dmo", "Dual+GD": "dual-gd", "NNM": "nnm"}
OURS = "Mean of 8 exact fits"
SEARCHES: dict[str, Callable[..., Choice]] = {
    "Exhaustive": km.exhaustive_search,
    "Random beams": km.random_beams,
    "Hierarchical": km.hierarchical_search,
}
VARIATIONS: dict[str, dict[str, Any]] = {
    "SR 25%, D = 8, δ = 12 dB, α = 0.75": {},
    "SR 50%": {"rate": 0.5},
    "D = 16": {"D": 16},
    "δ = 16 dB": {"delta": 16},
    "α = 1": {"alpha": 1.0},
}
DMO_SECONDS = 15


def _measured(H: Array, snr: float, delta: float, rng: Rng) -> Array:
    """Every pair's frequency. All methods read the same ones, each through its own mask."""
    return km.frequencies(km.sound(H, 10 ** (snr / 10), rng=rng), 10 ** (delta / 10))


def _efficiency(H: Array, snr: float, pair: tuple[int, int], overhead: int) -> float:
    return km.spectral_efficiency(km.beam_gains(H)[pair], 10 ** (snr / 10), overhead)


def _searches(H: Array, snr: float, rng: Rng) -> dict[str, float]:
    choices = {name: search(H, 10 ** (snr / 10), rng=rng) for name, search in SEARCHES.items()}
    return {name: _efficiency(H, snr, *choice) for name, choice in choices.items()}


def _learn_by_dmo(problem: KM, seed: int, deadline: float) -> None:
    """The ten sweeps of `km.learn`, given up at a deadline: at D = 16 they can take minutes."""
    psi = random_start(problem, np.random.default_rng(seed))
    for _ in range(10):
        columns = problem.column_problems(problem.best_theta(psi))
        for r, (S, v) in enumerate(zip(*columns, strict=True)):
            for incumbent in incumbents(S, v, psi=np.zeros(problem.D)):
                psi[r] = incumbent
                if time.process_time() > deadline:
                    return


def learning_time(rng: Rng, rate: float, N: int, D: int, snr: float) -> dict[str, float]:
    """Processor seconds of each way to learn one model."""
    full = _measured(km.beamspace_channels(N, N, rng=rng)[0], snr, 12, rng)
    P = np.where(km.sounding_pattern((N, N), rate, rng), full, np.nan)
    seed, seconds = int(rng.integers(2**32)), {}
    for method in "sdr", "dmo", "dual-gd", "exact":
        km.learn([[0.5]], 2, method=method, sweeps=1)  # imports are not part of the time
        began = time.process_time()
        if method == "dmo":
            _learn_by_dmo(KM(P, D), seed, began + DMO_SECONDS)
        else:
            km.learn(P, D, method=method, rng=seed)
        seconds[method] = time.process_time() - began
    return seconds


def alignment(rng: Rng, snr: float, N: int, D: int) -> dict[str, float]:
    """Errors and efficiencies of the first block, with a quarter of the pairs sounded."""
    H, mask = km.beamspace_channels(N, N, rng=rng)[0], km.sounding_pattern((N, N), 0.25, rng)
    full = _measured(H, snr, 12, rng)
    train, test = np.where(mask, full, np.nan), np.where(mask, np.nan, full)
    seed = int(rng.integers(2**32))
    models = {name: km.learn(train, D, method=how, rng=seed) for name, how in LEARNERS.items()}
    values = _searches(H, snr, rng)
    for name, model in (models | {OURS: mean_model(train, D, rng=seed)}).items():
        values[name] = _efficiency(H, snr, model.pair, mask.sum())
        values[f"{name} train"] = km.rmse(model.predicted, train)
        values[f"{name} test"] = km.rmse(model.predicted, test)
    return values


def _tracked(channels: Array, snr: float, full: list[Array], mask: Array, **options: Any) -> Array:
    frames = iter(full)
    blocks = islice(km.track(lambda _: next(frames), mask, **options), len(channels))
    return np.array(
        [_efficiency(H, snr, b.pair, b.overhead) for H, b in zip(channels, blocks, strict=True)]
    )


def _summarised(curves: dict[str, Array]) -> dict[str, Any]:
    return curves | {f"{name} later": curve[1:].mean() for name, curve in curves.items()}


def tracking(rng: Rng, snr: float, N: int, D: int, blocks: int) -> dict[str, Any]:
    """Efficiency in each block, and its mean after the first. The baselines start anew in each."""
    channels = km.beamspace_channels(N, N, blocks, rng=rng)
    masks = [km.sounding_pattern((N, N), 0.5, rng) for _ in channels]
    full, seed = [_measured(H, snr, 12, rng) for H in channels], int(rng.integers(2**32))
    curves = {OURS: _tracked(channels, snr, full, masks[0], D=D, rng=seed)}
    for name in "DMO", "Dual+GD":
        options = {"D": D, "method": LEARNERS[name], "fits": 1, "printed": True, "rng": seed}
        curves[name] = _tracked(channels, snr, full, masks[0], **options)
    rows = []
    for H, P, mask in zip(channels, full, masks, strict=True):
        model = km.learn(np.where(mask, P, np.nan), D, method="nnm", rng=rng)
        rows.append(_searches(H, snr, rng) | {"NNM": _efficiency(H, snr, model.pair, mask.sum())})
    return _summarised(curves | {name: np.array([row[name] for row in rows]) for name in rows[0]})


def variations(rng: Rng, N: int, blocks: int, snr: float) -> dict[str, Array]:
    """Tracking with Dual+GD, changing one setting at a time on the same channel and noise."""
    channels, curves = km.beamspace_channels(N, N, blocks, rng=rng), {}
    noise, pattern, seed = (int(each) for each in rng.integers(2**32, size=3))
    for name, change in VARIATIONS.items():
        options = {"rate": 0.25, "delta": 12, "D": 8, "alpha": 0.75} | change
        draws, delta = np.random.default_rng(noise), options.pop("delta")
        full = [_measured(H, snr, delta, draws) for H in channels]
        mask = km.sounding_pattern((N, N), options.pop("rate"), pattern)
        curves[name] = _tracked(
            channels, snr, full, mask, method="dual-gd", fits=1, printed=True, rng=seed, **options
        )
    return _summarised(curves)
