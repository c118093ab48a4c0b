"""Measure the targets for covariance estimation from power readings."""

import argparse
import os
import sys
from pathlib import Path

import numpy as np
from cases_ml import RIVALS, readings
from harness import best_time, measure_memory, race, target

import mmcvx
from mmcvx.problems.power_ml import PowerML
from mmcvx.systems import ml

SNR = 10
METHODS = {
    "Algorithm 1, 100 steps": lambda U, y: ml.best_beam(
        mmcvx.solve(PowerML(U, y, SNR), "ista", max_iter=100).x
    ),
    "converged optimum": lambda U, y: ml.best_beam(mmcvx.solve(PowerML(U, y, SNR), tol=1e-6).x),
    "estimate": lambda U, y: ml.estimate(U, y, noise=1 / SNR, shape=(4, 4)).beam,
    "estimate, noise unknown": lambda U, y: ml.estimate(U, y, shape=(4, 4)).beam,
    "estimate, noise and geometry unknown": lambda U, y: ml.estimate(U, y).beam,
}


def losses(L: int, degrees: float, trials: int, goals: dict[str, float | None]) -> None:
    found = np.zeros((trials, len(goals)))
    for trial in range(trials):
        rng, limit = np.random.default_rng([L, trial]), np.radians(degrees)
        Q, U = ml.single_path(rng, elevation=limit), ml.random_probes(L, rng, elevation=limit)
        y = ml.measure(Q, U, SNR, rng)
        found[trial] = [ml.beamforming_loss(Q, METHODS[name](U, y)) for name in goals]
    for (name, goal), loss in zip(goals.items(), found.T, strict=True):
        margin = 1.96 * loss.std() / np.sqrt(trials)
        label = f"{L} probes within ±{degrees}°, {trials} trials, {name}, dB (±{margin:.2f})"
        if goal is None:
            print(f"       {label}: {loss.mean():.4g}")
        else:
            target(label, loss.mean(), "<=", goal)


def measured_beams(folder: Path) -> None:
    sys.path.insert(0, str(Path(__file__).parent.parent / "examples"))
    from ml_measured_beams import choices, measured

    campaign = measured(folder)
    for name, beams in choices(campaign).items():
        share = np.mean(np.abs(beams - campaign.best) <= 1)
        label = f"{len(beams)} measured positions, {name}, share within one beam"
        if name == "estimate, with the geometry":
            target(label, share, ">=", 0.97)
        else:
            print(f"       {label}: {share:.4g}")


def accuracy(data: str | None) -> None:
    losses(60, 90, 1000, {"Algorithm 1, 100 steps": 0.5})
    losses(30, 90, 1000, {"estimate": 0.25, "estimate, noise unknown": None})
    estimates = dict.fromkeys([name for name in METHODS if name.startswith("estimate")], 1.0)
    losses(60, 22, 300, {"converged optimum": None, **estimates})
    if data:
        measured_beams(Path(data) / "beam-powers")
    else:
        print("       measured readings: skipped, as neither --data nor MMCVX_DATA is set")


def speed(shape: tuple[int, int] = (4, 4), L: int = 60, large: tuple = ((16, 16), 1000)) -> None:
    def solve_large() -> None:
        assert mmcvx.solve(readings(PowerML, *large)).converged

    label = f"N = {np.prod(large[0])}, L = {large[1]}, peak MB"
    target(label, measure_memory(solve_large)[1], "<=", 1000)
    problem = readings(PowerML, shape, L)
    ours = best_time(lambda: mmcvx.solve(PowerML(**problem.data), tol=1e-6))
    rivals = [race(problem, rival, 1e-6, 15) for rival in RIVALS]
    fastest = min(t.seconds for t in rivals if t.passed or t.outcome == "unfinished")
    target(f"N = {np.prod(shape)}, L = {L}, times faster than CVXPY", fastest / ours, ">=", 100)
    # Stationary points may differ, so compare the objectives too.
    excess = mmcvx.solve(problem, tol=1e-6).objective - mmcvx.ground_truth(problem).objective
    target("its objective less CVXPY's, for each reading", excess / L, "<=", 1e-6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "speed"])
    parser.add_argument("--data", default=os.environ.get("MMCVX_DATA"), help="holds beam-powers/")
    args = parser.parse_args()
    if args.what == "accuracy":
        accuracy(args.data)
    else:
        speed()
