"""Published optima, learning against SDR through CVXPY, and prediction of unsounded pairs."""

import argparse
from functools import partial
from itertools import product

import numpy as np
from cases_km import SCS, SDPLIB, column_problem, data_folder, sdplib, sweep
from harness import Field, Rival, best_time, measure_memory, race, target
from speed import fastest, public_call

import mmcvx
from mmcvx.files import load_problem, read
from mmcvx.problems.bqp import BinaryQP
from mmcvx.systems import km

PROVEN = {"gka1b.sparse": -133, "gka2b.sparse": -121, "gka6a.sparse": -3980}
REACHED = {"bqp50-1.sparse": -2098, "be100.1.sparse": -19412, "g05_60.0": -536}
TABLE_1 = list(product([16, 64], [4, 8, 16], [0.5, 0.25]))


def published_optima() -> None:
    if folder := data_folder("sdplib"):
        for name, value in SDPLIB.items():
            problem = sdplib(folder, name)
            report = mmcvx.check(problem, mmcvx.solve(problem).x, cvxpy=False)
            target(f"{name}, relative error", abs(report.objective / value + 1), "<=", 1e-6)
            target(f"{name}, certified gap", report.gap, "<=", 1e-6)
    if folder := data_folder("biqmac"):
        for name, value in (PROVEN | REACHED).items():
            problem = load_problem(BinaryQP, folder / name, note=lambda text: None)
            result = mmcvx.solve(problem, "exact" if name in PROVEN else "sdr-rounding")
            target(f"{name}, above {value} ({result.status})", result.objective - value, "<=", 0)
            if name in PROVEN:
                target(f"{name}, certified gap", result.gap, "<=", 1e-9)


def training_error(trials: int) -> None:
    for N, D, rate in TABLE_1:
        errors = [
            [km.rmse(km.learn(P, D, method=m, rng=seed).predicted, P) for m in ("exact", "sdr")]
            for seed in range(trials)
            for P in [sweep(N, rate, seed)]
        ]
        ours, theirs = np.mean(errors, axis=0).round(12)  # both fits can be perfect
        target(f"training RMSE against SDR's, N = {N}, D = {D}, {rate:.0%}", ours, "<=", theirs)


def held_out(full: np.ndarray, rate: float, rng: np.random.Generator) -> list[float]:
    """The RMSE of a constant, one fit, and `align` without and with smoothing."""
    mask = km.sounding_pattern(full.shape, rate, rng, among=~np.isnan(full))
    P, rest = np.where(mask, full, np.nan), np.where(mask, np.nan, full)
    models = [km.learn(P, rng=rng), km.align(P, rng=rng), km.align(P, smoothing=10, rng=rng)]
    fits = [model.predicted for model in models]
    return [km.rmse(each, rest) for each in [np.full(P.shape, np.nanmean(P)), *fits]]


def measured_sweep() -> None:
    if not (folder := data_folder("beam-pairs")):
        return
    ue, bs, strength = next(iter(read(next(folder.glob("*.xlsx"))).values()))[:, :3].T
    full = km.tally(bs, ue, strength, np.quantile(strength, 0.75))
    for rate, goal in (0.25, 0.26), (0.5, 0.17):
        rng = np.random.default_rng(0)
        errors = np.mean([held_out(full, rate, rng) for _ in range(20)], axis=0)
        label = f"held-out RMSE at {rate:.0%} of the measured pairs"
        print(f"       {label}: a constant {errors[0]:.3f}, one fit {errors[1]:.3f}")
        target(f"{label}, align", errors[2], "<=", goal)
        target(f"{label}, align with smoothing", errors[3], "<=", goal)


def simulated_channels(trials: int = 200) -> None:
    """No goal: what alignment achieves at 0 dB with a quarter of 16×16 pairs, beside the rest."""
    searches = [km.exhaustive_search, km.random_beams, km.hierarchical_search]
    for draw in km.beamspace_channels, km.clustered_channels:
        rng, rows = np.random.default_rng(0), []
        for _ in range(trials):
            H, mask = draw(16, 16, rng=rng)[0], km.sounding_pattern((16, 16), 0.25, rng)
            gains, P = km.beam_gains(H), km.frequencies(km.sound(H, 1, mask, rng=rng), 10**1.2)
            choices = [(km.align(P, rng=rng).pair, 64), *(s(H, 1, rng=rng) for s in searches)]
            rows.append(
                [
                    (gains[p] == gains.max(), km.spectral_efficiency(gains[p], 1, k))
                    for p, k in choices
                ]
            )
        names = ["align", *(search.__name__ for search in searches)]
        for name, (found, rate) in zip(names, np.mean(rows, axis=0), strict=True):
            print(f"       {draw.__name__}, {name}: best pair {found:.0%}, {rate:.2f} bit/s/Hz")


def speed(settings: list[tuple[int, int, float]]) -> None:
    _, megabytes = measure_memory(lambda: mmcvx.solve(column_problem(30)))
    print(f"       bqp at D = 30, peak of the whole process: {megabytes:.0f} MB")
    if folder := data_folder("sdplib"):
        problem = sdplib(folder, "mcp100")
        ours = race(problem, Rival("mmcvx", public_call, [1e-6]), 1e-6, 10)
        _, theirs = fastest(problem, Field("SCS", SCS), 1e-6, 10)
        ratio = theirs.seconds / ours.seconds if ours.passed else np.nan
        target(f"mcp100, times faster than SCS ({theirs.outcome})", ratio, ">=", 10)
    km.learn([[0.5]], 2, method="sdr", sweeps=1)  # imports
    for N, D, rate in settings:
        learn = partial(km.learn, sweep(N, rate), D)
        ratio = best_time(partial(learn, method="sdr")) / best_time(learn, 0.2)
        target(f"learning, times faster than SDR, N = {N}, D = {D}, {rate:.0%}", ratio, ">=", 100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("--trials", type=int, default=3, help="at each setting of Table 1")
    arguments = parser.parse_args()
    if arguments.what == "speed":
        speed(TABLE_1)
    else:
        published_optima()
        measured_sweep()
        simulated_channels()
        training_error(arguments.trials)


if __name__ == "__main__":
    main()
