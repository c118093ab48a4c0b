"""`km.search` beside the searches that do not learn, and with the Kolmogorov model as predictor.

python benchmarks/search_targets.py [--trials N] [--seed S]
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from cases_km import data_folder
from harness import POOLS, target

import mmcvx
from mmcvx.files import read
from mmcvx.systems import km
from mmcvx.systems.km.alignment import mean_model
from mmcvx.systems.km.rounds import Log, search_with

SHAPE, BUDGETS = (16, 16), {-10: 96, 0: 64, 10: 48}  # for each SNR, chosen on other draws
RATES = np.arange(1, 11) / 16


def kolmogorov(powers: np.ndarray) -> np.ndarray:
    """Merits from the paper's model, on the ranks of the powers. Unsounded beams come first."""
    known = ~np.isnan(powers)
    if not (known.any(axis=0).all() and known.any(axis=1).all()):
        return np.add.outer(1.0 * ~known.any(axis=1), ~known.any(axis=0)) + (
            np.subtract.outer(*map(np.arange, powers.shape)) % len(powers) == 0
        )
    P = np.full(powers.shape, np.nan)
    P[known] = (powers[known].argsort().argsort() / (known.sum() - 1)) ** 2
    return mean_model(P, 4, fits=4, smoothing=1.0, rng=0).predicted


def trial(H: np.ndarray, snr: float, budget: int, rng: np.random.Generator) -> list[float]:
    def measure(mask: np.ndarray) -> np.ndarray:
        return km.sound(H, snr, mask, rng=rng).mean(axis=0)

    ours = km.search(measure, SHAPE, budget, 1 / snr, rng=rng)
    model = search_with(kolmogorov, Log(measure, np.ones(SHAPE, bool)), budget, 1 / snr, 8, 4, rng)
    choices = [
        (ours.pair, ours.overhead),
        (ours.pair, ours.overhead + ours.rounds),
        (model.pair, model.overhead),
        km.hierarchical_search(H, snr, rng=rng),
        km.exhaustive_search(H, snr, rng=rng),
        *(km.random_beams(H, snr, rate, rng=rng) for rate in RATES),
    ]
    gains = km.beam_gains(H)
    return [km.spectral_efficiency(gains[pair], snr, overhead) for pair, overhead in choices]


def simulated(draw: Callable, name: str, decibels: int, trials: int, seed: int) -> str:
    rng = np.random.default_rng([seed, decibels + 100])
    snr, budget = 10 ** (decibels / 10), BUDGETS[decibels]
    rows = [trial(draw(*SHAPE, rng=rng)[0], snr, budget, rng) for _ in range(trials)]
    means = np.mean(rows, axis=0)
    means = [*means[:5], means[5:].max()]  # random beams get their best rate in hindsight
    lead = means[0] / max(means[3:]) - 1
    if draw is km.clustered_channels:
        target(f"lead over the best baseline, {decibels} dB", lead, ">=", 0.1)
    cells = " | ".join(f"{mean:.2f}" for mean in means)
    return f"| {name}, {decibels} dB | {cells} | {lead:+.0%} |"


def replay(trials: int, seed: int) -> None:
    """Each sounding draws one of that pair's logged readings. A pair's worth is their mean."""
    if not (folder := data_folder("beam-pairs")):
        return
    table = next(iter(read(next(folder.glob("*.xlsx")), note=lambda text: None).values()))
    flat, rng = (64 * table[:, 1] + table[:, 0]).astype(int), np.random.default_rng(seed)
    logged = [table[flat == index, 2] for index in range(64 * 64)]
    worth = np.array([each.mean() if len(each) else np.nan for each in logged])
    known = np.flatnonzero(~np.isnan(worth))

    def measure(mask: np.ndarray) -> list[float]:
        return [rng.choice(logged[index]) for index in np.flatnonzero(mask)]

    among = ~np.isnan(worth).reshape(64, 64)
    search = partial(km.search, measure, (64, 64), noise=np.nanmin(worth), slots=1, among=among)
    print("| soundings | `search` | random beams |\n|--:|--:|--:|")
    for budget in 32, 64, 128, 256:
        chosen = []
        for _ in range(trials):
            tried = rng.choice(known, budget, replace=False)
            blind = tried[np.argmax([rng.choice(logged[index]) for index in tried])]
            chosen.append([np.ravel_multi_index(search(budget, rng=rng).pair, (64, 64)), blind])
        better = (worth[known] > worth[chosen][..., None]).mean(axis=(0, 2))
        print(f"| {budget} | {better[0]:.1%} | {better[1]:.1%} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=250)
    parser.add_argument("--seed", type=int, default=2021)
    args = parser.parse_args()
    warnings.simplefilter("ignore", mmcvx.ConvergenceWarning)  # a weak link counts as it falls
    cases = [(km.clustered_channels, "three clusters", decibels) for decibels in (-10, 0, 10)]
    cases.append((km.beamspace_channels, "the paper's channel", 0))
    with POOLS.limit(limits=1):
        table = [simulated(*case, args.trials, args.seed) for case in cases]
        names = (
            "`search` | paying for feedback | with the model | hierarchical | exhaustive | random"
        )
        print(f"| channel | {names} | lead |", "|---" + "|--:" * 7 + "|", *table, sep="\n")
        replay(args.trials, args.seed)
